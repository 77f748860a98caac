"""A plain 3D BdG calculation on all sites, in complex arithmetic, for the tests to compare with."""

import numpy as np
import scipy.optimize
from support import BOLTZMANN, KINETIC

SX, SY = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])


def transverse(device):
    """The hopping in a hexagon whose wall lies on lattice rows."""
    sites, a = device.cross_section.sites, device.lattice.spacing
    distance = np.linalg.norm(sites[:, None] - sites, axis=2)
    t = 2 * KINETIC / (3 * device.wire.mass * a**2)
    return t * (6 * np.eye(len(sites)) - np.isclose(distance, a))


def hamiltonian(device, potential, pairing):
    """The BdG matrix over (particle or hole, slice, site, spin); arguments are (slice, site)."""
    slices, sites = potential.shape
    step = device.lattice.slice
    shift = np.eye(slices, k=1)
    second = (2 * np.eye(slices) - shift - shift.T) * KINETIC / (device.wire.mass * step**2)
    momentum = np.kron(-1j * (shift - shift.T) / (2 * step), np.eye(sites))
    scalar = np.kron(second, np.eye(sites)) + np.kron(np.eye(slices), transverse(device))
    h = np.kron(scalar + np.diag(potential.ravel()), np.eye(2))
    h = h + device.wire.rashba * np.kron(momentum, SY)
    h = h + device.zeeman * np.kron(np.eye(slices * sites), SX)
    delta = np.kron(np.diag(np.broadcast_to(pairing, potential.shape).ravel()), 1j * SY)
    return np.block([[h, delta], [delta.conj().T, -h.conj()]])


def occupy(matrix, temperature):
    """The energies and states, and the electrons on each (slice and site)."""
    energies, states = np.linalg.eigh(matrix)
    weights = (1 - np.tanh(energies / (2 * BOLTZMANN * max(temperature, 1e-9)))) / 2
    electrons = abs(states[: len(states) // 2]) ** 2 @ weights
    return energies, states, electrons.reshape(-1, 2).sum(axis=1)


def interaction(sliced):
    """ν between all sites of all slices."""
    shape = sliced.laplace[:, 0].shape
    return np.array(
        [sliced.hartree(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]
    )


def self_consistent(device, external, nu, pairing):
    """The positive energies, their states, and the Hartree potential and electrons on the sites."""

    def solve(hartree):
        matrix = hamiltonian(device, external + hartree.reshape(external.shape), pairing)
        return occupy(matrix, device.conditions.temperature)

    hartree = np.zeros(external.size)
    for _ in range(12):
        hartree += 0.2 * (nu @ solve(hartree)[2] - hartree)
    hartree = scipy.optimize.anderson(
        lambda u: nu @ solve(u)[2] - u,
        hartree,
        alpha=0.4,
        M=15,
        w0=1e-3,
        f_tol=1e-9,
        maxiter=150,
        line_search=None,
    )
    energies, states, electrons = solve(hartree)
    half = len(energies) // 2
    return (
        energies[half:],
        states[:, half:],
        *np.reshape([hartree, electrons], (2, *external.shape)),
    )
