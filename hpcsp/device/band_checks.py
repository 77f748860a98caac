"""Mistakes in a multi-band wire, each as "key: fault. Mend."."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcsp.device import crystal
from hpcsp.device.description import Description
from hpcsp.device.materials import VALENCE_ONLY, material
from hpcsp.device.parts import UNUSED_MASS

GAMMAS = ("gamma1", "gamma2", "gamma3")
NEEDED = {"kane": ("gap", "split_off"), "luttinger": GAMMAS, "luttinger-6": (*GAMMAS, "split_off")}
ONE_BAND = (
    "approximations.no_orbital_mixing",
    "approximations.static_pairing",
    "analysis.frozen_orbitals",
    "analysis.reciprocal_capacitance",
    "analysis.self_interaction",
)


def _of_no_use(device: Description) -> Iterator[str]:
    """Keys of one kind of band model, given with another."""
    wire = device.wire
    if wire.band_model and wire.bands != "parabolic":
        yield "wire.band_model: is given along with bands. Keep one of them."
    if wire.wall != "conduction" and wire.bands != "kane":
        yield 'wire.wall: is for bands = "kane". Remove it.'
    if wire.multiband and wire.spin_orbit != "axial":
        yield "wire.spin_orbit: comes from the band model. Remove it."
    for key, table in device.semiconductor_tables.items():
        own = material(table.material) if table.material else None
        if table.material in VALENCE_ONLY and not (wire.holes or wire.band_model):
            yield (
                f"{key}.material: {table.material} has no electron band at Γ to speak of. For its "
                'holes, set wire.bands = "luttinger".'
            )
        if table.kp and wire.bands == "parabolic":
            yield f"{key}.kp: is for a k·p model. Set wire.bands, or remove it."
        if table.strain and wire.bands not in crystal.HOLES:
            yield f'{key}.strain: is for bands = "luttinger" or "luttinger-6". Remove it.'
        unused = ["rashba", "rashba_coefficient"] * wire.multiband
        unused += ["g_tensor"] * (wire.bands != "parabolic")
        unused += [
            name
            for name in ("mass", "g_factor") * (wire.bands in crystal.HOLES)
            if getattr(table, name) not in (getattr(own, name, None), UNUSED_MASS)
        ]
        for name in (name for name in unused if getattr(table, name)):
            yield f"{key}.{name}: comes from the band model. Remove it."


def _parameters(device: Description) -> Iterator[str]:
    wire = device.wire
    full_wall = wire.bands == "kane" and wire.wall == "all"
    for key, each in device.semiconductors.items():
        kp = dict(each.kp)
        needed = NEEDED[wire.bands] + GAMMAS * full_wall + ("b", "d") * bool(each.strain)
        if missing := [name for name in needed if name not in kp]:
            yield f"{key}.kp: needs {', '.join(missing)}, which no material gives here. Add them."
        elif wire.bands == "kane" and each.mass >= 1:
            yield f"{key}.mass: must be under 1 in Kane's model. Lower it."
        elif full_wall and not crystal.is_elliptic(crystal.remote(each.mass, kp)):
            yield (
                f"{key}.kp: without the conduction band's share, these γ curve a valence band "
                'upwards, which gives false states. Use wall = "conduction", or other γ.'
            )
        elif wire.holes and not crystal.is_elliptic(kp):
            yield f"{key}.kp: these γ curve a valence band upwards. Raise gamma1."
        if each.strain and (abs(np.array(each.strain)) > 0.1).any():
            yield f"{key}.strain: is over a tenth. Give fractions, such as -0.006 for −0.6%."
        elif each.strain and not np.allclose(each.strain, np.transpose(each.strain)):
            yield f"{key}.strain: is not symmetric. Mend it."


def unplaced(device: Description) -> list[str]:
    """What keeps the bands from being known at all."""
    wire, lines = device.wire, list(_of_no_use(device))
    if lines or not wire.multiband:
        return lines
    if wire.up and crystal.indices(wire.growth) @ crystal.indices(wire.up):
        lines.append(f'wire.up: is not at a right angle to growth = "{wire.growth}". Change one.')
    for key, each in device.semiconductors.items():
        if np.isnan(each.band_offset):
            lines.append(f"{key}.band_offset: is not known between these materials. Give it.")
    return lines + ([] if wire.band_model else list(_parameters(device)))


def mistakes(device: Description) -> Iterator[str]:
    """What a multi-band wire cannot be asked for."""
    wire, conditions = device.wire, device.conditions
    if not wire.multiband:
        return
    pairs = (key.split(".") for key in ONE_BAND)
    keys = [f"{table}.{name}" for table, name in pairs if getattr(getattr(device, table), name)]
    currents = () if wire.length else ("supercurrent", "critical_current")
    for key in keys:
        yield f"{key}: is for one parabolic band. Remove it, or the band model."
    for name in (name for name in currents if getattr(device.analysis, name)):
        yield f"analysis.{name}: needs a finite wire in a multi-band model. Give wire.length."
    if device.solver.interaction == "transverse":
        yield 'solver.interaction: "transverse" is for one parabolic band. Use "full" or "none".'
    exchange = any(each.exchange for each in device.semiconductors.values())
    zeeman = conditions.zeeman or (conditions.field and (wire.g_factor or wire.g_tensor))
    if wire.band_model and not wire.band_model.spin and (zeeman or exchange):
        yield "wire.band_model.spin: is needed for a Zeeman or exchange term. Add it."
    for name, part in device.superconductors.items():
        if part.critical_field and conditions.zeeman and wire.bands in crystal.HOLES:
            yield (
                f"superconductors.{name}.critical_field: holes have no one g factor to turn "
                "zeeman into a field. Give conditions.field."
            )
