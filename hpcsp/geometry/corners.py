"""The corners of a layout, and how singular a field is at each.

Near a corner a potential or a wave function varies as r^α. Unless α is a whole number, polynomials
miss that, and the error falls only as the elements' size to the power 2α.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from hpcsp.geometry.layout import TOUCH, Layout

STEP = np.pi / 18  # of the angle round a corner, at most
JUMP = 0.5  # stands for α where two conductors touch, and the voltage jumps
CORNER_OF_ZONES = 0.8, 0.1  # α and weight, for the step in mass where zones have a corner


@dataclass(frozen=True)
class Corner:
    """A `place` (y, z), its `room` to the nearest other edge and its shortest own `edge`, in nm.

    `singularities` lists each α there, with the largest permittivity beside it over the wire's.
    """

    place: tuple[float, ...]
    room: float
    edge: float
    singularities: frozenset[tuple[float, float]]


def exponent(angles: np.ndarray, permittivities: np.ndarray) -> float:
    """The least α > 0 for sectors of these `angles` round a point. Conductors have ε = 0."""
    counts = np.ceil(angles / STEP).astype(int)
    steps, weights = np.repeat(angles / counts, counts), np.repeat(permittivities, counts)
    free = (weights > 0) & (np.roll(weights, 1) > 0)
    if not free.any():
        return 1.0
    difference = np.roll(np.eye(len(steps)), 1, axis=1) - np.eye(len(steps))
    stiffness = (difference.T * (weights / steps) @ difference)[np.ix_(free, free)]
    mass = (weights * steps + np.roll(weights * steps, 1))[free] / 2
    squares = np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(mass, mass)))
    return float(np.sqrt(squares[1 if free.all() else 0]))


def _singularities(
    layout: Layout, place: np.ndarray, directions: np.ndarray, radius: float, xs: list[float]
) -> Iterator[tuple[float, float]]:
    starts = np.sort(np.arctan2(directions[:, 1], directions[:, 0]))
    angles = np.diff(starts, append=starts[0] + 2 * np.pi)
    y, z = place[:, None] + radius * np.array(
        [np.cos(starts + angles / 2), np.sin(starts + angles / 2)]
    )
    wire, point = layout.insulators[-1], shapely.Point(place)
    inside = {id(region): shapely.contains_xy(region.shape, y, z) for region in layout.regions}
    if inside[id(wire)].any() and not inside[id(wire)].all():
        yield np.pi / angles[inside[id(wire)]].sum(), 1.0  # of the wave functions
    elif inside[id(wire)].all() and abs(angles - np.pi).max() > 0.3:
        yield CORNER_OF_ZONES
    for x in xs:
        permittivities = np.ones(len(angles))
        present = [region for region in layout.regions if region.covers(x)]
        for region in present:
            below = z < region.shape.bounds[1] if not region.shape.area else False
            permittivities[inside[id(region)] | below] = region.permittivity or 0
        weight = min(permittivities.max() / (wire.permittivity or 1), 1)
        yield round(exponent(angles, permittivities), 3), weight
        conductors = [region.shape for region in present if region.permittivity is None]
        if sum(shape.distance(point) < TOUCH for shape in conductors) > 1:
            yield JUMP, weight


def find_corners(layout: Layout, faces: list[shapely.Polygon]) -> list[Corner]:
    """The corners of all `faces` of a layout, but for those on the domain's sides and top."""
    neighbours = defaultdict(set)
    for ring in shapely.get_rings(faces):
        for start, end in zip(ring.coords, ring.coords[1:], strict=False):
            neighbours[start].add(end)
            neighbours[end].add(start)
    ends = np.array(
        [(start, end) for start in neighbours for end in neighbours[start] if start < end]
    )
    edges, (left, _, right, _) = shapely.linestrings(ends), layout.box.bounds
    xs, corners = list({contents: x for x, contents in layout.stretches()}.values()), []
    for place, others in neighbours.items():
        if left + TOUCH < place[0] < right - TOUCH:
            directions, own = (
                np.array(list(others)) - place,
                (ends == place).all(axis=2).any(axis=1),
            )
            room = shapely.distance(shapely.Point(place), edges[~own]).min()
            found = frozenset(_singularities(layout, np.array(place), directions, room / 2, xs))
            corners.append(Corner(place, room, np.hypot(*directions.T).min(), found))
    return corners
