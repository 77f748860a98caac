"""Layers of even thickness over some of an outline's edges. Points are (y, z) in nm."""

from __future__ import annotations

import numpy as np
import shapely

from hpcsp.geometry.outline import Outline

BLUNT = 0.1  # cosine of the turn, from which on a layer ends on the corner's bisector
LONGEST_MITRE = np.sqrt(40)  # in thicknesses: the tip over a corner of under 18° is cut off there
HAIRLINE = 1e-6  # nm: narrower strips are rounding error


def _rays(
    normal: np.ndarray, other: np.ndarray, along: np.ndarray, goes_on: bool, fills: bool
) -> list[np.ndarray]:
    """The corners of a layer of unit thickness at one end of an edge, from the edge outward.

    `other` is the next edge's normal, `along` points to that end, and `goes_on` says whether the
    next edge is covered too.
    """
    cosine, convex = normal @ other, along @ other > -1e-9
    mitre = (normal + other) / max(1 + cosine, 1e-300)
    if not convex:
        # Two conductors can share a blunt hollow only if each keeps to its side of it.
        return [mitre if cosine > BLUNT and not goes_on and not fills else normal]
    if not goes_on:
        return [mitre if cosine > BLUNT else normal]
    if 1 + cosine >= 2 / LONGEST_MITRE**2:
        return [mitre]
    tip = along * np.sqrt((1 - cosine) / 2) + normal * np.sqrt((1 + cosine) / 2)
    return [normal + along * (LONGEST_MITRE - normal @ tip) / (along @ tip), LONGEST_MITRE * tip]


def _strips(
    shape: Outline, edges: np.ndarray, inner: float, outer: float, fills: bool
) -> list[shapely.Geometry]:
    """For each covered edge, the polygon from `inner` to `outer` nm above it."""
    normals, strips = shape.normals, []
    for edge in np.flatnonzero(edges):
        after, normal = (edge + 1) % len(edges), normals[edge]
        along = np.array([-normal[1], normal[0]])
        first = _rays(normal, normals[edge - 1], -along, edges[edge - 1], fills)
        last = _rays(normal, normals[after], along, edges[after], fills)
        if shape.radius:
            first, last = (
                [shape.corners[edge] / shape.radius],
                [shape.corners[after] / shape.radius],
            )
        feet = shape.corners[[edge] * len(first) + [after] * len(last)]
        rays = np.array([*first[::-1], *last])
        low, high = feet + inner * rays, feet + outer * rays
        strips.append(shapely.make_valid(shapely.Polygon([low[0], *high, *low[:0:-1]])).buffer(0))
    return strips


def tidy(region: shapely.Geometry) -> shapely.Geometry:
    """Without hairlines, and without corners that lie on a straight edge."""
    mitred = {"join_style": "mitre", "mitre_limit": 1e4}
    opened = region.buffer(HAIRLINE, **mitred).buffer(-2 * HAIRLINE, **mitred)
    return opened.buffer(HAIRLINE, **mitred).simplify(HAIRLINE)


def _coat(shape: Outline, edges: np.ndarray, height: float, fills: bool) -> shapely.Geometry:
    """All within `height` of some edges, but for what lies behind another wall of the wire."""
    wire, reached = shape.filled, []
    middles = shapely.points((shape.corners + np.roll(shape.corners, -1, axis=0))[edges] / 2)
    for middle, strip in zip(middles, _strips(shape, edges, 0, height, fills), strict=True):
        pieces = shapely.get_parts(strip.difference(wire.buffer(HAIRLINE / 10, join_style="mitre")))
        reached += list(pieces[shapely.distance(pieces, middle) < HAIRLINE])
    return shapely.union_all(reached)


def layer(
    shape: Outline, edges: np.ndarray, inner: float, outer: float, fills: bool
) -> shapely.Geometry:
    """What lies from `inner` to `outer` nm above some `edges`; from the wire up if it `fills`.

    It is mitred where it goes on round a corner, and where it ends at a blunt one, so that on a
    hexagon it is part of a larger hexagon. At a sharp corner it ends square.
    """
    wire, inner = shape.filled, 0 if fills else inner
    if wire.convex_hull.area < wire.area * (1 + 1e-9):
        return shapely.union_all(_strips(shape, edges, inner, outer, fills)).difference(wire)
    # In a hollow, a place may be high above one edge and low above another.
    coat = _coat(shape, edges, outer, fills)
    return tidy(coat.difference(_coat(shape, edges, inner, True)) if inner else coat)


def displaced(region: shapely.Geometry, by: shapely.Geometry) -> shapely.Geometry:
    """What is left of `region` where `by` has come first."""
    return tidy(region.difference(by)) if by.buffer(-100 * HAIRLINE).intersects(region) else region
