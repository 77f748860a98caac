"""The bands of an infinite wire that a self-energy or several materials mix. On one rank."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from hpcsp.errors import InputError
from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.pairing import BandGaps, uniform_gap
from hpcsp.hamiltonian.self_energy import Parent, Proximity, SelfEnergy
from hpcsp.hamiltonian.terms import SIGMA_X, SIGMA_Z, Hamiltonian
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.bulk import Bulk
from hpcsp.solvers.chain import kron
from hpcsp.solvers.poles import fermi_poles
from hpcsp.space.across import Space
from hpcsp.space.slices import ONE_SLICE

FLOOR, POLE_ERROR = 1e-4, 1e-7  # meV: the Fermi function is right to that error above that energy
HIGHEST = 2.0**24  # meV that the poles reach, where the basis has states up to some eV
FAR = np.array([1e10, 1e11])  # meV: frequencies at which only two terms are left


@dataclass(frozen=True, kw_only=True)
class MixedBands(Band):
    """The loop fills each band by itself, with a fixed gap of γ_nn, and adds what that lacks.

    Attributes
    ----------
    shares : (3, point) array or None
        Γ, α and ħ²/2m over this band's own values, which are the largest of the first two and the
        least of the last; None if they are the same everywhere.
    walls : tuple of sparse matrices
        ∮ ∂ₙu ∂ₙv for each of the `parents`, which couple to the bands below `window` meV.
    exact : bool
        Whether anything is added. The auxiliary wires do without.
    """

    space: Space
    shares: np.ndarray | None
    parents: tuple[Parent, ...]
    window: float
    walls: tuple[sparse.csr_matrix, ...]
    exact: bool

    @property
    def reach(self) -> float:
        return max(self.cutoff, self.window)

    @property
    def varying(self) -> np.ndarray | None:
        if self.shares is None or not self.exact:
            return None
        return self._own[:, None] * self.shares

    @property
    def _own(self) -> np.ndarray:
        return np.array([self.zeeman, self.rashba, self.stiffness])

    def matrices(self, modes: np.ndarray) -> np.ndarray:
        """Γ, α and ħ²/2m between `modes`; (3, band, band)."""
        if self.shares is None:
            return self._own[:, None, None] * np.eye(len(modes))
        values = self.space.at_points(modes)
        return self._own[:, None, None] * (values * self.shares[:, None] @ values.T)

    def self_energy(self, modes: np.ndarray, edges: np.ndarray) -> SelfEnergy:
        slopes = np.reshape([modes @ (w @ modes.T) for w in self.walls], (-1, 1, *[len(modes)] * 2))
        if not self.parents:
            return SelfEnergy(np.empty(0), np.empty(0), slopes)
        return Proximity(self.parents, self.window, ONE_SLICE, slopes)(np.diag(edges)[None])

    def fixed(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        """Each band by itself, without the self-energy."""
        own = np.einsum("paa->ap", self.matrices(modes)).tolist()
        return [
            replace(band, zeeman=zeeman, rashba=rashba, stiffness=stiffness)
            for band, (zeeman, rashba, stiffness) in zip(
                super().each(modes, edges), own, strict=True
            )
        ]

    def each(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        gammas = np.einsum("jmaa->a", self.self_energy(modes, edges).couplings)
        pairs = zip(self.fixed(modes, edges), gammas, strict=True)
        return [band.with_gap(band.gap + max(gamma, 0)) for band, gamma in pairs]

    def mixed(self, edges: np.ndarray) -> np.ndarray:
        """Which bands: under a self-energy alone, those within the window, or else the lowest."""
        return np.flatnonzero(
            (edges < self.window) | (edges == edges.min()) | (self.shares is not None)
        )

    def bulk(self, modes: np.ndarray, edges: np.ndarray, sigma: SelfEnergy) -> Bulk:
        """The `mixed` bands, over (spin along x, particle or hole, band)."""
        inside, one = self.mixed(edges), np.eye(2)
        gaps = np.diag([band.gap for band in super().each(modes, edges)])

        def product(spin: np.ndarray, nambu: np.ndarray, bands: np.ndarray) -> np.ndarray:
            return kron(np.kron(spin, nambu), bands[..., inside, :][..., inside])

        zeeman, rashba, stiffness = self.matrices(modes)
        constant = product(one, SIGMA_Z, np.diag(edges)) + product(SIGMA_Z, one, zeeman)
        constant += product(one, SIGMA_X, gaps)
        along = product(SIGMA_X, SIGMA_Z, rashba), product(one, SIGMA_Z, stiffness)
        normal, anomalous = (product(one, nambu, sigma.couplings[:, 0]) for nambu in (one, SIGMA_X))
        return Bulk(np.array([constant, *along]), Bath(sigma, normal, anomalous))

    def _density_matrix(self, bulk: Bulk) -> np.ndarray:
        """In nm⁻¹, from the poles of the Fermi function.

        Those end at some energy, and k does not. So two empty bands are subtracted, mixed such
        that they have the same two leading terms at high frequency.
        """
        empty, count = (20 + 30 * self.thermal) * np.array([1, 2]), bulk.terms.shape[1] // 4
        highest = 5e3 * empty[0] if self.shares is None else HIGHEST
        poles = fermi_poles(FLOOR, highest, self.thermal, POLE_ERROR)
        frequencies = np.append(poles.frequencies, FAR)
        by_spin = bulk.greens(frequencies).real.reshape(-1, 4, count, 4, count)
        particles = (by_spin[:, 0, :, 0] + by_spin[:, 2, :, 2]).reshape(len(frequencies), -1)
        bands = ((empty - 1j * frequencies[:, None]) ** -0.5).real
        rest = particles[:-2] - bands[:-2] @ np.linalg.solve(bands[-2:], particles[-2:])
        matrix = (poles.weights @ rest).reshape(count, count)
        return -(matrix + matrix.T) / 4

    def remainder(self, modes: np.ndarray, edges: np.ndarray) -> np.ndarray | None:
        if not self.exact:
            return None
        inside, fixed = self.mixed(edges), self.fixed(modes, edges)
        own = np.concatenate([band.density(edges[n : n + 1]) for n, band in enumerate(fixed)])
        # A fixed gap's tail stays faded as in any other wire, so that no band's charge jumps.
        own[inside] -= [fixed[n].unfaded_density(edges[n : n + 1])[0] for n in inside]
        matrix = np.diag(own - self.of_modes(modes, edges)(edges)[0])
        bulk = self.bulk(modes, edges, self.self_energy(modes, edges))
        matrix[np.ix_(inside, inside)] += self._density_matrix(bulk)
        return matrix


def bands_of(hamiltonian: Hamiltonian, space: Space, thermal: float, exact: bool = True) -> Band:
    """How an infinite wire with this Hamiltonian fills, at kT = `thermal` meV."""
    if exact and not hamiltonian.is_band:
        raise InputError("wire.length: an infinite wire takes only the parabolic band's terms.")
    band = replace(hamiltonian.band(thermal), gap=uniform_gap(hamiltonian.pairings))
    if gaps := [pairing.parent_gap for pairing in hamiltonian.pairings if pairing.interface]:
        band = replace(band, gap=band.gap + max(gaps), gaps=BandGaps(hamiltonian.pairings, space))
    constants, shares = hamiltonian.constants(space), None
    if constants is None and not hamiltonian.parents:
        return band
    if constants is not None:
        (zeeman, rashba), stiffness = abs(constants[:2]).max(axis=1), constants[2].min()
        band = replace(band, zeeman=zeeman, rashba=rashba, stiffness=stiffness)
        shares = constants / np.array([zeeman or 1, rashba or 1, stiffness])[:, None]
    parents = hamiltonian.parents
    walls = tuple(space.wall_slopes(parent.interface.contact) for parent in parents)
    coupling: dict[str, Any] = {"parents": parents, "window": hamiltonian.window, "walls": walls}
    return MixedBands(**vars(band), **coupling, space=space, shares=shares, exact=exact)
