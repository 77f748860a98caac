"""Mistakes that show only when the input's tables are read together."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import shapely

from hpcsp.constants import KINETIC
from hpcsp.device import limits
from hpcsp.device.description import Description
from hpcsp.device.lattice import ROW, build_lattice
from hpcsp.device.layout import Layout
from hpcsp.device.outline import outline
from hpcsp.device.table import Mistake, nearest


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
    of_finite += [f"impurities.{name}" for name in device.impurities]
    of_finite += [
        f"superconductors.{n}.profile" for n, p in device.superconductors.items() if p.profile
    ]
    of_finite += ["conductance"] * bool(device.conductance)
    of_finite += ["tuning.x"] * bool(device.tuning and device.tuning.x is not None)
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


def _measurements(device: Description) -> Iterator[str]:
    tuning, length = device.tuning, device.wire.length
    if tuning and tuning.gate not in device.gates:
        offer = nearest(tuning.gate, device.gates) if device.gates else "Add one."
        yield f'tuning.gate: there is no gate "{tuning.gate}". {offer}'
    if tuning and not tuning.limits[0] < tuning.limits[1]:
        yield "tuning.limits: leaves no room. Give [lowest, highest] in mV."
    if tuning and length and not 0 <= (tuning.x or 0) <= length:
        yield f"tuning.x: is outside the wire. Give a place from 0 to {length:g} nm."
    if tuning and length and tuning.band > (device.solver.orbitals or tuning.band):
        yield f"tuning.band: is not among the orbitals. Raise solver.orbitals to {tuning.band + 2}."
    if device.conductance:
        bias, depth = device.conductance.bias, device.conductance.lead_depth
        reach, half_band = (
            max(abs(bias.start), abs(bias.stop)),
            2 * KINETIC / device.wire.mass / device.lattice.slice**2,
        )
        if not reach < depth < half_band:
            yield (
                f"conductance.lead_depth: {depth:g} meV must be above the largest bias, {reach:g} "
                f"mV, and below the middle of the lattice's band, {half_band:.3g} meV. Change it, "
                "the bias or lattice.slice."
            )


def _charges(device: Description, layout: Layout) -> Iterator[str]:
    length = device.wire.length
    for name, sheet in device.surface_charges.items():
        try:
            layout.outline.edges(sheet.facets)
        except ValueError as error:
            yield f"surface_charges.{name}.facets: {error}"
        if sheet.x and not length:
            yield f"surface_charges.{name}.x: is for finite wires. Remove it, or give wire.length."
    if length is None:
        return
    for kind in ("surface_charges", "impurities"):
        for name, item in getattr(device, kind).items():
            if item.x and not 0 <= item.x[0] < item.x[1] <= length:
                yield f"{kind}.{name}.x: reaches outside the wire. Keep it within [0, {length:g}]."
    for name, group in device.impurities.items():
        expected = (group.density or 0) * layout.outline.polygon.area * length
        if expected > limits.IMPURITIES:
            yield (
                f"impurities.{name}.density: gives {expected:.3g} impurities, and the limit is "
                f'{limits.IMPURITIES}. Give its unit, as in "1e15 cm^-3", or use wire.doping.'
            )
        for x, y, z in group.positions or ():
            buried = any(
                c.covers(x) and shapely.intersects_xy(c.shape, y, z) for c in layout.conductors
            )
            if buried or not (0 <= x <= length and shapely.contains_xy(layout.box, y, z)):
                yield (
                    f"impurities.{name}.positions: [{x:g}, {y:g}, {z:g}] is in a conductor, past "
                    "the wire's ends or outside the domain. Give [x, y, z] in nm."
                )
                break
    for name, part in device.superconductors.items():
        start, end = part.x or (0, length)
        known = part.profile.positions if part.profile else None
        if known and (
            known[0] > start + device.lattice.slice or known[-1] < end - device.lattice.slice
        ):
            yield (
                f"superconductors.{name}.profile: runs from {known[0]:g} to {known[-1]:g} nm, and "
                f"the part from {start:g} to {end:g}. Extend it, or head its columns with units, "
                "as in: x (um), V (mV)."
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
    lines = [
        *_sites(device),
        *_slices(device),
        *_conditions(device),
        *_requests(device),
        *_measurements(device),
    ]
    if len(device.parts) <= limits.PARTS:
        try:
            lines += [*_placed(device, layout()), *_charges(device, layout())]
        except Mistake as mistake:
            text = str(mistake)
            lines.append(f"{mistake.key}: {text if text.endswith(('?', '.')) else text + '.'}")
    return lines
