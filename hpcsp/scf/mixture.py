"""An infinite wire's Hamiltonian, on its cross-section and between a few bands. On one rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.pairing import BandGaps, largest_uniform, uniform_gap
from hpcsp.hamiltonian.parabolas import at, farthest, with_edges
from hpcsp.hamiltonian.section import SectionTerms, between
from hpcsp.hamiltonian.self_energy import Proximity, SelfEnergy
from hpcsp.hamiltonian.terms import Hamiltonian
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.bulk import Bulk, EvenBulk
from hpcsp.solvers.chain import kron
from hpcsp.solvers.nambu import pair_blocks, with_holes
from hpcsp.solvers.poles import Poles, bulk_poles
from hpcsp.space.across import Space
from hpcsp.space.slices import ONE_SLICE

FAR = np.array([1e10, 1e11])  # meV: frequencies at which only two terms are left
# From (particle or hole, spin) to (spin along x, particle or time-reversed hole), with the phases
# that make the paper's terms real.
_EVEN = np.array([[1, 1, 0, 0], [0, 0, -1, 1], [1j, -1j, 0, 0], [0, 0, 1j, 1j]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Section:
    """A Hamiltonian's operators on the sites.

    Attributes
    ----------
    uniform : sparse matrix or None
        The pairing of a uniform gap in meV, with its phase.
    walls, pair_walls : tuples of sparse matrices
        ∮ ∂ₙu ∂ₙv for each parent, and the same with its phase.
    """

    hamiltonian: Hamiltonian
    is_band: bool
    terms: SectionTerms
    uniform: sparse.csr_matrix | None
    induced: BandGaps | None
    walls: tuple[sparse.csr_matrix, ...]
    pair_walls: tuple[sparse.csr_matrix, ...]

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, space: Space) -> Section:
        pairings, parents, uniform = hamiltonian.pairings, hamiltonian.parents, None
        for pairing in largest_uniform(pairings):
            uniform = pairing.gap * pairing.phase.along(ONE_SLICE).item() * pairing.operator(space)
        induced = BandGaps(pairings, space) if any(p.interface for p in pairings) else None
        walls = tuple(space.wall_slopes(parent.interface.contact) for parent in parents)
        turned = tuple(p.phase.along(ONE_SLICE).item() * p.pair_wall(space) for p in parents)
        terms = SectionTerms.of(hamiltonian, space)
        return cls(hamiltonian, hamiltonian.is_band, terms, uniform, induced, walls, turned)

    @property
    def turning(self) -> list[sparse.csr_matrix]:
        """The uniform gap's operator, if it pairs a mode with more than itself."""
        turns = any(p.phase.turns for p in largest_uniform(self.hamiltonian.pairings))
        return [self.uniform] if turns else []

    @property
    def mixes(self) -> bool:
        """Whether any but the self-energy's bands need to be solved together."""
        return bool(self.terms) or not self.is_band

    def in_potential(self, potential: np.ndarray) -> Section:
        return replace(self, terms=self.terms.in_potential(potential))

    def mixture(self, vectors: np.ndarray, inside: np.ndarray) -> Mixture:
        """Between some orthonormal `vectors`, which are the bands `inside`."""
        hamiltonian, size = self.hamiltonian, len(vectors)

        def paired(operator: sparse.csr_matrix) -> np.ndarray:
            return vectors.conj() @ (operator @ vectors.conj().T)

        pairing = np.zeros((size, size)) if self.uniform is None else paired(self.uniform)
        proximity = None
        if hamiltonian.parents:
            slopes = np.array([between(wall, vectors) for wall in self.walls])[:, None]
            pairs = np.array([paired(wall) for wall in self.pair_walls])[:, None]
            proximity = Proximity(hamiltonian.parents, hamiltonian.window, ONE_SLICE, slopes, pairs)
        terms = self.terms.between(vectors)
        return Mixture(hamiltonian, inside, terms, pairing, proximity, self, vectors)


@dataclass(frozen=True, eq=False)
class Terms:
    """A Hamiltonian between the bands `inside` (indices). Methods take the `edges` of all bands.

    `terms` is h₀, h₁ and h₂ without the edges, over (component, band), and `uniform` is Δ.
    """

    hamiltonian: Hamiltonian
    inside: np.ndarray
    terms: np.ndarray
    uniform: np.ndarray
    proximity: Proximity | None

    @property
    def singlet(self) -> np.ndarray:
        return np.array(self.hamiltonian.singlet, float)

    def extent(self, edges: np.ndarray) -> float:
        """About the largest filled |k|, in nm⁻¹."""
        normal = self.normal(edges)
        k = farthest(normal, 0.0) * np.linspace(-1, 1, 41)
        return abs(k[np.linalg.eigvalsh(at(normal, k))[:, 0] < 0]).max(initial=0)

    def self_energy(self, edges: np.ndarray) -> SelfEnergy:
        if self.proximity is None:
            return SelfEnergy.of((), np.empty((0, 1, *self.uniform.shape)))
        return self.proximity(np.diag(edges[self.inside])[None])

    def pairing(self, edges: np.ndarray) -> np.ndarray:
        """The fixed Δ in meV; (band, band)."""
        return self.uniform

    def with_singlet(self, pairing: np.ndarray) -> np.ndarray:
        return kron(self.singlet, pairing)

    def normal(self, edges: np.ndarray) -> np.ndarray:
        """`terms` with the edges, about the k at which a state is paired with itself."""
        phases = self.hamiltonian.phases
        half = phases[0].momentum / 2 if phases else 0.0
        shift = np.array([[1, half, half**2], [0, 1, 2 * half], [0, 0, 1]])
        return np.tensordot(shift, with_edges(self.terms, edges[self.inside]), 1)

    def bulk(self, edges: np.ndarray, broadened: bool = True) -> Bulk:
        sigma = self.self_energy(edges)
        terms = with_holes(self.normal(edges), np.array([-1, 1, -1])[:, None, None])
        terms[0] += pair_blocks(self.with_singlet(self.pairing(edges)))
        normal = with_holes(kron(np.eye(len(self.singlet)), sigma.couplings[:, 0]), 1)
        anomalous = pair_blocks(self.with_singlet(sigma.anomalous[:, 0]))
        return Bulk(terms, Bath(sigma if broadened else sigma.unbroadened(), normal, anomalous))


@dataclass(frozen=True, eq=False)
class Mixture(Terms):
    """Those of a `section`, between some scalar `vectors` (vector, site)."""

    section: Section
    vectors: np.ndarray

    def pairing(self, edges: np.ndarray) -> np.ndarray:
        if self.section.induced is None:
            return self.uniform
        gaps = self.section.induced(self.vectors, edges[self.inside])
        return self.uniform + np.diag(gaps - uniform_gap(self.hamiltonian.pairings))

    def bulk(self, edges: np.ndarray, broadened: bool = True) -> Bulk:
        plain = super().bulk(edges, broadened)
        if not self.section.is_band:
            return plain
        turn, bath = np.kron(_EVEN, np.eye(len(self.inside))), plain.bath
        terms, normal, anomalous = (
            (turn @ m @ turn.conj().T).real for m in (plain.terms, bath.normal, bath.anomalous)
        )
        return EvenBulk(terms, Bath(bath.spectrum, normal, anomalous))

    def poles(self, thermal: float) -> Poles:
        if self.section.terms:
            return bulk_poles(thermal)
        return bulk_poles(thermal, 5e3 * (20 + 30 * thermal))

    def density_matrix(self, edges: np.ndarray, thermal: float) -> np.ndarray:
        """In nm⁻¹, from the poles of the Fermi function; between real modes, its real part.

        The poles end at some energy, and k does not. So two empty bands are subtracted, mixed such
        that they have the same two leading terms at high frequency.
        """
        empty, poles = (20 + 30 * thermal) * np.array([1, 2]), self.poles(thermal)
        frequencies, count = np.append(poles.frequencies, FAR), len(self.inside)
        particles = self.bulk(edges).particles(frequencies, count).reshape(len(frequencies), -1)
        bands = ((empty - 1j * frequencies[:, None]) ** -0.5).real
        rest = particles[:-2] - bands[:-2] @ np.linalg.solve(bands[-2:], particles[-2:])
        matrix = -(poles.weights @ rest).reshape(count, count) / 2
        return matrix if np.iscomplexobj(self.vectors) else matrix.real
