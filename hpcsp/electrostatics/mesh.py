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

    def mirror(self) -> np.ndarray | None:
        """Each node's image in y = 0, if all have one."""
        y, z = self.points.T
        y = np.where(abs(y) < GRID, 0, y)
        forward, backward, image = np.lexsort((y, z)), np.lexsort((-y, z)), np.empty(len(y), int)
        image[forward] = backward
        return image if (y[image] == -y).all() else None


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


def _faces(
    layout: Layout, box: shapely.Polygon, surface: shapely.Geometry
) -> list[shapely.Polygon]:
    """The pieces into which all outlines together cut `box`; `surface` is the wire's."""
    shapes = [region.shape for region in layout.regions]
    lines = [box.boundary, surface, *(shape.boundary if shape.area else shape for shape in shapes)]
    # A corner that lies on another part's edge becomes a corner of that edge too.
    corners = shapely.multipoints(np.unique(shapely.get_coordinates(lines), axis=0))
    snapped = [shapely.snap(line, corners, TOUCH) for line in lines]
    faces = shapely.get_parts(
        shapely.polygonize(shapely.get_parts(shapely.union_all(snapped, grid_size=GRID)))
    )
    return list(faces[shapely.contains(box, shapely.point_on_surface(faces))])


def _surface(layout: Layout, spacing: float) -> shapely.LinearRing:
    """The wire's outline, cut at the lattice constant so as to continue the lattice's triangles."""
    corners, points = layout.outline.corners, []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        pieces = max(1, round(np.hypot(*(end - start)) / spacing + 1e-6))
        points.append(np.linspace(start, end, pieces, endpoint=False))
    return shapely.LinearRing(np.concatenate(points))


def _symmetric(layout: Layout) -> bool:
    """Whether each part is its own mirror image in y = 0."""
    shapes = [layout.box, *(region.shape for region in layout.regions)]
    return all(
        s.hausdorff_distance(shapely.transform(s, lambda p: p * [-1, 1])) < GRID for s in shapes
    )


class _Drawing:
    """gmsh points and lines, each made once however many faces share it."""

    def __init__(self, geo: Any, layout: Layout) -> None:
        self.geo, self.wire = geo, layout.outline.polygon.buffer(2 * TOUCH, join_style="mitre")
        self.points: dict[tuple[float, ...], int] = {}
        self.lines: dict[tuple[Any, Any], int] = {}
        self.on_wire: set[int] = set()

    def point(self, place: tuple[float, ...]) -> int:
        if place not in self.points:
            self.points[place] = self.geo.addPoint(*place, 0)
        return self.points[place]

    def _edge(self, start: tuple[float, ...], end: tuple[float, ...]) -> int:
        if (end, start) in self.lines:
            return -self.lines[end, start]
        tags = self.point(start), self.point(end)
        line = self.lines[start, end] = self.geo.addLine(*tags)
        if shapely.contains_xy(self.wire, *np.linspace(start, end, 3).T).all():
            self.geo.mesh.setTransfiniteCurve(line, 2)
            self.on_wire.update(tags)
        return line

    def face(self, polygon: shapely.Polygon) -> int:
        loops = []
        for ring in (polygon.exterior, *polygon.interiors):
            corners = list(ring.coords)
            edges = [self._edge(*pair) for pair in zip(corners, corners[1:], strict=False)]
            loops.append(self.geo.addCurveLoop(edges))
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
    layout: Layout, spacing: float, sites: np.ndarray, faces: list[shapely.Polygon]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, the triangles, and each triangle's face, with `sites` among the nodes."""
    growth = min(GROWTH * spacing / layout.outline.diameter, STEEPEST_GROWTH)
    with _gmsh_model() as gmsh:
        drawing = _Drawing(gmsh.model.geo, layout)
        surfaces = [drawing.face(face) for face in faces]
        embedded = np.array([drawing.point(tuple(place)) for place in sites], int)
        gmsh.model.geo.synchronize()
        for face, surface in zip(faces, surfaces, strict=True):
            if drawing.wire.contains(face.point_on_surface()):
                inside = shapely.contains_xy(face, *sites.T)
                gmsh.model.mesh.embed(0, embedded[inside].tolist(), 2, surface)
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
        cells = [gmsh.model.mesh.getElementsByType(2, surface)[1] for surface in surfaces]
    places = np.full((int(max(tags)) + 1, 2), np.nan)
    places[np.asarray(tags, int)] = np.reshape(coordinates, (-1, 3))[:, :2]
    face_of = np.repeat(np.arange(len(faces)), [len(nodes) // 3 for nodes in cells])
    return places, np.concatenate(cells).astype(int).reshape(-1, 3), face_of


def _unfold(
    places: np.ndarray, half: np.ndarray, wire: shapely.Polygon
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and triangles of a half mesh, followed by those of its mirror image."""
    on_axis = abs(places[:, 0]) < GRID
    image = np.arange(len(places)) + np.where(on_axis, 0, len(places))
    half, other = half.copy(), image[half]
    # The axis cuts across the lattice's triangles; turning those edges restores them.
    for cell in np.flatnonzero(on_axis[half].sum(axis=1) == 2):
        (low, high), (tip,) = half[cell][on_axis[half[cell]]], half[cell][~on_axis[half[cell]]]
        obtuse = (places[low] - places[tip]) @ (places[high] - places[tip]) < 0
        if obtuse and shapely.contains_xy(wire, *places[[low, high, tip]].mean(axis=0)):
            half[cell], other[cell] = (low, tip, image[tip]), (high, tip, image[tip])
    return np.concatenate([places, places * [-1, 1]]), np.concatenate([half, other])


def _sites_first(
    places: np.ndarray, triangles: np.ndarray, sites: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    used = np.unique(triangles)
    first = used[shapely.STRtree(shapely.points(places[used])).nearest(shapely.points(sites))]
    order = np.concatenate([first, np.setdiff1d(used, first)])
    number = np.empty(len(places), int)
    number[order] = np.arange(len(order))
    return places[order], number[triangles]


def make_mesh(layout: Layout, lattice: Lattice) -> Mesh:
    """Mesh a layout, with a node on every site and ever larger elements away from the wire.

    A device that is its own mirror image gets such a mesh, which quarters the work for its modes.
    """
    box, sites, symmetric = layout.box, lattice.sites, _symmetric(layout)
    if symmetric:
        _, low, right, high = box.bounds
        axis = [(0, z) for z in sorted(sites[abs(sites[:, 0]) < GRID, 1])]
        box = shapely.Polygon([(0, low), *axis, (0, high), (right, high), (right, low)])
        sites = sites[sites[:, 0] > GRID]
    faces = _faces(layout, box, _surface(layout, lattice.spacing))
    points, triangles, face_of = _triangulate(layout, lattice.spacing, sites, faces)
    if symmetric:
        points, triangles = _unfold(points, triangles, layout.outline.polygon)
    points, triangles = _sites_first(points, triangles, lattice.sites)
    area = shapely.area(shapely.polygons(points[triangles]))
    in_use = abs(points[: len(lattice.sites)] - lattice.sites).max() < TOUCH
    if not in_use or area.min() <= 0 or abs(area.sum() / layout.box.area - 1) > 1e-7:
        raise HpcspError(
            "gmsh could not mesh this cross-section. Look for parts that nearly, but not quite, "
            "touch (`hpcsp plot` draws the input), or change lattice.spacing a little."
        )
    samples = shapely.point_on_surface(faces)
    faces_in = np.array([shapely.contains(region.shape, samples) for region in layout.regions])
    cells_in = faces_in[:, np.tile(face_of, 1 + symmetric)]
    nodes = shapely.points(points)
    nodes_on = np.array([shapely.distance(c.shape, nodes) < 2 * TOUCH for c in layout.conductors])
    return Mesh(points, triangles, cells_in, nodes_on)
