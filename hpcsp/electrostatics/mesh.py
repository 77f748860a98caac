"""One triangular mesh, made by gmsh, that fits every cross-section of a device."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from hpcsp.device.lattice import Lattice
from hpcsp.device.layout import TOUCH, Layout
from hpcsp.errors import HpcspError

# Outside the wire the elements grow by this many lattice constants for each wire diameter of
# distance. Tied to the lattice constant, the mesh's error falls with the lattice's.
GROWTH = 14.0
STEEPEST_GROWTH = 0.7
GRID = 1e-6  # nm: outlines are snapped to it, so that edges which should coincide do


@dataclass(frozen=True)
class Mesh:
    """A mesh whose first nodes are the lattice's sites, in their order.

    Attributes
    ----------
    points : (node, 2) array
        (y, z) in nm.
    triangles : (cell, 3) array
    cells_in : (region, cell) bool array
        The cells in each of the layout's regions.
    nodes_on : (conductor, node) bool array
        The nodes in or on each conductor.
    """

    points: np.ndarray
    triangles: np.ndarray
    cells_in: np.ndarray
    nodes_on: np.ndarray


@contextmanager
def _gmsh_model() -> Iterator[Any]:
    import gmsh

    running = hasattr(gmsh, "isInitialized") and gmsh.isInitialized()
    if not running:
        # Newer versions would take over SIGINT, and only work on the main thread.
        quiet = {"interruptible": False} if "interruptible" in gmsh.initialize.__doc__ else {}
        gmsh.initialize(readConfigFiles=False, **quiet)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("hpcsp")
        yield gmsh
        gmsh.model.remove()
    finally:
        if not running:
            gmsh.finalize()


def _faces(layout: Layout) -> list[shapely.Polygon]:
    """The pieces into which all outlines together cut the box."""
    shapes = [layout.box, *(region.shape for region in layout.regions)]
    lines = [shape.boundary if shape.area else shape for shape in shapes]
    # A corner that lies on another part's edge becomes a corner of that edge too.
    corners = shapely.multipoints(np.unique(shapely.get_coordinates(lines), axis=0))
    merged = shapely.union_all(
        [shapely.snap(line, corners, TOUCH) for line in lines], grid_size=GRID
    )
    return list(shapely.get_parts(shapely.polygonize(shapely.get_parts(merged))))


class _Drawing:
    """gmsh points and lines, each made once however many faces share it."""

    def __init__(self, geo: Any, layout: Layout, spacing: float) -> None:
        self.geo, self.spacing = geo, spacing
        self.surface = layout.outline.polygon.exterior
        self.points: dict[tuple[float, ...], int] = {}
        self.lines: dict[tuple[Any, Any], list[int]] = {}
        self.on_wire: set[int] = set()

    def point(self, place: tuple[float, ...]) -> int:
        if place not in self.points:
            self.points[place] = self.geo.addPoint(*place, 0)
        return self.points[place]

    def _edge(self, start: tuple[float, ...], end: tuple[float, ...]) -> list[int]:
        if (end, start) in self.lines:
            return [-tag for tag in reversed(self.lines[end, start])]
        probes = shapely.points(np.linspace(start, end, 3))
        if shapely.distance(self.surface, probes).max() > 2 * TOUCH:
            self.lines[start, end] = [self.geo.addLine(self.point(start), self.point(end))]
            return self.lines[start, end]
        # The wire's surface is cut at the lattice constant, to continue the lattice's triangles.
        pieces = max(1, round(np.hypot(*np.subtract(end, start)) / self.spacing))
        between = [tuple(place) for place in np.linspace(start, end, pieces + 1)[1:-1]]
        tags = [self.point(place) for place in (start, *between, end)]
        self.on_wire.update(tags)
        self.lines[start, end] = [
            self.geo.addLine(*pair) for pair in zip(tags, tags[1:], strict=False)
        ]
        for line in self.lines[start, end]:
            self.geo.mesh.setTransfiniteCurve(line, 2)
        return self.lines[start, end]

    def face(self, polygon: shapely.Polygon) -> int:
        loops = []
        for ring in (polygon.exterior, *polygon.interiors):
            corners = list(ring.coords)
            edges = [self._edge(*pair) for pair in zip(corners, corners[1:], strict=False)]
            loops.append(self.geo.addCurveLoop([tag for edge in edges for tag in edge]))
        return int(self.geo.addPlaneSurface(loops))


def _grade(gmsh: Any, sources: list[tuple[list[int], float]], growth: float) -> None:
    """Let the elements grow from a given size at each set of points."""
    fields = gmsh.model.mesh.field
    sizes = []
    for points, size in sources:
        distance = fields.add("Distance")
        fields.setNumbers(distance, "PointsList", points)
        sizes.append(fields.add("MathEval"))
        fields.setString(sizes[-1], "F", f"{size:.9f} + {growth:.9f} * F{distance}")
    smallest = fields.add("Min")
    fields.setNumbers(smallest, "FieldsList", sizes)
    fields.setAsBackgroundMesh(smallest)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)


def _triangulate(
    layout: Layout, lattice: Lattice, faces: list[shapely.Polygon]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The nodes, sites first, and each face's triangles."""
    spacing = lattice.spacing
    growth = min(GROWTH * spacing / layout.outline.diameter, STEEPEST_GROWTH)
    with _gmsh_model() as gmsh:
        drawing = _Drawing(gmsh.model.geo, layout, spacing)
        surfaces = [drawing.face(face) for face in faces]
        sites = np.array([drawing.point(tuple(place)) for place in lattice.sites])
        gmsh.model.geo.synchronize()
        for face, surface in zip(faces, surfaces, strict=True):
            inside = shapely.contains_xy(face, *lattice.sites.T)
            if inside.any():
                gmsh.model.mesh.embed(0, sites[inside].tolist(), 2, surface)
                gmsh.model.mesh.setAlgorithm(2, surface, 3)  # join the given points, add none
        sources = [(sorted(drawing.on_wire), spacing)]
        for region in layout.conductors:
            if region.form == "polygon":  # the field is singular at a conductor's corners
                corners = shapely.points(list(drawing.points))
                near = shapely.distance(region.shape, corners) < 2 * TOUCH
                distance = region.shape.distance(layout.outline.polygon)
                tags = np.array(list(drawing.points.values()))[near].tolist()
                sources.append((tags, spacing + 0.1 * growth * distance))
        _grade(gmsh, sources, growth)
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        first = np.array([gmsh.model.mesh.getNodes(0, int(site))[0][0] for site in sites], int)
        cells = [gmsh.model.mesh.getElementsByType(2, surface)[1] for surface in surfaces]
    cells = [np.asarray(nodes, int).reshape(-1, 3) for nodes in cells]
    order = np.concatenate([first, np.setdiff1d(np.concatenate(cells), first)])
    places = np.empty((int(max(tags)) + 1, 2))
    places[np.asarray(tags, int)] = np.reshape(coordinates, (-1, 3))[:, :2]
    number = np.empty(len(places), int)
    number[order] = np.arange(len(order))
    return places[order], [number[nodes] for nodes in cells]


def make_mesh(layout: Layout, lattice: Lattice) -> Mesh:
    """Mesh a layout, with a node on every site and ever larger elements away from the wire."""
    faces = _faces(layout)
    points, cells = _triangulate(layout, lattice, faces)
    triangles = np.concatenate(cells)
    area = shapely.area(shapely.polygons(points[triangles]))
    in_use = np.isin(np.arange(len(lattice.sites)), triangles).all()
    if not in_use or area.min() <= 0 or abs(area.sum() / layout.box.area - 1) > 1e-7:
        raise HpcspError(
            "gmsh could not mesh this cross-section. Look for parts that nearly, but not quite, "
            "touch (`hpcsp plot` draws the input), or change lattice.spacing a little."
        )
    samples = shapely.point_on_surface(faces)
    faces_in = np.array([shapely.contains(region.shape, samples) for region in layout.regions])
    cells_in = np.repeat(faces_in, [len(nodes) for nodes in cells], axis=1)
    nodes = shapely.points(points)
    nodes_on = np.array([shapely.distance(c.shape, nodes) < 2 * TOUCH for c in layout.conductors])
    return Mesh(points, triangles, cells_in, nodes_on)
