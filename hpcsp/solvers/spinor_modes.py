"""The low states of a multi-band cross-section at all its filled k, for one potential after
another. On one rank.

They are found in a *pool* of vectors, by Davidson's method. Each vector has only the carriers'
components or only valence ones, and each of the first kind comes with the valence vector that it
drives. So a pool keeps the band gap, and its carriers' states follow a known number of others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.errors import SolverError
from hpcsp.solvers.chain import adjoint, hermitian
from hpcsp.solvers.projected import SOFT, Projected
from hpcsp.solvers.spinor_operators import Operator, Solve, factorised, inverse_of
from hpcsp.space.spinors import Spinors, SpinorSpace

SAMPLES = (-1.0, -0.7, -0.3, 0.0, 0.3, 0.7, 1.0)  # of the largest k that is filled
SPARE, SPARE_WEIGHT = 4, 0.01  # further modes, which catch any that come down among the wanted
UNBALANCED = 0.15  # of a driven valence vector may lie outside the pool
STIFF = 100.0  # meV: about the energy of what a pool lacks
JUMP = 10.0  # meV: after a larger change of the potential it may lack a whole mode
CLEAR = 30.0  # meV under the lowest band, to which a pool's valence band may rise
MOST_CAPPED = 0.05  # meV by which that may shift the filled states, which first order makes good
MOST_STEPS = 80
MEND = "Raise the lowest gate's voltage, or use one parabolic band."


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
        self._acting = [Operator(space, matrix) for matrix in operators]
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
        new, terms = pool.vectors[known:], np.zeros((4, len(pool), len(pool)), complex)
        terms[:, :known, :known] = self._terms[:, :known, :known]
        for matrix, operator in zip(terms, self._acting, strict=True):
            matrix[:, known:] = pool.amounts(operator(new)).T
            matrix[known:, :known] = adjoint(matrix[:known, known:])
        self.pool, self._terms = pool, hermitian(terms)

    def _orthonormal(self, rows: np.ndarray, block: int, least: float) -> np.ndarray:
        """What is over `least` in size among `rows` of one block."""
        squares, directions = np.linalg.eigh(rows.conj() @ self.space.loads(rows, block).T)
        new = squares > max(least**2, 1e-14 * squares.max(initial=0))
        return (directions[:, new] / np.sqrt(squares[new])).T @ rows

    def _whole(self, rows: np.ndarray, block: int) -> np.ndarray:
        vectors = np.zeros((len(rows), self.space.size), complex)
        vectors[:, self.space.blocks[block]] = rows
        return vectors

    def _new(self, known: np.ndarray, rows: np.ndarray, block: int, least: float) -> np.ndarray:
        """What is new in `rows` of one block, as far as it is over `least` in size."""
        for size in (least, 0.5):
            shared = (self.space.loads(rows, block).conj() @ known.T).conj()
            rows = self._orthonormal(rows - shared @ known, block, size)
        return rows

    def _driven(self, vectors: np.ndarray, power: int) -> np.ndarray:
        """Orthonormal rows of the valence block that H₀ or H₁ drives from some `vectors`."""
        part, space = self.space.blocks[1], self.space
        if self._valence_inverse is None:
            shifted = self.operators[0] - self.edges[0].min() * space.mass
            self._valence_inverse = factorised(shifted[part, part])
        return self._orthonormal(self._valence_inverse(self._acting[power](vectors)[:, part]), 1, 0)

    def extended(
        self, pool: Spinors, vectors: np.ndarray, least: float, powers: int = 1
    ) -> Spinors:
        """A `pool` with some `vectors`, and what the first `powers` of kₓ drive from those."""
        own, *valence = self.space.blocks
        added = self._whole(self._new(pool.parts[0], vectors[:, own], 0, least), 0)
        parts = [pool.vectors, added]
        for block in valence:
            rows = self._new(pool.parts[1], vectors[:, block], 1, least)
            for power in range(powers if len(added) else 0):
                known = np.vstack([pool.parts[1], rows])
                rows = np.vstack(
                    [rows, self._new(known, self._driven(added, power), 1, UNBALANCED)]
                )
            parts.append(self._whole(rows, 1))
        return Spinors(self.space, np.vstack(parts))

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
            self._inverse = inverse_of(self.space, self.operators[0] + self.space.weighted(kept))
        return self._inverse(loads)

    def _guess(self, potential: np.ndarray, count: int) -> None:
        own, shift = self.space.blocks[0], (potential + self.edges[0]).min()
        rows = self._random.standard_normal((count, 2 * own.stop)).view(complex)
        for _ in range(3):
            loads = self._whole(self.space.loads(self._orthonormal(rows, 0, 0.0), 0), 0)
            rows = self._divided(potential, shift, loads)[:, own]
        vectors = self._whole(self._orthonormal(rows, 0, 0.0), 0)
        self._add(vectors, 0.02, 2)

    def _corrections(
        self, potential: np.ndarray, shift: float, rows: Sequence[np.ndarray], error: float
    ) -> np.ndarray:
        """For states with these k, energies and amounts. Each is as large as the root of its worth
        in meV.
        """
        k, energies, amounts = rows
        states, moving = self.pool.mixed(amounts), ~np.isnan(k)  # modes have no Zeeman term
        residuals = self._acting[0](states) + self.space.times(
            potential - energies[:, None], states
        )
        for power, operator in zip((1, 2, 0), self._acting[1:], strict=True):
            residuals[moving] += operator(states[moving]) * k[moving, None] ** power
        squares, mixtures = np.linalg.eigh(residuals.conj() * self._dual @ residuals.T)
        loads = mixtures[:, squares > SOFT * error].T @ residuals
        if not len(loads):
            return loads
        changes = self._divided(potential, shift, loads)
        worth = np.sum(
            [abs((loads[:, b].conj() * changes[:, b]).sum(axis=1)) for b in self.space.blocks],
            axis=0,
        )
        changes = changes[worth > error]
        changes = changes - self.pool.mixed(self.pool.amounts(self.space.whole_loads(changes)))
        sizes = (changes.conj() * self.space.whole_loads(changes)).sum(axis=1).real
        return changes * np.sqrt(worth[worth > error] / sizes)[:, None]

    def _projected(self, potential: np.ndarray) -> Projected:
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
        self._ceiling = self._ceiling or (given + self.edges[0]).min() - CLEAR
        potential = self.capped(given, self._ceiling)
        fresh = np.ptp(potential - self._inverted[0]) if self._inverse else np.inf
        if len(self.pool.rows[0]) < count + SPARE or fresh > 4 * JUMP:
            self._guess(potential, count + SPARE)
        for _ in range(MOST_STEPS):
            projected = self._projected(potential)
            energies, modes = projected.lowest(projected.terms[0], len(self.pool))
            if abs((ceiling := energies[0] - CLEAR) - self._ceiling) > CLEAR / 3:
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
            if len(self.pool) > 120 + 8 * count:
                self._shrink(
                    np.vstack([whole[2], modes[: count + 2 * SPARE] * SPARE_WEIGHT]), error
                )
            worth = (changes.conj() * self.space.whole_loads(changes)).sum(axis=1).real.max()
            self._add(changes, 0.3 * np.sqrt(max(error, 1e-3 * worth)))
        raise SolverError("The multi-band modes did not converge. Raise solver.tolerance.")

    def _shrink(self, amounts: np.ndarray, error: float) -> None:
        """Keep only what some states need."""
        empty = Spinors(self.space, self.pool.vectors[:0])
        least = 0.03 * np.sqrt(error / STIFF)
        self._take(self.extended(empty, self.pool.mixed(main_directions(amounts, least)), least))
