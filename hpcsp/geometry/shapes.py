"""A device's shapes as small frozen values, in nm. They are all that its mesh depends on."""

from __future__ import annotations

from dataclasses import dataclass, field

Corners = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Shape:
    """The wire's cross-section. A `kind` has only the sizes that it needs."""

    kind: str
    radius: float | None = None
    width: float | None = None
    height: float | None = None
    vertices: Corners | None = None


@dataclass(frozen=True)
class Piece:
    """A layer over `facets`, a polygon with `vertices`, or else a plane or slab under the wire."""

    key: str = field(repr=False)  # a part's name is not in the cache's key
    kind: str  # "superconductors", "dielectrics" or "gates"
    facets: tuple[str, ...] | None
    thickness: float | None
    vertices: Corners | None
    x: tuple[float, float] | None
    permittivity: float | None

    @property
    def planar(self) -> bool:
        return self.facets is None and self.vertices is None


@dataclass(frozen=True)
class Geometry:
    """The wire, its `pieces` in the order superconductors, dielectrics, gates, and the domain.

    Without a `length` the wire is infinite.
    """

    shape: Shape
    length: float | None
    permittivity: float
    pieces: tuple[Piece, ...]
    padding: float = 0.0
    margin: float | None = None
