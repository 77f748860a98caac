"""Which terms a device has. A new term is one more line here."""

from __future__ import annotations

from hpcsp.device.device import Device
from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.spin_orbit import SpinOrbit
from hpcsp.hamiltonian.terms import Hamiltonian, Term
from hpcsp.hamiltonian.zeeman import Zeeman


def terms_of(device: Device) -> tuple[Term, ...]:
    return (
        Kinetic(device.stiffness),
        Zeeman(device.zeeman),
        SpinOrbit(device.wire.rashba),
    )


def hamiltonian_of(device: Device) -> Hamiltonian:
    pairings = []
    for name, part in device.superconductors.items():
        x = device.layout.conductor(f"superconductors.{name}").x
        if part.coupling is not None and part.facets and part.parent_gap:
            pairings.append(Pairing(x, 0.0, part.coupling, part.facets, part.parent_gap))
        elif part.gap:
            pairings.append(Pairing(x, part.gap))
    return Hamiltonian(terms_of(device), tuple(pairings))
