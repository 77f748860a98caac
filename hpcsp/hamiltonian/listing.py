"""Which terms a device has. A new term is one more line here."""

from __future__ import annotations

from hpcsp.device.device import Device
from hpcsp.device.parts import Superconductor
from hpcsp.hamiltonian.interface import Interface
from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.self_energy import Parent, coupling_for
from hpcsp.hamiltonian.spin_orbit import SpinOrbit
from hpcsp.hamiltonian.terms import Hamiltonian, Term
from hpcsp.hamiltonian.zeeman import Zeeman


def terms_of(device: Device) -> tuple[Term, ...]:
    return (
        Kinetic(device.stiffness),
        Zeeman(device.zeeman),
        SpinOrbit(device.wire.rashba),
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
