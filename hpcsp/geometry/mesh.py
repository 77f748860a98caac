"""One triangular mesh that fits every cross-section of a device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from hpcsp.errors import HpcspError
from hpcsp.geometry.layout import TOUCH, Layout

GRID = 1e-6  # nm: outlines are snapped to it, so that edges which should coincide do


@dataclass(frozen=True)
class Mesh:
    """Straight triangles, with an edge wherever a part has one.

    Attributes
    ----------
    points : (corner, 2) array
        (y, z) in nm.
    triangles : (cell, 3) array
    cells_in : (region, cell) bool array
        The cells in each of the layout's regions.
    """

    points: np.ndarray
    triangles: np.ndarray
    cells_in: np.ndarray


def cut_into_faces(
    layout: Layout, box: shapely.Polygon, more: Sequence[shapely.Geometry]
) -> list[shapely.Polygon]:
    """The pieces into which all outlines, and some `more` lines, cut `box`."""
    shapes = [region.shape for region in layout.regions]
    lines = [box.boundary, *more, *(shape.boundary if shape.area else shape for shape in shapes)]
    # A corner that lies on another part's edge becomes a corner of that edge too.
    corners = shapely.multipoints(np.unique(shapely.get_coordinates(lines), axis=0))
    snapped = [shapely.snap(line, corners, TOUCH) for line in lines]
    faces = shapely.get_parts(
        shapely.polygonize(shapely.get_parts(shapely.union_all(snapped, grid_size=GRID)))
    )
    return list(faces[shapely.contains(box, shapely.point_on_surface(faces))])


def is_symmetric(layout: Layout) -> bool:
    """Whether each part is its own mirror image in y = 0. Its mesh then is too."""
    shapes = [layout.box, *(region.shape for region in layout.regions)]
    return all(
        s.hausdorff_distance(shapely.transform(s, lambda p: p * [-1, 1])) < GRID for s in shapes
    )


def mirror_images(places: np.ndarray) -> np.ndarray:
    """The numbers that a half mesh's nodes have in the other half, which is listed after it."""
    return np.arange(len(places)) + np.where(abs(places[:, 0]) < GRID, 0, len(places))


def checked_mesh(
    layout: Layout,
    points: np.ndarray,
    triangles: np.ndarray,
    faces: list[shapely.Polygon],
    face_of: np.ndarray,
    sound: bool = True,
) -> Mesh:
    """The mesh, if it is `sound` and fills the domain. `face_of` may be that of one half."""
    area = shapely.area(shapely.polygons(points[triangles]))
    if not sound or area.min() <= 0 or abs(area.sum() / layout.box.area - 1) > 1e-7:
        raise HpcspError(
            "gmsh could not mesh this cross-section. Look for parts that nearly, but not quite, "
            "touch (`hpcsp plot` draws the input), or change lattice.spacing or "
            "accuracy.element_size a little."
        )
    samples = shapely.point_on_surface(faces)
    faces_in = np.array([shapely.contains(region.shape, samples) for region in layout.regions])
    return Mesh(points, triangles, faces_in[:, np.resize(face_of, len(triangles))])
