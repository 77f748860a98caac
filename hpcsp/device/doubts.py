"""Warnings about input that can be solved, but may not be what was meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcsp.device import flux
from hpcsp.device.device import Device
from hpcsp.device.materials import material
from hpcsp.device.region_checks import crossings
from hpcsp.device.settings import LatticeSettings


def _slips(device: Device) -> Iterator[str]:
    voltages = abs(device.voltages)
    if 0 < voltages.max() < 1 and abs(device.wire.band_offset) > 10:
        yield f'All voltages are under 1 mV. If volts are meant, write "{voltages.max():g} V".'
    if device.layout.outline.diameter < 2:
        yield "The wire is under 2 nm across: a slip of units? Bare lengths are in nm."
    if device.wire.rashba > 200:
        yield f'wire.rashba is in meV nm. If meV Å is meant, write "{device.wire.rashba:g} meV*Å".'
    for key, part in device.conductors.items():
        mean = np.mean(part.profile.voltages) if part.profile and part.profile.voltages else 0
        if part.voltage and mean / part.voltage > 0.5:
            yield (
                f"{key}.profile, about {mean:.3g} mV, is added to the voltage of "
                f"{part.voltage:g} mV. If it holds the whole voltage, set that to 0."
            )


def _of_fields(device: Device) -> Iterator[str]:
    conditions = device.conditions
    angles = {
        f"conditions.field_{k}": getattr(conditions, f"field_{k}") for k in ("azimuth", "elevation")
    }
    angles |= {f"superconductors.{name}.phase": part.phase for name, part in device.pairing.items()}
    for key, angle in angles.items():
        if angle and abs(angle) >= 10 and angle % 5 == 0:
            yield f'{key} is in radians. If degrees are meant, write "{angle:g} deg".'
    if device.wire.spin_orbit == "field" and any(s.rashba for s in device.semiconductors.values()):
        yield 'rashba has no effect with spin_orbit = "field", which takes α from the potential.'
    for name, part in device.pairing.items():
        shell = device.layout.conductor(f"superconductors.{name}").shape
        turns = round(flux.flux_quanta(device, shell))
        if part.gap and part.winding is None and turns and not flux.winding(device, name):
            yield (
                f"superconductors.{name} is a closed shell round {turns} flux quanta, but a "
                "uniform gap takes its phase from the wire, where it does not wind. Give a "
                f"coupling, or winding = {turns}."
            )


def doubts(device: Device) -> Iterator[str]:
    """All that can be seen before any work."""
    if device.wire.length is None:
        for key, part in device.parts.items():
            if part.x is not None:
                yield f"{key}.x has no effect: the wire is infinite, and so is every part."
    if device.accuracy and device.lattice.spacing != LatticeSettings().spacing:
        yield (
            "lattice.spacing has no effect with [accuracy]. Set accuracy.element_size, or remove "
            "[accuracy] to use the paper's lattice."
        )
    for first, second in dict.fromkeys((a.key, b.key) for a, b in device.layout.contacts()):
        yield (
            f"{first} touches {second}. Where they meet, the mean of their voltages "
            "is used; put a dielectric between them if that is not meant."
        )
    for name, part in device.superconductors.items():
        if part.coupled and not device.gap_left(part) and not device.approximations.static_pairing:
            yield (
                f"superconductors.{name} is above its critical field, and a normal metal. The wire "
                "then has no gap and no bound levels: energies of zero are the metal's own."
            )
    yield from crossings(device.layout)
    for key, table in device.semiconductor_tables.items():
        if table.material and (pairs := material(table.material).unbowed):
            yield (
                f"{key}.material: no bowing is known between {', or '.join(pairs)}, so they are "
                "mixed linearly. Its band edge may be off by 0.1 eV; give band_offset if known."
            )
    yield from _of_fields(device)
    yield from _slips(device)
