"""Mistakes that show only when the input's tables are read together."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import shapely

from hpcsp.device import limits
from hpcsp.device.description import Description
from hpcsp.device.lattice import ROW, build_lattice
from hpcsp.device.layout import Layout
from hpcsp.device.outline import outline
from hpcsp.device.table import Mistake


def _sites(device: Description) -> Iterator[str]:
    spacing = device.lattice.spacing
    shape = outline(device.wire, spacing)
    limit = limits.FINITE_SITES if device.wire.length else limits.SITES
    estimate = max(shape.polygon.area / (ROW * spacing**2), (shape.diameter / spacing) ** 2 / 100)
    if estimate > limit:
        yield (
            f"lattice.spacing: {spacing:g} nm gives about {estimate:.3g} sites a slice, and the "
            f"limit is {limit}. Raise it, or check the wire's size, which is in nm."
        )
        return
    sites = len(build_lattice(device.wire, spacing).sites)
    if sites < 3:
        yield (
            f"lattice.spacing: {spacing:g} nm leaves {sites} site(s) in a wire "
            f"{shape.diameter:g} nm across. Lower it, or check the wire's size, which is in nm."
        )
    elif device.wire.length and (device.solver.orbitals or 0) > sites:
        yield f"solver.orbitals: a slice has only {sites} sites. Ask for no more than that."


def _slices(device: Description) -> Iterator[str]:
    length, step = device.wire.length, device.lattice.slice
    if length is None:
        ranged = {key: part.x for key, part in device.parts.items() if part.x is not None}
        if len(set(ranged.values())) > 1:
            yield (
                f"{next(iter(ranged))}.x: parts cover different ranges, but the wire is infinite. "
                "Give wire.length, or remove the ranges."
            )
    elif length / step > limits.SLICES:
        yield (
            f"wire.length: {length:g} nm makes {length / step:.0f} slices, and the limit is "
            f"{limits.SLICES}. Shorten the wire, or raise lattice.slice."
        )
    elif length < 1.5 * step:
        yield (
            f"wire.length: {length:g} nm is less than two slices of {step:g} nm. Bare lengths are "
            f'in nm: write "{length:g} um" for micrometres, or lower lattice.slice.'
        )
    elif abs(length / step - round(length / step)) > 1e-6:
        count = round(length / step)
        yield (
            f"wire.length: {length:g} nm is no whole number of slices of {step:g} nm. Make it "
            f"{count * step:g}, or set lattice.slice = {length / count:.12g}."
        )


def _conditions(device: Description) -> Iterator[str]:
    if device.conditions.field is not None and device.wire.g_factor is None:
        yield "conditions.field: needs a g factor. Give wire.material or wire.g_factor."
    if not device.gates and not device.superconductors:
        yield "gates: there is no conductor to fix the potential. Add a gate or a superconductor."
    if len(device.parts) > limits.PARTS:
        yield f"gates: there are {len(device.parts)} parts, and the limit is {limits.PARTS}."


def _requests(device: Description) -> Iterator[str]:
    """What is asked for must suit the kind of wire."""
    asked, finite = device.analysis, device.wire.length is not None
    lattices = [
        f"superconductors.{n}.lattice" for n, p in device.superconductors.items() if p.lattice
    ]
    schemes = [
        f"analysis.{k}" for k in ("frozen_orbitals", "reciprocal_capacitance") if getattr(asked, k)
    ]
    analytic = ["solver.greens"] * (device.solver.greens == "analytic")
    of_finite = [f"approximations.{name}" for name, on in device.approximations if on]
    of_finite += [
        f"analysis.{k}" for k in ("interaction_tensor", "self_interaction") if getattr(asked, k)
    ]
    for key in [*lattices, *schemes, *analytic] if finite else []:
        yield f"{key}: is for infinite wires. Remove it, or wire.length."
    for key in [] if finite else of_finite:
        yield f"{key}: is for finite wires. Remove it, or give wire.length."
    if device.solver.interaction != "full":
        for key in schemes + ["analysis.self_interaction"] * bool(asked.self_interaction):
            yield f'{key}: needs the full interaction. Set solver.interaction = "full".'
    pairing = [p for p in device.superconductors.values() if p.gap or p.parent_gap]
    if lattices and len(pairing) > 1:
        yield f"{lattices[0]}: must be the only source of pairing. Remove the others' gaps."
    for key in schemes if lattices else []:
        yield f"{key}: is for weak coupling. Remove it, or {lattices[0]}."
    round_enough = device.wire.shape in ("hexagon", "circle")
    on_facets = all(
        p.facets or (p.planar and device.wire.shape == "hexagon") for p in device.parts.values()
    )
    if analytic and not (round_enough and on_facets and not device.dielectrics):
        yield (
            "solver.greens: the analytic form needs a hexagon or a circle in vacuum, with each "
            'conductor on whole facets. Use "finite-element".'
        )


def _placed(device: Description, layout: Layout) -> Iterator[str]:
    stretches, simple = layout.stretches(), device.approximations
    if simple.translation_invariant and len({contents for _, contents in stretches}) > 1:
        yield (
            "approximations.translation_invariant: the cross-section changes along this device. "
            "Remove the switch, or the padding and the gaps."
        )
    bare = [x for x, _ in stretches if not any(c.covers(x) for c in layout.conductors)]
    if simple.local_boundaries and any(map(layout.insulators[-1].covers, bare)):
        yield (
            "approximations.local_boundaries: part of the wire has no conductor in its "
            "cross-section. Remove the switch, or close the gap."
        )
    for y, z in device.analysis.greens_at:
        if not shapely.intersects_xy(layout.outline.polygon, y, z):
            yield f"analysis.greens_at: [{y:g}, {z:g}] is outside the wire. Give [y, z] inside it."


def mistakes(device: Description, layout: Callable[[], Layout]) -> list[str]:
    """One line for each, in the form "key: what is wrong. The mend."."""
    lines = [*_sites(device), *_slices(device), *_conditions(device), *_requests(device)]
    if len(device.parts) <= limits.PARTS:
        try:
            lines += _placed(device, layout())
        except Mistake as mistake:
            text = str(mistake)
            lines.append(f"{mistake.key}: {text if text.endswith(('?', '.')) else text + '.'}")
    return lines


def doubts(device: Description, layout: Layout) -> Iterator[str]:
    """Warnings about input that can be solved, but may not be what was meant."""
    if device.wire.length is None:
        for key, part in device.parts.items():
            if part.x is not None:
                yield f"{key}.x has no effect: the wire is infinite, and so is every part."
    for first, second in layout.contacts():
        yield (
            f"{first.key} touches {second.key}. Where they meet, the mean of their voltages "
            "is used; put a dielectric between them if that is not meant."
        )
