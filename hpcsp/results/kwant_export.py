"""An effective wire as a Kwant system."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcsp.analysis.leads import Leads
from hpcsp.analysis.spinor_leads import continued
from hpcsp.errors import HpcspError
from hpcsp.scf.effective import EffectiveWire
from hpcsp.scf.spinor_chain import SpinorChain
from hpcsp.solvers.nambu import with_holes
from hpcsp.solvers.periodic_lead import PeriodicLead


def kwant_system(wire: EffectiveWire, leads: Leads, energy: float | None = None) -> Any:
    """A `kwant.Builder` with one site a slice, and with both `leads` or none.

    Where hoppings reach past the next slice, the leads' first slices belong to the system.
    """
    try:
        import kwant
    except ImportError:
        raise HpcspError("Kwant is not installed. Install it, or use `hamiltonian`.") from None
    walls = not leads
    periodic: list[PeriodicLead] = []
    if leads and isinstance(wire, SpinorChain):
        (wire, periodic), leads = continued(wire, leads), []  # type: ignore[arg-type]
    chain, slices = wire.bdg_at(energy, walls), wire.slices
    lattice = kwant.lattice.chain(slices.step, norbs=chain.onsite.shape[1])
    system, reach = kwant.Builder(), slices.reach
    for m, block in enumerate(chain.onsite):
        system[lattice(m)] = block
    for d, hopping in enumerate(chain.hoppings, 1):
        for m, block in enumerate(hopping):
            system[lattice(m), lattice(m + d)] = block
    for out, repeated in zip((-1, 1), periodic, strict=False):
        symmetry = kwant.TranslationalSymmetry([out * reach * slices.step])
        lead = kwant.Builder(symmetry, conservation_law=-with_holes(np.eye(wire.orbitals)))
        lead[(lattice(m) for m in range(reach))] = with_holes(repeated.blocks[0])
        for d, hopping in enumerate(repeated.blocks[1:], 1):
            lead[kwant.builder.HoppingKind((-out * d,), lattice)] = with_holes(hopping)
        system.attach_lead(lead)
    for out, end, given in zip((-1, 1), (0, slices.count - 1), leads, strict=False):
        channels = given.channels()  # type: ignore[attr-defined]
        modes, charge = channels.modes[-1], np.diag(channels.charges).astype(float)
        onsite = modes * channels.onsite @ modes.conj().T
        symmetry = kwant.TranslationalSymmetry([out * reach * slices.step])
        lead = kwant.Builder(symmetry, conservation_law=-charge)
        lead[(lattice(m) for m in range(reach))] = onsite
        for d, hopping in enumerate(channels.hoppings, 1):
            lead[kwant.builder.HoppingKind((d,), lattice)] = hopping * charge
        for m in range(1, reach + 1) if reach > 1 else ():
            system[lattice(end + out * m)] = onsite
            for d, hopping in enumerate(channels.hoppings, 1):
                inner = channels.modes[min(m - d - 1, -1)]  # the slice behind has its own orbitals
                link = hopping * inner @ charge @ modes.conj().T
                system[lattice(end + out * (m - d)), lattice(end + out * m)] = link
        system.attach_lead(lead)
    return system
