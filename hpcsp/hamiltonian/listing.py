"""Which terms a device has. A new term is one more line here."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely

from hpcsp.constants import KINETIC
from hpcsp.device.device import Device
from hpcsp.device.parts import Superconductor
from hpcsp.device.regions import Constants
from hpcsp.geometry.layout import Layout
from hpcsp.hamiltonian.band_offset import BandOffset
from hpcsp.hamiltonian.interface import Interface
from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.media import Medium, Zoning
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.self_energy import Parent, coupling_for
from hpcsp.hamiltonian.spin_orbit import SpinOrbit
from hpcsp.hamiltonian.terms import Hamiltonian, Term
from hpcsp.hamiltonian.zeeman import Zeeman
from hpcsp.space.across import Space


def _zoning(layout: Layout) -> Zoning:
    wire, zones = layout.insulators[-1], layout.zones
    ends = sorted({*wire.x, *(end for zone in zones for end in zone.x)})
    middles = np.add(ends[1:], ends[:-1]) / 2
    patches: list[tuple[shapely.Geometry, tuple[bool, ...]]] = [(wire.shape, ())]
    for zone in zones:
        halves = [
            ((shape & zone.shape, (*was, True)), (shape - zone.shape, (*was, False)))
            for shape, was in patches
        ]
        patches = [half for pair in halves for half in pair if half[0].area > 1e-4]
    present = tuple(tuple(bool(zone.covers(x)) for zone in zones) for x in middles)
    return Zoning(tuple(ends[1:-1]), present, tuple(inside for _, inside in patches))


class Materials:
    """The semiconductors in a device's wire. The `host` is the one whose band edge is lowest."""

    def __init__(self, device: Device) -> None:
        keys = "wire", *(zone.key for zone in device.layout.zones)
        self.constants, self.zoning = (
            [device.semiconductors[key] for key in keys],
            _zoning(device.layout),
        )
        shown = np.unique(self.zoning.owners(np.array(self.zoning.patches, bool)))
        self.host = min((self.constants[n] for n in shown), key=lambda each: each.band_offset)

    def medium(self, value: Callable[[Constants], float]) -> Medium:
        values = tuple(map(value, self.constants))
        return Medium(value(self.host), *((values, self.zoning) if len(set(values)) > 1 else ()))

    def g_factors(self, space: Space) -> np.ndarray | None:
        """On the points at x = 0, if all are known."""
        values = np.array([each.g_factor for each in self.constants], float)
        on_points = values[self.zoning.owners(space.zones)[:, 0]]
        return None if np.isnan(on_points).any() else on_points


def terms_of(device: Device) -> tuple[Term, ...]:
    wire = Materials(device)
    return (
        Kinetic(wire.medium(lambda each: KINETIC / each.mass)),
        BandOffset(wire.medium(lambda each: each.band_offset - wire.host.band_offset)),
        Zeeman(wire.medium(lambda each: device.zeeman_for(each.g_factor))),
        SpinOrbit(wire.medium(lambda each: each.rashba)),
    )


def _gamma(part: Superconductor, static: bool) -> float:
    """The γ that is asked of a band, itself or through its gap at zero field."""
    induced, parent = part.induced_gap, part.parent_gap
    if not induced or not parent:
        return part.gamma or 0.0
    return induced * parent / (parent - induced) if static else coupling_for(induced, parent)


def hamiltonian_of(device: Device) -> Hamiltonian:
    pairings, parents, static = [], [], device.approximations.static_pairing
    for name, part in device.superconductors.items():
        x, left = device.layout.conductor(f"superconductors.{name}").x, device.gap_left(part)
        if part.coupled and part.parent_gap:
            strength = part.coupling, _gamma(part, static), part.band or 1
            interface = Interface(name, x, part.contact, *strength)
            if static:
                pairings.append(Pairing(x, 0.0, interface, left * part.parent_gap))
            else:
                parents.append(Parent(interface, left * part.parent_gap, part.broadening))
        elif part.gap:
            pairings.append(Pairing(x, left * part.gap))
    window = device.solver.coupling_window if parents else 0.0
    return Hamiltonian(terms_of(device), tuple(pairings), tuple(parents), window)
