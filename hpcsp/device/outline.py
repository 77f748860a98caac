"""The wire's cross-section as a polygon with named facets. Points are (y, z) in nm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from hpcsp.device.parts import Wire
from hpcsp.device.table import nearest

SIXTHS = ("upper-right", "top", "upper-left", "lower-left", "bottom", "lower-right")


@dataclass(frozen=True)
class Outline:
    """Counter-clockwise `corners` (n, 2). Edge i runs from corner i, and answers to `names[i]`."""

    corners: np.ndarray
    names: tuple[tuple[str, ...], ...]

    @property
    def polygon(self) -> shapely.Polygon:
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


def outline(wire: Wire, chord: float) -> Outline:
    """The wire's outline. A circle becomes a polygon with edges no longer than `chord` nm."""
    if wire.shape == "circle":
        assert wire.radius
        sixth = 2 * min(int(np.ceil(np.pi * wire.radius / (6 * chord))), 1000)
        names = tuple((name,) for name in SIXTHS for _ in range(sixth))
        return Outline(_regular(wire.radius, 6 * sixth), names)
    if wire.shape == "hexagon":
        assert wire.radius
        corners = _regular(wire.radius, 6)
    elif wire.shape == "rectangle":
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * [wire.width, wire.height]
    else:
        corners = np.array(wire.vertices)
    numbers = np.arange(len(corners))
    if not shapely.LinearRing(corners).is_ccw:
        corners, numbers = corners[::-1], np.roll(numbers[::-1], -1)
    directions = [_direction(normal) for normal in _normals(corners)]
    if wire.shape != "polygon":
        return Outline(corners, tuple((name,) for name in directions))
    return Outline(corners, tuple(zip(directions, map(str, numbers), strict=True)))
