"""From the input's tables to the shapes that are meshed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from hpcsp.constants import KINETIC
from hpcsp.device import planar
from hpcsp.device.parts import Part
from hpcsp.geometry.shapes import Corners, Geometry, Piece, Shape, Slab, Zone

if TYPE_CHECKING:
    from hpcsp.device.description import Description

SHALLOW = 30.0  # meV: a band edge within this of the lowest belongs to the well


def rectangle(y: tuple[float, float], z: tuple[float, float]) -> Corners:
    return (y[0], z[0]), (y[1], z[0]), (y[1], z[1]), (y[0], z[1])


def quantum_width(device: Description) -> tuple[float, float] | None:
    """The range of y that a planar device's wave functions have, if it can be told."""
    strips = [part.y for part in device.superconductors.values() if part.y]
    chosen = planar.quantum_width(strips, {n: g.y for n, g in device.gates.items() if g.y})
    if device.wire.width is None:
        return chosen
    middle = sum(chosen or (0,)) / 2
    return middle - device.wire.width / 2, middle + device.wire.width / 2


def _shape(device: Description) -> Shape:
    wire = device.wire
    if not device.layers:
        sizes = wire.radius, wire.width, wire.height, wire.vertices
        return Shape(wire.shape, *sizes, wire.inner_radius, wire.hole)
    layers = device.layers.values()
    thicknesses, constants = [a.thickness for a in layers], [a.constants(wire) for a in layers]
    coupled = any(part.coupled for part in device.superconductors.values())
    depths = planar.quantum_depths(thicknesses, constants, coupled)
    if wire.height:
        depths = -min(wire.height, sum(thicknesses)), 0.0
    return Shape("polygon", vertices=rectangle(quantum_width(device) or (-50, 50), depths))


def _piece(device: Description, key: str, part: Part) -> Piece:
    return Piece(
        key,
        key.partition(".")[0],
        part.facets,
        part.thickness,
        part.vertices,
        part.x if device.wire.length else None,
        getattr(part, "permittivity", None),
        device.level(part) if part.deposited else None,
        part.y,
    )


def _zones(device: Description, shape: Shape) -> tuple[tuple[Slab, ...], tuple[Zone, ...]]:
    """The layers across the whole domain, and all semiconductors within the wire."""
    heights = planar.heights([layer.thickness for layer in device.layers.values()]).tolist()
    constants, slabs, zones = device.semiconductors, [], []
    inside = [z for _, z in shape.vertices or ()]
    for name, z in zip(device.layers, zip(heights, heights[1:], strict=False), strict=True):
        key = f"layers.{name}"
        slabs.append(Slab(key, z, constants[key].permittivity))
        if z[0] < max(inside) and z[1] > min(inside):
            zones.append(Zone(key, constants[key].permittivity, z=z))
    for name, region in device.regions.items():
        key, x = f"regions.{name}", region.x if device.wire.length else None
        place = region.vertices, region.radius, region.z
        zones.append(Zone(key, constants[key].permittivity, *place, x))
    return tuple(slabs), tuple(zones)


def geometry_of(device: Description) -> Geometry:
    wire, domain, shape = device.wire, device.domain, _shape(device)
    pieces = tuple(_piece(device, key, part) for key, part in device.parts.items())
    padding = domain.padding if wire.length else 0.0
    plain = Geometry(shape, wire.length, wire.permittivity, pieces, padding, domain.margin)
    (slabs, zones), constants = _zones(device, shape), device.semiconductors
    sheets = device.surface_charges.values()
    lines = tuple((device.key_of(s.inside), s.z) for s in sheets if s.inside and s.z is not None)
    # What differs across the wire decides where the wave functions fall off, and how fast.
    across = [zone.key for zone in zones if not zone.whole] + ["wire"] * (not slabs)
    lowest = min(constants[key].band_offset for key in across)
    rises = {key: constants[key].band_offset - lowest for key in across}
    rate = max(math.sqrt(rise * constants[key].mass / KINETIC) for key, rise in rises.items())
    wells = {key for key, rise in rises.items() if rise < SHALLOW}
    # In steps, so that a sweep of an offset keeps its mesh.
    decay = 2 ** (round(-2 * math.log2(rate)) / 2) if len(wells) < len(rises) else None
    zones = tuple(replace(zone, well=zone.key in wells) for zone in zones)
    plain = replace(plain, wall_layers=wire.held_valence)
    return replace(plain, slabs=slabs, zones=zones, well="wire" in wells, decay=decay, lines=lines)
