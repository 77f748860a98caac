"""A mesh that continues the lattice's triangles, and grows away from the wire."""

from __future__ import annotations

import numpy as np
import shapely

from hpcsp.geometry.gmsh_model import Drawing, gmsh_model
from hpcsp.geometry.lattice import Lattice
from hpcsp.geometry.layout import TOUCH, Layout
from hpcsp.geometry.mesh import (
    GRID,
    Mesh,
    checked_mesh,
    cut_into_faces,
    is_symmetric,
    mirror_images,
)

# Outside the wire the elements grow by this many lattice constants for each wire diameter of
# distance. Tied to the lattice constant, the mesh's error falls with the lattice's.
GROWTH = 14.0
STEEPEST_GROWTH = 0.7


def _surface(layout: Layout, spacing: float) -> shapely.LinearRing:
    """The wire's outline, cut at the lattice constant so as to continue the lattice's triangles."""
    corners, points = layout.outline.corners, []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        pieces = max(1, round(np.hypot(*(end - start)) / spacing + 1e-6))
        points.append(np.linspace(start, end, pieces, endpoint=False))
    return shapely.LinearRing(np.concatenate(points))


def _triangulate(
    layout: Layout, spacing: float, sites: np.ndarray, faces: list[shapely.Polygon]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, the triangles, and each triangle's face, with `sites` among the nodes."""
    growth = min(GROWTH * spacing / layout.outline.diameter, STEEPEST_GROWTH)
    wire = layout.outline.polygon.buffer(2 * TOUCH, join_style="mitre")
    with gmsh_model() as gmsh:
        drawing = Drawing(
            gmsh, lambda a, b: shapely.contains_xy(wire, *np.linspace(a, b, 3).T).all()
        )
        surfaces = [drawing.face(face) for face in faces]
        embedded = np.array([drawing.point(tuple(place)) for place in sites], int)
        gmsh.model.geo.synchronize()
        for face, surface in zip(faces, surfaces, strict=True):
            if wire.contains(face.point_on_surface()):
                inside = shapely.contains_xy(face, *sites.T)
                gmsh.model.mesh.embed(0, embedded[inside].tolist(), 2, surface)
                gmsh.model.mesh.setAlgorithm(2, surface, 3)  # join the given points, add none
        sources = [(sorted(drawing.on_whole), spacing)]
        for region in layout.conductors:
            if region.form == "polygon":  # the field is singular at a conductor's corners
                corners = shapely.points(list(drawing.points))
                near = shapely.distance(region.shape, corners) < 2 * TOUCH
                distance = region.shape.distance(layout.outline.polygon)
                tags = np.array(list(drawing.points.values()))[near].tolist()
                sources.append((tags, spacing + 0.1 * growth * distance))
        return drawing.triangulate(surfaces, sources, growth)


def _unfold(
    places: np.ndarray, half: np.ndarray, wire: shapely.Polygon
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and triangles of a half mesh, followed by those of its mirror image."""
    image = mirror_images(places)
    half, other, on_axis = half.copy(), image[half], image < len(places)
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


def lattice_mesh(layout: Layout, lattice: Lattice) -> Mesh:
    """A mesh whose first points are the lattice's sites, in their order."""
    box, sites, symmetric = layout.box, lattice.sites, is_symmetric(layout)
    if symmetric:
        _, low, right, high = box.bounds
        axis = [(0, z) for z in sorted(sites[abs(sites[:, 0]) < GRID, 1])]
        box = shapely.Polygon([(0, low), *axis, (0, high), (right, high), (right, low)])
        sites = sites[sites[:, 0] > GRID]
    faces = cut_into_faces(layout, box, [_surface(layout, lattice.spacing)])
    points, triangles, face_of = _triangulate(layout, lattice.spacing, sites, faces)
    if symmetric:
        points, triangles = _unfold(points, triangles, layout.outline.polygon)
    points, triangles = _sites_first(points, triangles, lattice.sites)
    in_use = abs(points[: len(lattice.sites)] - lattice.sites).max() < TOUCH
    return checked_mesh(layout, points, triangles, faces, face_of, in_use)
