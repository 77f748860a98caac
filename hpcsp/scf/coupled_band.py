"""The bands of an infinite wire that its superconductors' self-energy joins. On one rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.self_energy import Parent, Proximity, SelfEnergy
from hpcsp.hamiltonian.terms import SIGMA_X, SIGMA_Z
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.bulk import Bulk
from hpcsp.solvers.poles import fermi_poles
from hpcsp.space.slices import ONE_SLICE

FLOOR, POLE_ERROR = 1e-4, 1e-7  # meV: the Fermi function is right to that error above that energy


@dataclass(frozen=True, kw_only=True)
class CoupledBand(Band):
    """`walls` has the operator ∮ ∂ₙu ∂ₙv of each of the `parents`, and `window` is in meV.

    The loop fills bands with fixed gaps of γ_nn, which screen much alike, and adds what they lack.
    """

    parents: tuple[Parent, ...]
    window: float
    walls: tuple[sparse.csr_matrix, ...]

    @property
    def reach(self) -> float:
        return max(self.cutoff, self.window)

    def proximity(self, modes: np.ndarray) -> Proximity:
        slopes = np.array([modes @ (wall @ modes.T) for wall in self.walls])
        return Proximity(self.parents, self.window, ONE_SLICE, slopes[:, None])

    def self_energy(self, modes: np.ndarray, edges: np.ndarray) -> SelfEnergy:
        return self.proximity(modes)(np.diag(edges)[None])

    def each(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        gammas = np.einsum("jmaa->a", self.self_energy(modes, edges).couplings)
        return [self.with_gap(self.gap + max(gamma, 0)) for gamma in gammas]

    def coupled(self, edges: np.ndarray) -> np.ndarray:
        """The bands within the window, or else the lowest."""
        return np.flatnonzero((edges < self.window) | (edges == edges.min()))

    def bulk(self, edges: np.ndarray, sigma: SelfEnergy) -> Bulk:
        """The `coupled` bands, over (spin along x, particle or hole, band)."""
        inside, one = self.coupled(edges), np.eye(2)
        unit, gammas = np.eye(len(inside)), sigma.couplings[:, 0][:, inside][..., inside]

        def product(spin: np.ndarray, nambu: np.ndarray, bands: np.ndarray = unit) -> np.ndarray:
            return np.kron(np.kron(spin, nambu), bands)

        constant = product(one, SIGMA_Z, np.diag(edges[inside]))
        constant += self.zeeman * product(SIGMA_Z, one) + self.gap * product(one, SIGMA_X)
        along = self.rashba * product(SIGMA_X, SIGMA_Z), self.stiffness * product(one, SIGMA_Z)
        normal, anomalous = (np.array([product(one, m, g) for g in gammas]) for m in (one, SIGMA_X))
        return Bulk(np.array([constant, *along]), Bath(sigma, normal, anomalous))

    def _exact(self, edges: np.ndarray, sigma: SelfEnergy) -> np.ndarray:
        """The density matrix of the `coupled` bands in nm⁻¹, from the poles of the Fermi function.

        Those end at some energy, and k does not. So two empty bands are subtracted, mixed such
        that they have the same two leading terms at high frequency.
        """
        inside, empty = self.coupled(edges), 20 + 30 * self.thermal
        poles = fermi_poles(FLOOR, 5e3 * empty, self.thermal, POLE_ERROR)
        greens = self.bulk(edges, sigma).greens(poles.frequencies).real
        by_spin = np.tensordot(poles.weights, greens, 1).reshape(2, 2, len(inside), 2, 2, -1)
        particles = by_spin[0, 0, :, 0, 0] + by_spin[1, 0, :, 1, 0]
        lower, upper = (
            poles.weights @ ((self.stiffness * (edge - 1j * poles.frequencies)) ** -0.5).real
            for edge in (empty, 2 * empty)
        )
        alike = np.diag(edges - self.spin_orbit_energy) - sigma.couplings.sum(axis=(0, 1))
        unit, alike = np.eye(len(inside)), alike[np.ix_(inside, inside)]
        subtracted = lower * unit + (upper - lower) * (alike / empty - unit)
        return subtracted / 2 - (particles + particles.T) / 4

    def remainder(self, modes: np.ndarray, edges: np.ndarray) -> np.ndarray:
        inside, plain = self.coupled(edges), self.with_gap(self.gap)
        matrix = np.diag(plain.density(edges) - self.of_modes(modes, edges)(edges)[0])
        # A fixed gap's tail is faded as in the bands outside the window, so that none jumps.
        unfaded = np.diag(plain.unfaded_density(edges[inside]))
        matrix[np.ix_(inside, inside)] += (
            self._exact(edges, self.self_energy(modes, edges)) - unfaded
        )
        return matrix
