"""A coarse mesh for elements of high degree, graded to every part's corners, gaps and ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely

from hpcsp.geometry.corners import Corner, find_corners
from hpcsp.geometry.gmsh_model import Drawing, gmsh_model
from hpcsp.geometry.lattice import PRIMITIVE, grid_points
from hpcsp.geometry.layout import TOUCH, Layout, Region
from hpcsp.geometry.mesh import (
    GRID,
    Mesh,
    checked_mesh,
    cut_into_faces,
    is_symmetric,
    mirror_images,
)
from hpcsp.geometry.outline import Outline
from hpcsp.geometry.shapes import Geometry

GROWTH = 1.3  # of the elements' size with the distance from the wire, or from a narrow place
NARROW = 2.0  # the elements' size at a corner, over its shortest edge
CUT = 0.25  # between the sizes of the rings of elements round a corner
SMALLEST = 2e-3  # nm
SKIN_RATIO = 5.0  # between the thicknesses of the layers of elements on a conductor that ends
# With thin wells: the elements' largest size in nm, their growth, and their size at a corner over
# its distance from a flat element. Such devices have far stronger fields beside the electrons.
WELL_SIZE, WELL_GROWTH, FLAT = 22.0, 0.8, 0.6
DOUBLING = 100.0  # nm, at which that growth has doubled: thin layers make far elements costly
DECAY_LINES = (2.5, 7.0)  # in decay lengths from a well
WALL_LAYERS = (0.15, 0.6, 2.2)  # nm: the depths of the flat elements at such a wall
LEAST_WEIGHT = 0.1  # even a far corner in vacuum counts in a capacitance


def element_size(geometry: Geometry, shape: Outline) -> float:
    """A size in nm at which a few degrees resolve the lowest modes: less in a thin wire."""
    size = min(shape.diameter / 6, 2 * shape.polygon.area / shape.polygon.length)
    return min(size, WELL_SIZE) if geometry.decay else size


def _corner_size(corner: Corner, layout: Layout, tolerance: float) -> float:
    """The elements' size at which a corner's share of the error is about `tolerance`."""
    diameter, sizes = layout.outline.diameter, [np.inf]
    distance = layout.outline.polygon.distance(shapely.Point(corner.place))
    for alpha, weight in corner.singularities:
        weight = max(weight / (1 + distance / diameter) ** 2, LEAST_WEIGHT)
        strength = weight * min(4 * abs(alpha - max(round(alpha), 1)), 1) ** 2
        if strength > tolerance:
            reach = min(4 * corner.room, diameter / 2 + distance)
            sizes.append(reach * (tolerance / strength) ** (0.5 / max(alpha, 0.5)))
    return max(min(sizes), SMALLEST)


def _shrink_towards(
    tip: int, size: float, places: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut ever smaller copies off the triangles at a point, until they are no larger than `size`.

    Rows of `cells` are three corners and a face. Each cut costs two more triangles for each that
    meets there, where a mesher's even grading would cost dozens.
    """
    while True:
        cell, at = np.nonzero(cells[:, :3] == tip)
        outer = np.column_stack([cells[cell, (at + 1) % 3], cells[cell, (at + 2) % 3]])
        lengths = np.linalg.norm(places[outer] - places[tip], axis=2)
        if lengths.mean() < size / CUT**0.5:
            return places, cells
        outer = np.take_along_axis(outer, lengths.argsort(axis=1, kind="stable"), axis=1)
        ends, inner = np.unique(outer, return_inverse=True)
        (near, far), (a, b) = outer.T, len(places) + inner.reshape(-1, 2).T
        places = np.vstack([places, places[tip] + CUT * (places[ends] - places[tip])])
        new = [
            np.column_stack([*c, cells[cell, 3]])
            for c in ((0 * a + tip, a, b), (a, near, b), (b, near, far))
        ]
        cells = np.vstack([np.delete(cells, cell, axis=0), *new])


def _ends_in_the_open(conductor: Region, layout: Layout) -> bool:
    """Whether it starts or stops along x where no conductor of its shape goes on."""
    alike = [other for other in layout.conductors if other.shape.equals(conductor.shape)]
    beyond = conductor.x[0] - 0.005, conductor.x[1] + 0.005
    inside = [x for x in beyond if layout.span[0] < x < layout.span[1]]
    return any(not any(other.covers(x) for other in alike) for x in inside)


def _skins(layout: Layout, size: float, count: int) -> Iterator[shapely.Geometry]:
    """Lines that run close beside each conductor that ends: the field is singular along its rim."""
    wire = layout.outline
    dense = shapely.union_all([region.shape for region in layout.insulators])
    near = wire.polygon.buffer(wire.diameter / 4, join_style="mitre")
    ending = [
        # A deposit may cross the whole domain.
        conductor.shape.intersection(near) if conductor.form == "deposit" else conductor.shape
        for conductor in layout.conductors
        if conductor.shape.distance(wire.polygon) < wire.diameter
        and _ends_in_the_open(conductor, layout)
    ]
    for layer in range(1, count + 1) if ending else ():
        depth = size / SKIN_RATIO**layer
        skin = shapely.union_all([s.buffer(depth, join_style="mitre") for s in ending]).boundary
        # Vacuum holds so little of the field's energy that it can do without the finest two.
        yield skin.intersection(layout.box if layer <= count - 2 else dense)


def _spread_over_wire(layout: Layout, size: float) -> np.ndarray:
    """Points (n, 2) that no place in the wire is far from, on the scale of `size`."""
    wire = layout.outline.polygon
    inner = size / 2 * grid_points(wire, np.zeros(2), size / 2) @ PRIMITIVE
    return np.vstack([inner, shapely.get_coordinates(wire.boundary.segmentize(size / 2))])


def _round_wells(geometry: Geometry, layout: Layout, size: float) -> Iterator[shapely.Geometry]:
    """Lines that make flat elements in thin wells, and where wave functions fall off outside."""
    wire = layout.outline.polygon
    wells = wire if geometry.well else shapely.Polygon()
    for zone, placed in zip(geometry.zones, layout.zones, strict=True):
        if not zone.whole:
            wells = wells.union(placed.shape) if zone.well else wells.difference(placed.shape)
    if not geometry.decay or wells.is_empty:
        return
    left, _, right, _ = layout.box.bounds
    edges = shapely.union_all([wire.boundary, *(zone.shape.boundary for zone in layout.zones)])
    for well in shapely.get_parts(wells):
        _, low, _, high = well.bounds
        if high - low < size:
            yield well.intersection(
                shapely.LineString([(left, (low + high) / 2), (right, (low + high) / 2)])
            )
    for depth in geometry.decay * np.array(DECAY_LINES):
        if depth < 0.7 * size:
            ring = wells.buffer(depth, join_style="mitre").boundary.intersection(wire)
            lines = shapely.get_parts(shapely.line_merge(ring)) if ring.length else ()
            yield from (line for line in lines if not edges.buffer(0.35 * depth).contains(line))


def _wall_layers(layout: Layout) -> Iterator[shapely.Geometry]:
    """Lines that run close inside the wall, and on both sides of each interface."""
    wire = layout.outline.polygon
    edges = shapely.union_all([wire.boundary, *(zone.shape.boundary for zone in layout.zones)])
    for piece in shapely.get_parts(shapely.polygonize(shapely.get_parts(edges))):
        for depth in WALL_LAYERS if wire.contains(piece.representative_point()) else ():
            if not piece.buffer(-1.5 * depth).is_empty:
                yield piece.buffer(-depth, join_style="mitre").boundary


def _sheet_lines(geometry: Geometry, layout: Layout) -> Iterator[shapely.Geometry]:
    left, _, right, _ = layout.box.bounds
    for key, z in geometry.lines:
        own = shapely.union_all([region.shape for region in layout.regions if region.key == key])
        yield own.intersection(shapely.LineString([(left, z), (right, z)]))


def graded_mesh(
    geometry: Geometry, layout: Layout, size: float, tolerance: float, skins: int
) -> Mesh:
    """Elements of `size` nm in the wire, that shrink towards corners until `tolerance` is met.

    Conductors that end along x get `skins` layers of ever flatter elements.
    """
    box, symmetric = layout.box, is_symmetric(layout)
    corners, by_size = find_corners(layout, cut_into_faces(layout, box, [])), defaultdict(list)
    flat = [line for line in _round_wells(geometry, layout, size) if line.length > TOUCH]
    for corner in corners:
        width = min(corner.edge, 4 * corner.room)
        if flat and _corner_size(corner, layout, tolerance) == np.inf:
            continue  # where thin layers only meet a wall, flat elements are right
        if flat and _corner_size(corner, layout, tolerance) < size:
            # Rings round a corner are no use if they are copies of flat elements.
            apart = shapely.distance(shapely.Point(corner.place), flat)
            width = min(width, FLAT * apart[apart > TOUCH].min(initial=np.inf))
        # Sizes in steps of √2, as gmsh needs a field for each.
        by_size[size * 2 ** (round(2 * np.log2(NARROW * width / size)) / 2)].append(corner.place)
    by_size[0.8 * size] += map(tuple, _spread_over_wire(layout, size))
    if symmetric:
        box = shapely.box(0, *box.bounds[1:])
    more = *_skins(layout, size, skins), *_sheet_lines(geometry, layout)
    more += tuple(_wall_layers(layout)) if geometry.wall_layers else ()
    lines = [*flat, *(line for line in more if line.length > TOUCH)]
    faces = cut_into_faces(layout, box, lines)
    with gmsh_model() as gmsh:
        drawing = Drawing(gmsh)
        surfaces = [drawing.face(face) for face in faces]
        sources = [([*map(drawing.point, places)], h) for h, places in sorted(by_size.items())]
        gmsh.model.geo.synchronize()
        growth = (WELL_GROWTH, DOUBLING) if flat else (GROWTH,)
        places, triangles, face_of = drawing.triangulate(surfaces, sources, *growth)
    cells = np.column_stack([triangles, face_of])
    for corner in corners:
        if corner.place[0] > -GRID or not symmetric:
            used = np.unique(cells[:, :3])
            tip = used[np.linalg.norm(places[used] - corner.place, axis=1).argmin()]
            places, cells = _shrink_towards(
                tip, _corner_size(corner, layout, tolerance), places, cells
            )
    triangles, face_of = cells[:, :3], cells[:, 3]
    if symmetric:
        places[abs(places[:, 0]) < GRID, 0] = 0
        triangles = np.concatenate([triangles, mirror_images(places)[triangles]])
        places = np.concatenate([places, places * [-1, 1]])
    used, triangles = np.unique(triangles, return_inverse=True)
    return checked_mesh(layout, places[used], triangles.reshape(-1, 3), faces, face_of)
