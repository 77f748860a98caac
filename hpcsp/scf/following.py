"""How bands' shapes follow kₓ and their spin, where terms mix the transverse modes. On one rank.

The change lies mostly in states far above the low modes, such as a well's second level. So a basis
of modes would need very many. It takes a few vectors from the residuals of the filled states.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from hpcsp.hamiltonian.parabolas import at, farthest, with_edges
from hpcsp.hamiltonian.section import SectionTerms, between
from hpcsp.hamiltonian.terms import Hamiltonian
from hpcsp.hamiltonian.zeeman import Zeeman
from hpcsp.solvers.transverse import ModeSolver

SPREAD = 3.0  # meV above the Fermi level, that a band's electrons reach by pairing and the field
SAMPLES = 25  # of k
MOST_ROUNDS = 8


def ritz_vectors(
    solver: ModeSolver, potential: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The energies and modes within the span of some `vectors` (vector, site)."""
    space = solver.space
    values = space.at_points(vectors)
    matrix = values.conj() * space.field_at_points(potential) @ values.T
    matrix = matrix + between(solver.kinetic, vectors)
    energies, mixtures = scipy.linalg.eigh(matrix, values.conj() @ values.T)
    return energies, mixtures.T @ vectors


def filled_states(
    terms: np.ndarray, edges: np.ndarray, top: float, thermal: float
) -> tuple[np.ndarray, np.ndarray]:
    """Samples of the states up to about `top` meV, or of the lowest band: k, and amplitudes.

    Those are (state, component, band), and their squares add up to about one for each branch.
    """
    terms, width = with_edges(terms, edges), 0.5 + thermal
    top = max(top, edges.min() + 2 * width)
    k = farthest(terms, top + 3 * width) * np.linspace(-1, 1, SAMPLES)
    energies, states = np.linalg.eigh(at(terms, k))
    weights = (1 - np.tanh((energies - top) / (2 * width))) / 2
    place, branch = np.nonzero(weights > 1e-3)
    amplitudes = np.sqrt(weights[place, branch] / weights[:, 0].sum())
    states = amplitudes[:, None] * states[place, :, branch]
    return k[place], states.reshape(len(place), -1, len(edges))


@dataclass(frozen=True)
class Span:
    """Orthonormal `vectors` (vector, site) that H⊥ does not mix, and their `edges` in meV.

    The first `count` are its lowest modes.
    """

    edges: np.ndarray
    vectors: np.ndarray
    count: int

    @property
    def added(self) -> np.ndarray:
        return self.vectors[self.count :]


class Following:
    """Finds such vectors in one `potential` (site,), for states up to `top` meV.

    `pairings` are operators in meV, which join a state to the conjugate of another.
    """

    def __init__(
        self,
        solver: ModeSolver,
        terms: SectionTerms,
        potential: np.ndarray,
        modes: Span,
        top: float,
        thermal: float,
        pairings: Sequence[sparse.csr_matrix] = (),
    ) -> None:
        self.solver, self.terms, self.potential, self.modes = solver, terms, potential, modes
        self.top, self.thermal, self.pairings = top, thermal, pairings
        self._local = solver.space.field_at_points(potential)
        self._factor = solver.factorise(self._local, modes.edges.min() - 1.0)

    def divided(self, loads: np.ndarray) -> np.ndarray:
        """(H⊥ − E)⁻¹ times some `loads` (vector, site), for an E just under the modes."""
        return self.solver.divide(self._factor, loads)

    def _states(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        return filled_states(self.terms.between(span.vectors), span.edges, self.top, self.thermal)

    def _mixtures(self, amounts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Few rows with the same squares as all `amounts` (..., vector) of some `vectors`.

        They are real if the modes are.
        """
        amounts = amounts.reshape(-1, len(vectors))
        if not np.iscomplexobj(self.modes.vectors):
            if np.iscomplexobj(vectors):
                amounts = np.hstack([amounts, 1j * amounts])
                vectors = np.vstack([vectors.real, vectors.imag])
            used = vectors.any(axis=1)
            amounts, vectors = np.vstack([amounts.real, amounts.imag])[:, used], vectors[used]
        return np.linalg.qr(amounts, "r") @ vectors

    def with_vectors(self, vectors: np.ndarray) -> Span:
        """The modes, and what is new in some `vectors`."""
        space, modes = self.solver.space, self.modes
        values = space.at_points(vectors)
        shared = values @ space.at_points(modes.vectors).conj().T
        vectors = (vectors - shared @ modes.vectors) / np.linalg.norm(values, axis=1)[:, None]
        values = space.at_points(vectors)
        squares, directions = np.linalg.eigh(values.conj() @ values.T)
        if not (new := squares > 1e-10).any():
            return modes
        vectors = (directions[:, new] / np.sqrt(squares[new])).T @ vectors
        edges, vectors = ritz_vectors(self.solver, self.potential, vectors)
        return Span(np.append(modes.edges, edges), np.vstack([modes.vectors, vectors]), modes.count)

    def missing(self, span: Span, error: float) -> np.ndarray:
        """The vectors outside a span that would each lower the states by over `error` meV."""
        solver, space, vectors = self.solver, self.solver.space, span.vectors
        (k, states), values = self._states(span), space.at_points(vectors)
        acted = [(part.operator @ vectors.T).T for part in self.terms.parts]
        amounts = [k[:, None, None] ** p.power * (p.internal @ states) for p in self.terms.parts]
        local = space.from_points(self._local * values[span.count :])
        acted.append((solver.kinetic @ span.added.T).T + local)
        amounts.append(states[..., span.count :])
        loads = (
            [self._mixtures(np.concatenate(amounts, axis=2), np.vstack(acted))]
            if len(self.terms.parts) + len(span.added)
            else []
        )
        loads += [
            self._mixtures(states.conj(), vectors.conj() @ pairing) for pairing in self.pairings
        ]
        rows = np.vstack(loads)
        rows = rows - rows @ vectors.conj().T @ space.from_points(values)
        changes = self.divided(rows)
        energies, directions = np.linalg.eigh(rows.conj() @ changes.T)
        return directions[:, energies > max(error, 0.01 * energies[-1])].T @ changes

    def span(self, error: float, rounds: int = MOST_ROUNDS) -> Span:
        """Enough for that `error`, or as much as some `rounds` give."""
        span = self.modes
        for _ in range(rounds):
            if not len(new := self.missing(span, error)):
                break
            span = self.with_vectors(np.vstack([span.added, new]))
        return span

    def changes(self, span: Span) -> np.ndarray:
        """Vectors (vector, site) outside the modes, each as large as it is in the states."""
        if not len(span.added):
            return span.added
        return self._mixtures(self._states(span)[1][..., span.count :], span.added)


def kramers_edges(
    solver: ModeSolver, hamiltonian: Hamiltonian, potential: np.ndarray, modes: Span
) -> np.ndarray:
    """The `modes`' edges in meV, with what spin-orbit coupling across the wire does at k = 0."""
    if hamiltonian.is_band:
        return modes.edges
    kept = tuple(term for term in hamiltonian.terms if not isinstance(term, Zeeman))
    terms = SectionTerms.of(replace(hamiltonian, terms=kept), solver.space).in_potential(potential)
    operators = [part.operator for part in terms.parts if not part.power]
    if not any(map(np.any, (o.data for o in operators))) or terms.components != 2:
        return modes.edges
    loads = np.vstack([(operator @ modes.vectors.T).T for operator in operators])
    if not np.iscomplexobj(modes.vectors):
        loads = np.vstack([loads.real, loads.imag])
    following, space = Following(solver, terms, potential, modes, 0.0, 0.0), solver.space
    first = following.with_vectors(following.divided(loads[loads.any(axis=1)])).added
    second = following.divided(space.from_points(space.at_points(first)))
    span = following.with_vectors(np.vstack([first, second]))
    energies = np.linalg.eigvalsh(with_edges(terms.between(span.vectors), span.edges)[0])
    return energies.reshape(-1, 2).mean(axis=1)[: modes.count]
