"""Mistakes in regions, layers, deposits, sheets and floating gates, each as "key: fault. Mend."."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import shapely

from hpcsp.device.description import Description
from hpcsp.device.placing import quantum_width
from hpcsp.geometry.layout import TOUCH, Layout
from hpcsp.reading.table import nearest

LEAST_AREA = 1e-3  # nm²


def _planar(device: Description) -> Iterator[str]:
    if bool(device.layers) != (device.wire.shape == "planar"):
        yield (
            "wire.shape: a device with [layers] is planar, and only such a one. Leave the key out, "
            "or the layers."
        )
    elif device.layers and quantum_width(device) is None:
        yield (
            "wire.width: no strip or gate has a range y, so nothing says where the wire is. Give "
            "one, or the width in which the electrons are solved for."
        )
    for key, part in device.parts.items():
        if device.layers and part.facets:
            yield f"{key}.facets: a planar device has none. Give y = [left, right] in their place."
        elif part.deposited and key.startswith("superconductors") and not device.layers:
            yield f"{key}.y: is for a planar device's strips. On a wire, give facets or vertices."
    for name, gate in device.gates.items():
        if gate.on is not None and gate.on not in (offered := ["surface", *device.coats]):
            offer = nearest(gate.on, offered)
            yield f'gates.{name}.on: "{gate.on}" is no conformal dielectric. {offer}'


def _constants(device: Description) -> Iterator[str]:
    wire = device.wire
    for key, table in device.further_semiconductors.items():
        if table.material and table.band_offset is None and not wire.material:
            yield (
                f"{key}.band_offset: cannot follow from its material, as the wire has none. Give "
                "it, or wire.material."
            )
        elif device.conditions.zeeman and table.g_factor is not None and not wire.g_factor:
            yield (
                f"{key}.g_factor: conditions.zeeman is the wire's, which has no g to compare it "
                "with. Give wire.g_factor, or conditions.field."
            )
    for name, region in device.regions.items():
        if region.radius and not wire.radius:
            yield f"regions.{name}.radius: is for a hexagon or a circle. Give vertices or z."
        if region.x and not wire.length:
            yield f"regions.{name}.x: is for finite wires. Remove it, or give wire.length."


def _sheets(device: Description) -> Iterator[str]:
    for name, sheet in device.surface_charges.items():
        key = f"surface_charges.{name}.{'between' if sheet.between else 'inside'}"
        for side in sheet.between or [sheet.inside] * bool(sheet.inside):
            assert side
            if len(found := device.keys_named(side)) > 1:
                yield f'{key}: "{side}" names several parts. Write {" or ".join(found)}.'
            elif not found:
                names = [known.rpartition(".")[2] for known in device.insulating_keys]
                yield f'{key}: "{side}" is no region, layer or dielectric. {nearest(side, names)}'


def _floating(device: Description) -> Iterator[str]:
    floating = [f"gates.{name}" for name, gate in device.gates.items() if gate.charge is not None]
    if floating and len(floating) == len(device.conductors):
        yield f"{floating[0]}.charge: all conductors float, so none fixes the potential. Hold one."
    if floating and device.approximations.local_boundaries:
        yield f"{floating[0]}.charge: does not go with approximations.local_boundaries. Remove one."
    if device.tuning and f"gates.{device.tuning.gate}" in floating:
        yield f'tuning.gate: "{device.tuning.gate}" floats, so it has no voltage. Choose another.'


def unplaced(device: Description) -> list[str]:
    """What keeps the device from being laid out at all."""
    return [*_planar(device), *_constants(device), *_sheets(device), *_floating(device)]


def _regions(device: Description, layout: Layout) -> Iterator[str]:
    shown = [layout.visible(x) for x, _ in layout.stretches()]
    for zone in layout.zones:
        if zone.shape.area < LEAST_AREA or zone.x[1] - zone.x[0] < 0.01:
            yield (
                f"{zone.key}: is empty, as it lies outside the wire. Move it; z counts from the "
                "wire's axis, or from a planar device's surface."
            )
        elif all(parts[zone.key].area < LEAST_AREA for parts in shown if zone.key in parts):
            later = layout.zones[layout.zones.index(zone) + 1 :]
            over = [other.key for other in later if other.shape.intersection(zone.shape).area]
            yield (
                f"{zone.key}: is empty, as {' and '.join(over)} overlap{'s' * (len(over) == 1)} "
                "all of it. Later regions displace earlier ones: list it last, or move one."
            )


def _has_room(device: Description, layout: Layout, name: str) -> bool:
    sheet, shown = device.surface_charges[name], [layout.visible(x) for x, _ in layout.stretches()]
    nothing = shapely.Polygon()
    if sheet.inside:
        left, _, right, _ = layout.box.bounds
        line = shapely.LineString([(left, sheet.z), (right, sheet.z)])
        own = (parts.get(device.key_of(sheet.inside), nothing) for parts in shown)
        return any(shape.buffer(-10 * TOUCH).intersects(line) for shape in own)
    first, second = (
        [parts.get(device.key_of(side), nothing) for parts in shown] for side in sheet.between or ()
    )
    beside = (
        a.boundary.intersection(b.buffer(TOUCH)).length
        for a, b in zip(first, second, strict=True)
        if a.area
    )
    in_turn = zip(first[:-1] + second[:-1], second[1:] + first[1:], strict=True)
    return first != second and (
        max(beside, default=0) > 0.01
        or any(a.intersection(b).area > LEAST_AREA for a, b in in_turn)
    )


def placed(device: Description, layout: Layout) -> Iterator[str]:
    """What shows once it is."""
    yield from _regions(device, layout)
    for name, sheet in device.surface_charges.items():
        if not sheet.facets and not _has_room(device, layout, name):
            yield (
                f"surface_charges.{name}.between: those two do not meet. Name neighbours."
                if sheet.between
                else f'surface_charges.{name}.z: {sheet.z:g} nm is not inside "{sheet.inside}". '
                "Move it, or for an interface give between."
            )
    floating = {f"gates.{name}" for name, gate in device.gates.items() if gate.charge is not None}
    for first, second in itertools.permutations(layout.conductors, 2):
        near = min(first.x[1], second.x[1]) - max(first.x[0], second.x[0]) > -TOUCH
        apart = first.key == second.key or not near or first.shape.distance(second.shape) > TOUCH
        if first.key in floating and not apart:
            yield f"{first.key}.charge: it touches {second.key}, and so cannot float. Leave a gap."


def crossings(layout: Layout) -> Iterator[str]:
    """Warnings of regions that overlap in part, as after a slip in one number."""
    for first, second in itertools.combinations(layout.zones, 2):
        common = first.shape.intersection(second.shape).area
        nested = common > min(first.shape.area, second.shape.area) - LEAST_AREA
        if (
            first.x == second.x
            and common > LEAST_AREA
            and not nested
            and first.key.startswith("regions")
        ):
            yield f"{second.key} overlaps part of {first.key}, and displaces it there."
