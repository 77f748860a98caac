"""From a device to the terms of its Hamiltonians."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse

from hpcsp.device.device import Device
from hpcsp.electrostatics.greens import Greens
from hpcsp.quantum.bands import Band
from hpcsp.quantum.effective import EffectiveWire
from hpcsp.scf.basis import Basis
from hpcsp.scf.finite import Hartree


def kinetic_energy(device: Device) -> sparse.csr_matrix:
    """The hopping across the wire in meV; (site, site)."""
    return device.stiffness * device.cross_section.laplacian()


def auxiliary_band(device: Device) -> Band:
    """The auxiliary wires have no Zeeman term and no pairing."""
    return Band(device.stiffness, device.wire.rashba, thermal=device.thermal_energy)


def infinite_band(device: Device) -> Band:
    gap = float(device.gaps[0])
    return Band(device.stiffness, device.wire.rashba, device.zeeman, gap, device.thermal_energy)


def bare_wire(device: Device, basis: Basis) -> EffectiveWire:
    """The effective Hamiltonian without any Hartree potential. Collective."""
    step = device.lattice.slice
    return EffectiveWire(
        transverse=basis.kinetic_elements + basis.project(basis.auxiliary.external),
        overlap=basis.overlap,
        pairing=device.gaps[:, None, None] * np.eye(basis.count),
        hopping=device.stiffness / step**2,
        spin_orbit=device.wire.rashba / (2 * step),
        zeeman=device.zeeman,
    )


def hartree_update(device: Device, greens: Greens, basis: Basis) -> Hartree | None:
    """`DUab` without its tensor: density matrices → sites → ν → orbitals. None if U is fixed."""
    if device.solver.interaction != "full":
        return None
    return lambda density: basis.project(greens.hartree(basis.electrons(density)))
