"""Where a part lies on the wire's wall."""

from __future__ import annotations

from dataclasses import dataclass

import shapely

from hpcsp.geometry.outline import Outline

NEAR = 2e-3  # nm: a polygon touches even if its corners are typed to only three decimals


@dataclass(frozen=True)
class Contact:
    """Whole `facets`, or else the stretches that a polygon with these `vertices` touches."""

    facets: tuple[str, ...] | None = None
    vertices: tuple[tuple[float, float], ...] | None = None

    def lines(self, wire: Outline) -> shapely.Geometry:
        if self.facets:
            return wire.lines(self.facets)
        return wire.polygon.boundary.intersection(shapely.Polygon(self.vertices).buffer(NEAR))
