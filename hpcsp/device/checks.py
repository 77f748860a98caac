"""Mistakes that show only when the input's tables are read together."""

from __future__ import annotations

from collections.abc import Callable, Iterator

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


def mistakes(device: Description, layout: Callable[[], Layout]) -> list[str]:
    """One line for each, in the form "key: what is wrong. The mend."."""
    lines = [*_sites(device), *_slices(device), *_conditions(device)]
    if len(device.parts) <= limits.PARTS:
        try:
            layout()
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
