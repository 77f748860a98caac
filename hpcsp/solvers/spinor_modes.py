"""The low states of a multi-band cross-section at all its filled k, for one potential after
another. On one rank.

They are found in a *pool* of vectors, by Davidson's method. Each vector has only the carriers'
components or only valence ones, and each of the first kind comes with the valence vector that it
drives. So a pool keeps the band gap, and its carriers' states follow a known number of others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import spilu

from hpcsp.errors import SolverError
from hpcsp.solvers.chain import adjoint, hermitian
from hpcsp.space.spinors import Spinors, SpinorSpace

SAMPLES = (-1.0, -0.7, -0.3, 0.0, 0.3, 0.7, 1.0)  # of the largest k that is filled
WAVE_NUMBERS = 0.005 * 1.6 ** np.arange(15)  # nm⁻¹, among which that is looked for
SOFT = 4.0  # meV, over which a state above the filled ones loses its weight
SPARE, SPARE_WEIGHT = 4, 0.01  # further modes, which catch any that come down among the wanted
UNBALANCED = 0.15  # of a driven valence vector may lie outside the pool
STIFF = 100.0  # meV: about the energy of what a pool lacks
JUMP = 10.0  # meV: after a larger change of the potential it may lack a whole mode
CLEAR = 30.0  # meV under the lowest band, to which a pool's valence band may rise
MOST_CAPPED = 0.05  # meV by which that may shift the filled states, which first order makes good
MOST_STEPS = 80
MEND = "Raise the lowest gate's voltage, or use one parabolic band."

Solve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Projected:
    """H₀ without its Zeeman term, H₁, H₂ and that term, as `terms` (4, n, n) in meV and nm.

    At any k the lowest `valence` eigenvalues are no carriers'.
    """

    terms: np.ndarray
    valence: int

    def turned(self, columns: np.ndarray, valence: int) -> Projected:
        """Between orthonormal mixtures (vector, mixture)."""
        return Projected(adjoint(columns) @ self.terms @ columns, valence)

    def at(self, k: np.ndarray | float) -> np.ndarray:
        """H(k), with the axes of `k` first."""
        return np.tensordot(np.power.outer(k, [0, 1, 2, 0]), self.terms, 1)

    def lowest(self, matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The carriers' lowest energies, and their states as rows."""
        last = min(self.valence + count, len(matrix)) - 1
        energies, states = scipy.linalg.eigh(matrix, subset_by_index=(self.valence, last))
        return energies, states.T

    def edges(self) -> np.ndarray:
        """Of the carriers at k = 0 and without the Zeeman term, for each Kramers pair."""
        energies = np.linalg.eigvalsh(self.terms[0])[self.valence :]
        return (energies[:-1:2] + energies[1::2]) / 2

    def reach(self, top: float) -> float:
        """The largest |k| in nm⁻¹ of a state under `top` meV."""
        found = 0.0
        for sign in (1, -1):
            k, energies = [0.0], [self.lowest(self.at(0.0), 1)[0][0]]
            for size in WAVE_NUMBERS:
                k.append(size)
                energies.append(self.lowest(self.at(sign * size), 1)[0][0])
                if energies[-1] > max(top, energies[0], energies[-2]) + 2:
                    break
            if len(below := np.flatnonzero(np.less(energies, top))):
                ends = slice(below[-1], below[-1] + 2)
                found = max(found, float(np.interp(top, energies[ends], np.square(k[ends]))) ** 0.5)
        return max(found, WAVE_NUMBERS[0])

    def filled(self, top: float, k: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """The k, energies and weighted states of those among `count` bands that dip under `top`."""
        energies, states = map(
            np.array, zip(*(self.lowest(h, count) for h in self.at(k)), strict=True)
        )
        bands = max(np.count_nonzero(energies.min(axis=0) < top), 1)
        bands = min(bands + bands % 2, energies.shape[1])
        energies, states = (
            energies[:, :bands].ravel(),
            states[:, :bands].reshape(-1, states.shape[2]),
        )
        weights = 1 / (1 + np.maximum(energies - top, 0) / SOFT) / np.sqrt(len(k))
        return np.repeat(k, bands), energies, weights[:, None] * states


@dataclass(frozen=True)
class Found:
    """A `pool`, the Hamiltonian in it for a capped `potential` on the points, and rows of amounts.

    Those are the `modes` at k = 0, whose Kramers pairs have these `edges` in meV, and weighted
    `samples` of the filled states up to k = `reach`.
    """

    pool: Spinors
    projected: Projected
    potential: np.ndarray
    edges: np.ndarray
    modes: np.ndarray
    samples: np.ndarray
    reach: float


def main_directions(rows: np.ndarray, least: float) -> np.ndarray:
    """Rows with the same squares, but for what is smaller than `least`."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return sizes[sizes > least, None] * directions[sizes > least]


def _factorised(matrix: sparse.spmatrix) -> Solve:
    """For loads as rows. A matrix that is positive in one block and negative in the other needs no
    pivots.
    """
    # Nothing is dropped. This routine only reserves far less address space than `splu`.
    plain = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factor = spilu(matrix.tocsc(), 0.0, 5, "basic", "MMD_AT_PLUS_A", **plain)
    return lambda loads: factor.solve(np.asfortranarray(loads.T)).T


class SpinorSolver:
    """For the `operators` of `Projected`, with the band `edges` of carriers and of valence bands.

    Those are on the points, in meV. The pool is kept from call to call, and may `start` as that of
    a similar wire.
    """

    def __init__(
        self,
        space: SpinorSpace,
        operators: Sequence[sparse.csr_matrix],
        edges: tuple[np.ndarray, np.ndarray],
        start: Spinors | None = None,
    ) -> None:
        self.space, self.operators, self.edges = space, operators, edges
        self.pool = Spinors(space, np.empty((0, space.size), complex))
        self._terms = np.empty((4, 0, 0), complex)
        self._dual, self._random = 1 / space.mass.diagonal(), np.random.default_rng(0)
        self._inverse: Solve | None = None
        self._inverted: tuple[np.ndarray, float] = np.full(len(edges[0]), np.inf), 0.0
        self._valence_inverse: Solve | None = None
        self._ceiling = 0.0
        if start is not None and len(start):
            self._take(start)

    def _take(self, pool: Spinors, known: int = 0) -> None:
        """A pool whose first vectors are `known`."""
        new, terms = pool.vectors[known:].T, np.zeros((4, len(pool), len(pool)), complex)
        terms[:, :known, :known] = self._terms[:, :known, :known]
        for matrix, operator in zip(terms, self.operators, strict=True):
            if operator.nnz:
                matrix[:, known:] = pool.amounts((operator @ new).T).T
                matrix[known:, :known] = adjoint(matrix[:known, known:])
        self.pool, self._terms = pool, hermitian(terms)

    def _orthonormal(self, vectors: np.ndarray, least: float) -> np.ndarray:
        squares, directions = np.linalg.eigh(vectors.conj() @ (self.space.mass @ vectors.T))
        new = squares > max(least**2, 1e-14 * squares.max(initial=0))
        return (directions[:, new] / np.sqrt(squares[new])).T @ vectors

    def _plus(self, pool: Spinors, vectors: np.ndarray, block: int, least: float) -> Spinors:
        """With what is new in a block of some `vectors`, as far as it is over `least` in size."""
        part, rows = self.space.blocks[block], pool.rows[block]
        own, known = np.zeros(vectors.shape, complex), pool.vectors[rows, part]
        own[:, part] = vectors[:, part]
        for size in (least, 0.5):
            loads = (self.space.mass @ own.T)[part]
            own[:, part] -= (known.conj() @ loads).T @ known
            own = self._orthonormal(own, size)
        return Spinors(self.space, np.vstack([pool.vectors, own]))

    def _driven(self, vectors: np.ndarray, power: int) -> np.ndarray:
        """Orthonormal valence vectors that H₀ or H₁ drives from some others."""
        part, space = self.space.blocks[1], self.space
        if self._valence_inverse is None:
            shifted = self.operators[0] - self.edges[0].min() * space.mass
            self._valence_inverse = _factorised(shifted[part, part])
        driven = np.zeros(vectors.shape, complex)
        driven[:, part] = self._valence_inverse((self.operators[power] @ vectors.T)[part].T)
        return self._orthonormal(driven, 0.0)

    def extended(
        self, pool: Spinors, vectors: np.ndarray, least: float, powers: int = 1
    ) -> Spinors:
        """A `pool` with some `vectors`, and what the first `powers` of kₓ drive from those."""
        known, pool = len(pool), self._plus(pool, vectors, 0, least)
        if self.space.layout.valence:
            added, pool = pool.vectors[known:], self._plus(pool, vectors, 1, least)
            for power in range(powers if len(added) else 0):
                pool = self._plus(pool, self._driven(added, power), 1, UNBALANCED)
        return pool

    def _add(self, vectors: np.ndarray, least: float, powers: int = 1) -> None:
        self._take(self.extended(self.pool, vectors, least, powers), len(self.pool))

    def _divided(self, potential: np.ndarray, shift: float, loads: np.ndarray) -> np.ndarray:
        """About (H₀ − shift)⁻¹ times some loads. A factor is kept while it is near enough."""
        before, shifted = self._inverted
        moved = potential - shift - (before - shifted)
        if self._inverse is None or abs(moved).max() > 2 * JUMP:
            self._inverted, self._inverse = (potential, shift), None  # the old factor goes first
            # Where the valence band comes near the shift, its own states would swamp the others.
            room = np.minimum((self.edges[0] - self.edges[1]) / 2, STIFF)
            kept = np.minimum(potential - shift, -self.edges[1] - room)
            self._inverse = self._inverse_of(self.operators[0] + self.space.weighted(kept))
        return self._inverse(loads)

    def _inverse_of(self, matrix: sparse.csr_matrix) -> Solve:
        layout = self.space.layout
        if layout.held or not layout.valence:
            return _factorised(matrix)
        own, filled = self.space.blocks
        local, coupling = 1 / matrix.diagonal()[filled], matrix[filled, own]
        back = coupling.conj().T.tocsr()
        inner = _factorised(matrix[own, own] - back @ sparse.diags(local) @ coupling)

        def solve(loads: np.ndarray) -> np.ndarray:
            first = inner(loads[:, own] - (back @ (local * loads[:, filled]).T).T)
            return np.hstack([first, local * (loads[:, filled] - (coupling @ first.T).T)])

        return solve

    def _guess(self, potential: np.ndarray, count: int) -> None:
        vectors = np.zeros((count, self.space.size), complex)
        own = vectors[:, self.space.blocks[0]]
        own += self._random.standard_normal((*own.shape, 2)) @ [1, 1j]
        for _ in range(3):
            loads = (self.space.mass @ vectors.T).T
            loads[:, own.shape[1] :] = 0
            vectors = self._divided(potential, (potential + self.edges[0]).min(), loads)
            vectors = self._orthonormal(vectors, 0.0)
        self._add(vectors, 0.02, 2)

    def _corrections(
        self, potential: np.ndarray, shift: float, rows: Sequence[np.ndarray], error: float
    ) -> np.ndarray:
        """For states with these k, energies and amounts. Each is as large as the root of its worth
        in meV.
        """
        k, energies, amounts = rows
        states = np.ascontiguousarray(self.pool.mixed(amounts).T)
        constant = self.operators[0] + self.space.weighted(potential)
        residuals = constant @ states - self.space.mass @ states * energies
        moving = ~np.isnan(k)  # the others are modes, without the Zeeman term
        own = np.ascontiguousarray(states[:, moving])
        for power, operator in zip((1, 2, 0), self.operators[1:], strict=True):
            residuals[:, moving] += operator @ own * k[moving] ** power if operator.nnz else 0
        squares, mixtures = np.linalg.eigh(adjoint(residuals) * self._dual @ residuals)
        loads = (residuals @ mixtures[:, squares > SOFT * error]).T
        if not len(loads):
            return loads
        changes = self._divided(potential, shift, loads)
        worth = np.sum(
            [abs((loads[:, b].conj() * changes[:, b]).sum(axis=1)) for b in self.space.blocks],
            axis=0,
        )
        changes = changes[worth > error]
        changes = changes - self.pool.mixed(self.pool.amounts((self.space.mass @ changes.T).T))
        sizes = (changes.conj() * (self.space.mass @ changes.T).T).sum(axis=1).real
        return changes * np.sqrt(worth[worth > error] / sizes)[:, None]

    def projected(self, potential: np.ndarray) -> Projected:
        """In the present pool, for a `potential` on the points."""
        terms = self._terms.copy()
        terms[0] += self.pool.local(potential)
        return Projected(terms, self.pool.valence)

    def capped(self, potential: np.ndarray, ceiling: float) -> np.ndarray:
        """A `potential` on the points, lowered where it lifts the valence band over a `ceiling`.

        That is deep in a barrier, where filled valence states lie as high as the carriers without
        meeting them. A valence band that reaches the Fermi level is refused.
        """
        heights = potential + self.edges[1]
        if heights.max() > 0:
            y, z = self.space.scalar.places[:, heights.argmax()]
            raise SolverError(
                f"The potential spans the band gap: at y = {y:.3g}, z = {z:.3g} nm the valence "
                f"edge is {heights.max():.3g} meV over the Fermi level. Holes would gather there, "
                f"and are not modelled beside electrons. {MEND}"
            )
        return np.minimum(potential, ceiling - self.edges[1])

    def _edges(self, projected: Projected, missing: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Those of pairs of `modes`, with the potential that is `missing` from the pool's."""
        rest = self.pool.local(missing) if missing.any() else 0 * projected.terms[0]
        bare, shifts = (modes.conj() @ matrix @ modes.T for matrix in (projected.terms[0], rest))
        filled = bare.diagonal().real <= max(0, bare[0, 0].real)
        if shifts.diagonal().real[filled].max() > MOST_CAPPED:
            raise SolverError(
                "The potential spans the band gap, so that electrons tunnel into the valence "
                f"band. {MEND}"
            )
        return np.linalg.eigvalsh(bare + shifts).reshape(-1, 2).mean(axis=1)

    def solve(
        self,
        potential: np.ndarray,
        pairs: int,
        top: float | None,
        error: float,
        moving: float = 0.0,
    ) -> Found:
        """At least so many `pairs` of modes, and all states under `top`, to `error` meV.

        The `potential` is (site,) in meV. Without a `top`, only the modes count. In a wire that
        has no state under it, the lowest band's bottom does. All modes may also be followed to
        k = ±`moving` nm⁻¹.
        """
        given, count = self.space.scalar.field_at_points(potential), 2 * pairs
        self._ceiling = min(self._ceiling or (given + self.edges[0]).min() - CLEAR, -1)
        potential = self.capped(given, self._ceiling)
        fresh = np.ptp(potential - self._inverted[0]) if self._inverse else np.inf
        if len(self.pool.rows[0]) < count + SPARE or fresh > 4 * JUMP:
            self._guess(potential, count + SPARE)
        for _ in range(MOST_STEPS):
            projected = self.projected(potential)
            energies, modes = projected.lowest(projected.terms[0], len(self.pool))
            if abs((ceiling := min(energies[0], 0) - CLEAR) - self._ceiling) > CLEAR / 3:
                self._ceiling, before, potential = ceiling, potential, self.capped(given, ceiling)
                if (potential != before).any():
                    continue
            filled = 0 if top is None else np.count_nonzero(energies < top)
            count = max(2 * pairs, 2 * -(-filled // 2))
            if len(energies) < count + SPARE:
                self._guess(potential, count + SPARE)
                continue
            weights = np.where(np.arange(count + SPARE) < count, 1, SPARE_WEIGHT)
            rows: list[tuple[np.ndarray, ...]] = [
                (
                    np.nan * weights,
                    energies[: len(weights)],
                    weights[:, None] * modes[: len(weights)],
                )
            ]
            reach, samples = 0.0, modes[:0]
            if top is not None:
                limit = max(top, energies[0] + min(top, 2))
                reach = projected.reach(limit)
                rows.append(projected.filled(limit, reach * np.array(SAMPLES), count + SPARE))
                samples = rows[-1][2]
            if moving:
                rows.append(projected.filled(np.inf, moving * np.array([-1, 1]), count))
            whole = [np.concatenate(each) for each in zip(*rows, strict=True)]
            shift = energies[0] - 1 - 0.1 * np.ptp(energies[: len(weights)])
            changes = self._corrections(potential, shift, whole, error)
            if not len(changes):
                edges = self._edges(projected, given - potential, modes[:count])
                return Found(self.pool, projected, potential, edges, modes[:count], samples, reach)
            if len(self.pool) > 80 + 8 * count:
                self._shrink(
                    np.vstack([whole[2], modes[: count + 2 * SPARE] * SPARE_WEIGHT]), error
                )
            worth = (changes.conj() * (self.space.mass @ changes.T).T).sum(axis=1).real.max()
            self._add(changes, 0.3 * np.sqrt(max(error, 1e-3 * worth)))
        raise SolverError("The multi-band modes did not converge. Raise solver.tolerance.")

    def _shrink(self, amounts: np.ndarray, error: float) -> None:
        """Keep only what some states need."""
        empty = Spinors(self.space, self.pool.vectors[:0])
        least = 0.03 * np.sqrt(error / STIFF)
        self._take(self.extended(empty, self.pool.mixed(main_directions(amounts, least)), least))
