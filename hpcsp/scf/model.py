"""From a device to the terms of its Hamiltonians."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy.sparse as sparse

from hpcsp.constants import KINETIC
from hpcsp.device.device import Device
from hpcsp.device.shell import build_shell, surface_weights
from hpcsp.quantum.bands import Band
from hpcsp.quantum.effective import EffectiveWire
from hpcsp.quantum.hybrid import Hybrid
from hpcsp.scf.basis import Basis


def kinetic_energy(device: Device) -> sparse.csr_matrix:
    """The hopping across the wire in meV; (site, site)."""
    return device.stiffness * device.cross_section.laplacian()


def interfaces(device: Device) -> list[tuple[str, np.ndarray, float]]:
    """For each superconductor with a `coupling`: its key, γ̃ (site,) and Δ₀, in meV."""
    return [
        (
            f"superconductors.{name}",
            part.coupling * surface_weights(device.cross_section, part.facets),
            part.parent_gap,
        )
        for name, part in device.superconductors.items()
        if part.coupling is not None and part.facets and part.parent_gap
    ]


def band_gaps(device: Device, modes: np.ndarray) -> np.ndarray:
    """The gap in meV that an infinite wire's superconductors induce in `modes` (band, site)."""
    couplings = [(modes**2 @ weights, parent) for _, weights, parent in interfaces(device)]
    bare = sum(gamma for gamma, _ in couplings)
    return device.gaps[0] + bare / (1 + sum(gamma / parent for gamma, parent in couplings))


def auxiliary_band(device: Device) -> Band:
    """The auxiliary wires have no Zeeman term and no pairing."""
    return Band(device.stiffness, device.wire.rashba, thermal=device.thermal_energy)


def infinite_band(device: Device) -> Band:
    constants = device.stiffness, device.wire.rashba, device.zeeman
    gap = float(device.gaps[0])
    if parents := [parent for *_, parent in interfaces(device)]:
        return Band(
            *constants, gap + max(parents), device.thermal_energy, partial(band_gaps, device)
        )
    return Band(*constants, gap, device.thermal_energy)


def hybrid_wire(device: Device) -> Hybrid | None:
    """The wire with its superconductor's own lattice, if that has one."""
    for name, part in device.superconductors.items():
        if part.lattice and part.parent_gap:
            shape = device.layout.conductor(f"superconductors.{name}").shape
            shell, stiffness = build_shell(device.cross_section, shape), KINETIC / part.lattice.mass
            fermi = part.lattice.chemical_potential * sparse.identity(len(shell.sites))
            band = Band(
                device.stiffness,
                device.wire.rashba,
                device.zeeman,
                part.parent_gap,
                device.thermal_energy,
            )
            terms = (
                (stiffness * shell.laplacian - fermi).tocsr(),
                stiffness,
                -part.lattice.hopping * shell.links,
            )
            return Hybrid(band, kinetic_energy(device), *terms, device.solver.window)
    return None


def _pairing(device: Device, basis: Basis) -> np.ndarray:
    """Δ_αβ: the uniform gap, and γ_αβ scaled so that its diagonal is γΔ₀/(γ + Δ₀)."""
    coupling, in_shell = np.zeros((2, len(device.slice_x), basis.count, basis.count))
    for key, weights, parent in interfaces(device):
        gamma = basis.project(device.covered(key)[basis.own, None] * weights)
        coupling, in_shell = coupling + gamma, in_shell + gamma / parent
    scale = (1 + np.einsum("maa->ma", in_shell)) ** -0.5
    uniform = device.gaps[:, None, None] * np.eye(basis.count)
    return uniform + scale[:, :, None] * coupling * scale[:, None]


def bare_wire(device: Device, basis: Basis) -> EffectiveWire:
    """The effective Hamiltonian without any Hartree potential. Collective."""
    step, transverse = device.lattice.slice, basis.bare_elements
    overlap, pairing = basis.overlap, _pairing(device, basis)
    if device.approximations.no_orbital_mixing:
        diagonal = np.eye(basis.count)
        # An overlap of -1 only undoes an orbital's arbitrary sign.
        overlap = np.where(overlap < 0, -1, 1) * diagonal
        transverse, pairing = transverse * diagonal, pairing * diagonal
    hopping, spin_orbit = device.stiffness / step**2, device.wire.rashba / (2 * step)
    return EffectiveWire(transverse, overlap, pairing, hopping, spin_orbit, device.zeeman)
