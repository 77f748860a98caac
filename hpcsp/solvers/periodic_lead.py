"""A normal lead that repeats one slice of a chain. On one rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from hpcsp.solvers.chain import Chain, adjoint
from hpcsp.solvers.scattering import Contact

DAMPING = 1e-8  # meV: makes the waves that leave decay, which tells them from those that come
OPEN = 1e-5  # meV: a channel with a smaller width has only that damping
ASIDE = 0.47 + 0.31j  # no wave's factor from one cell to the next


@dataclass(frozen=True)
class PeriodicLead:
    """`blocks` are its particles' onsite block and its hoppings away from the wire, in meV.

    The wire's last slices must be the lead's own.
    """

    blocks: np.ndarray

    def _self_energy(self, energy: float) -> np.ndarray:
        reach, n = len(self.blocks) - 1, self.blocks.shape[1]
        onsite, *links = (np.repeat(b[None], 2 * reach - d, 0) for d, b in enumerate(self.blocks))
        size = reach * n
        cell, onward = np.split(Chain(onsite, tuple(links)).to_sparse().toarray()[:size], 2, axis=1)
        unit, zero = np.eye(size), np.zeros((size, size))
        left = np.block([[zero, unit], [-adjoint(onward), (energy + 1j * DAMPING) * unit - cell]])
        right = np.block([[unit, zero], [zero, onward]])
        # The hopping may be singular, so the eigenvalues are 1/(λ − ASIDE) for the factors λ.
        inverted = np.linalg.solve(left - ASIDE * right, right)
        waves = scipy.linalg.schur(inverted, sort=lambda z: abs(1 + ASIDE * z) < abs(z))[1]
        return onward @ np.linalg.solve(waves[:size, :size].T, waves[size:, :size].T).T

    def contact(self, energy: float) -> Contact:
        reach, n = len(self.blocks) - 1, self.blocks.shape[1]
        whole, couplings, charges = np.zeros((reach, 2, n) * 2, complex), [], []
        particles = self._self_energy(energy)
        for side, sigma in enumerate(
            [particles, self._self_energy(-energy) if energy else particles]
        ):
            widths, shapes = np.linalg.eigh(1j * (sigma - adjoint(sigma)))
            own = shapes[:, widths > OPEN] * np.sqrt(widths[widths > OPEN])
            sigma = (sigma + adjoint(sigma)) / 2 - 0.5j * own @ adjoint(own)
            sigma, own = (-sigma.conj(), own.conj()) if side else (sigma, own)
            whole[:, side, :, :, side] = sigma.reshape(reach, n, reach, n)
            couplings.append(np.zeros((reach, 2, n, own.shape[1]), complex))
            couplings[-1][:, side] = own.reshape(reach, n, own.shape[1])
            charges += [1 - 2 * side] * own.shape[1]
        coupling = np.concatenate(couplings, axis=3).reshape(reach, 2 * n, len(charges))
        return Contact(whole.reshape((reach, 2 * n) * 2), coupling, np.array(charges, int))
