"""The wire's cross-section as a polygon with named facets. Points are (y, z) in nm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from hpcsp.geometry.shapes import Shape
from hpcsp.reading.table import nearest

LEAST_GAP = 3e-4  # nm, under the corners next to the bottom: a thinner wedge cannot be meshed
SIXTHS = ("upper-right", "top", "upper-left", "lower-left", "bottom", "lower-right")


@dataclass(frozen=True)
class Outline:
    """Counter-clockwise `corners` (n, 2). Edge i runs from corner i, and answers to `names[i]`.

    If it stands for a circle of some `radius`, its layers stand for circles too. A hollow
    wire has the corners of its `hole`, which has no facets.
    """

    corners: np.ndarray
    names: tuple[tuple[str, ...], ...]
    radius: float | None = None
    hole: np.ndarray | None = None

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.corners, None if self.hole is None else [self.hole])

    @property
    def filled(self) -> shapely.Polygon:
        return shapely.Polygon(self.corners)

    @property
    def normals(self) -> np.ndarray:
        """The edges' outward unit normals; (n, 2)."""
        return _normals(self.corners)

    @property
    def diameter(self) -> float:
        """The longer side of the bounding box."""
        return float(np.ptp(self.corners, axis=0).max())

    def edges(self, facets: tuple[str, ...]) -> np.ndarray:
        """Which edges belong to the named facets; (n,) bool."""
        known = dict.fromkeys(name for names in self.names for name in names)
        for facet in facets:
            if facet not in known:
                raise ValueError(f'this wire has no facet "{facet}". {nearest(facet, known)}')
        return np.array([any(name in facets for name in names) for names in self.names])

    def lines(self, facets: tuple[str, ...]) -> shapely.MultiLineString:
        """The edges of the named facets."""
        ends = np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)
        return shapely.multilinestrings(shapely.linestrings(ends[self.edges(facets)]))


def _normals(corners: np.ndarray) -> np.ndarray:
    along = np.roll(corners, -1, axis=0) - corners
    return along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)


def _direction(normal: np.ndarray) -> str:
    y, z = normal
    if abs(y) < 0.17:  # within 10° of vertical
        return "top" if z > 0 else "bottom"
    side = "right" if y > 0 else "left"
    return side if abs(z) < 0.17 else f"{'upper' if z > 0 else 'lower'}-{side}"


def _regular(radius: float, count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 15)


def concentric(shape: Outline, wire: Shape, radius: float) -> np.ndarray:
    """The corners of a hexagon or a circle like the wire's, of another `radius`."""
    assert wire.radius
    if wire.kind == "hexagon":
        return shape.corners * radius / wire.radius
    # Even edges, as nothing needs the short ones at the wire's bottom; and the circle's area.
    longest = np.linalg.norm(np.diff(shape.corners, axis=0), axis=1).max()
    count = 6 * round(np.pi * wire.radius / (3 * longest))
    return _regular(radius / np.sqrt(np.sinc(2 / count)), count)


def _hollowed(shape: Outline, wire: Shape) -> Outline:
    if wire.inner_radius:
        return replace(shape, hole=concentric(shape, wire, wire.inner_radius))
    return replace(shape, hole=np.array(wire.hole)) if wire.hole else shape


def outline(wire: Shape, chord: float) -> Outline:
    """The wire's outline. A circle becomes a polygon with edges no longer than `chord` nm."""
    return _hollowed(_solid(wire, chord), wire)


def _solid(wire: Shape, chord: float) -> Outline:
    if wire.kind == "circle":
        assert wire.radius
        sixth = 2 * min(int(np.ceil(np.pi * wire.radius / (6 * chord))), 1000)
        names = tuple((name,) for name in SIXTHS for _ in range(sixth))
        return Outline(_regular(wire.radius, 6 * sixth), names)
    if wire.kind == "hexagon":
        assert wire.radius
        corners = _regular(wire.radius, 6)
    elif wire.kind == "rectangle":
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * [wire.width, wire.height]
    else:
        corners = np.array(wire.vertices)
    numbers = np.arange(len(corners))
    if not shapely.LinearRing(corners).is_ccw:
        corners, numbers = corners[::-1], np.roll(numbers[::-1], -1)
    directions = [_direction(normal) for normal in _normals(corners)]
    if wire.kind != "polygon":
        return Outline(corners, tuple((name,) for name in directions))
    return Outline(corners, tuple(zip(directions, map(str, numbers), strict=True)))


def close_outline(wire: Shape, turn: float) -> Outline:
    """The same, but a circle becomes a polygon that turns by at most `turn` radians at a corner.

    The corners lie just outside the circle, so that the area is right all round, and levels are
    off only as turn³. The edges shrink towards the bottom, where a gap to the substrate closes.
    """
    if wire.kind != "circle":
        return outline(wire, 0.0)
    assert wire.radius
    near = max(turn**2 / 4, np.sqrt(2 * LEAST_GAP / wire.radius)) * 1.6 ** np.arange(40)
    near = np.cumsum(near[near < turn])
    angles = [np.zeros(1), near[near < np.pi / 6 - turn / 2]]
    for end in np.pi / 6 * np.array([1, 3, 5, 6]):  # where the facets meet, from the bottom up
        start = angles[-1][-1]
        angles.append(np.linspace(start, end, 1 + int(np.ceil((end - start) / turn - 1e-9)))[1:])
    right = np.concatenate(angles)
    steps = np.pad(np.diff(right), 1, mode="edge")
    radii = wire.radius * (1 + steps[1:] * steps[:-1] / 12 * (right > 0))
    half = radii[:, None] * np.round(np.column_stack([np.sin(right), -np.cos(right)]), 15)
    corners = np.concatenate([half, half[-2:0:-1] * [-1, 1]])
    y, z = (corners + np.roll(corners, -1, axis=0)).T
    names = tuple((SIXTHS[int(sixth)],) for sixth in np.floor(3 / np.pi * np.arctan2(z, y)))
    return _hollowed(Outline(corners, names, wire.radius), wire)
