"""What a field does to a superconductor's phase, as far as its shape alone tells."""

from __future__ import annotations

import math

import shapely

from hpcsp.constants import CHARGE_OVER_HBAR
from hpcsp.device.description import Description
from hpcsp.device.vectors import Vector


def orbital_field(device: Description, tesla: float | None = None) -> Vector:
    """In T: the device's field, or `tesla` along it, if it has an orbital effect."""
    conditions = device.conditions
    size = conditions.orbital_effect * ((conditions.field or 0) if tesla is None else tesla)
    x, y, z = (size * component for component in conditions.direction)
    return x, y, z


def axis(device: Description) -> tuple[float, float]:
    """(y, z) of the wire's centroid, where the vector potential vanishes."""
    centre = device.layout.outline.polygon.centroid
    return round(centre.x, 9), round(centre.y, 9)


def carrier(device: Description, name: str) -> shapely.Geometry:
    """The cross-section that sets a superconductor's phase: its own, or the wire's for a `gap`."""
    if device.superconductors[name].gap:
        return device.layout.outline.polygon
    return device.layout.conductor(f"superconductors.{name}").shape


def pair_momentum(device: Description, name: str) -> float:
    """∂θ/∂x in nm⁻¹, with which it carries no net current along the wire."""
    (_, along_y, along_z), centre = orbital_field(device), carrier(device, name).centroid
    y, z = centre.x - axis(device)[0], centre.y - axis(device)[1]
    return round(-2 * CHARGE_OVER_HBAR * (along_y * z - along_z * y), 10)


def _ring(shape: shapely.Geometry) -> tuple[shapely.Polygon, shapely.Polygon] | None:
    """The largest hole in a shape, and all within the outline round it."""
    rings = [
        (shapely.Polygon(hole), shapely.Polygon(part.exterior))
        for part in shapely.get_parts(shape)
        for hole in getattr(part, "interiors", ())
    ]
    return max(rings, key=lambda ring: ring[0].area, default=None)


def eye(device: Description, name: str) -> tuple[float, float] | None:
    """A point (y, z) that its phase can wind round: in its hole, or amid a solid wire's `gap`."""
    if ring := _ring(carrier(device, name)):
        inside = ring[0].representative_point()
        return inside.x, inside.y
    return axis(device) if device.superconductors[name].gap else None


def flux_quanta(device: Description, shape: shapely.Geometry) -> float:
    """The flux through a ring, in h/2e. Its area is the mean that is exact for an annulus."""
    if not (ring := _ring(shape)):
        return 0.0
    inner, outer = (polygon.area for polygon in ring)
    area = (outer - inner) / math.log(outer / inner)
    return orbital_field(device)[0] * area * CHARGE_OVER_HBAR / math.pi


def winding(device: Description, name: str) -> int:
    """How many turns its phase makes, in the sense that cancels a field along +x."""
    given = device.superconductors[name].winding
    return round(flux_quanta(device, carrier(device, name))) if given is None else given
