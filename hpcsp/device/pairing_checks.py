"""Mistakes in how the superconductors act, each a line in the form "key: fault. Mend."."""

from __future__ import annotations

from collections.abc import Iterator

import shapely

from hpcsp.device.description import Description
from hpcsp.device.parts import LEAST_PARENT_GAP, Superconductor
from hpcsp.geometry.layout import Layout

SHORTEST_CONTACT = 1.0  # nm


def _settings(device: Description, key: str, part: Superconductor) -> Iterator[str]:
    if part.critical_field and device.conditions.zeeman and not device.wire.g_factor:
        yield (
            f"{key}.critical_field: needs a g factor, to turn conditions.zeeman into a field. "
            "Give wire.material or wire.g_factor."
        )
    if part.lattice and device.gap_left(part) * (part.parent_gap or 0) < LEAST_PARENT_GAP:
        yield (
            f"{key}.critical_field: this field closes the gap, which a superconductor's own "
            "lattice cannot do without. Lower the field, or give coupling in place of lattice."
        )
    if part.broadening and device.approximations.static_pairing:
        yield (
            f"{key}.broadening: is of the self-energy. Remove it, or approximations.static_pairing."
        )
    if device.wire.length and (part.band or 1) > (device.solver.orbitals or part.band or 1):
        yield f"{key}.band: is not among the orbitals. Raise solver.orbitals, or leave it out."


def _contact(device: Description, layout: Layout, key: str, part: Superconductor) -> Iterator[str]:
    wire, (start, end) = layout.outline, layout.conductor(key).x
    beyond = device.wire.length and not (start < device.wire.length and end > 0)
    if beyond and (part.gamma or part.induced_gap):
        yield f"{key}.x: lies past the wire's end, so no band can have that coupling. Move it."
    if part.deposited and part.contact.lines(wire).length < SHORTEST_CONTACT:
        yield f"{key}.y: is not over the quantum region, so it cannot couple. Raise wire.width."
    elif part.vertices and device.wire.shape == "circle":
        yield f"{key}.vertices: a polygon cannot lie on a round wire to couple to it. Give facets."
    elif part.vertices and part.contact.lines(wire).length < SHORTEST_CONTACT:
        gap = shapely.Polygon(part.vertices).distance(wire.polygon)
        fault = f"is {gap:.2g} nm from the wire" if gap > 1e-3 else "meets the wire at a point only"
        yield f"{key}.vertices: {fault}, so it cannot couple to it. Put an edge on the wire's wall."


def mistakes(device: Description, layout: Layout | None) -> Iterator[str]:
    """`layout` is None if the parts could not be placed."""
    for name, part in device.superconductors.items():
        yield from _settings(device, f"superconductors.{name}", part)
        if layout and part.parent_gap:
            yield from _contact(device, layout, f"superconductors.{name}", part)
