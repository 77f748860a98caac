"""An infinite wire in a bath, with H(k) = H₀ + H₁k + H₂k². On one rank.

H₁ alone joins the first half of the rows to the second. Scaling the second half by k then leaves
a pencil that is linear in k², so the integral over all k is a square root of a matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcsp.solvers.bath import Bath

SECTIONS = 7  # energies that one round of the search for the gap tries
ERROR = 1e-9  # meV


@dataclass(frozen=True)
class Bulk:
    """`terms` is H₀, H₁ and H₂ in meV and nm, (3, n, n). The `bath`'s blocks are (part, n, n)."""

    terms: np.ndarray
    bath: Bath

    @cached_property
    def _pencil(self) -> tuple[np.ndarray, np.ndarray]:
        constant, linear, quadratic = self.terms
        return constant + np.tril(linear), np.linalg.inv(quadratic + np.triu(linear))

    def greens(self, frequencies: np.ndarray) -> np.ndarray:
        """∫ dk/2π [H + Σ − iω]⁻¹, in the two diagonal blocks only; (frequency, n, n)."""
        constant, inverse = self._pencil
        energies = 1j * frequencies
        shifts = self.bath.retarded(energies) - energies[:, None, None] * np.eye(len(constant))
        squares, shapes = np.linalg.eig(inverse @ (constant + shifts))
        halves = shapes / (2 * np.sqrt(squares))[:, None]
        return halves @ np.linalg.solve(shapes, np.broadcast_to(inverse, shapes.shape))

    def _propagating(self, energies: np.ndarray) -> np.ndarray:
        """Whether each of some energies below the edge has a real k."""
        constant, inverse = self._pencil
        squares = np.linalg.eigvals(inverse @ (constant + self.bath.shift(energies)))
        real = abs(squares.imag) * abs(self.terms[2]).max() < ERROR
        return (real & (squares.real <= 0)).any(axis=1)

    def gap(self) -> float:
        """The least energy over all k, in meV. Every energy from there to the edge has a state."""
        at_zero = np.linalg.norm(self.terms[0], 2) + abs(self.bath.anomalous).sum()
        low, width = 0.0, min(self.bath.top, at_zero + 1)
        if not width or not self._propagating(np.array([width]))[0]:
            return self.bath.spectrum.edge
        while width > ERROR:
            width /= SECTIONS + 1
            low += width * np.count_nonzero(
                ~self._propagating(low + width * np.arange(1, SECTIONS + 1))
            )
        return low

    def bands(self, k: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest energies, and their states' weights in the bath; both (k, count).

        Where a band has no more levels, it is at the edge, and all in the bath.
        """
        bath, half = self.bath, self.terms.shape[1] // 2
        energies, weights = np.full((len(k), count), bath.spectrum.edge), np.ones((len(k), count))
        if not bath.top:
            return energies, weights
        bare = np.tensordot(k[:, None] ** np.arange(3), self.terms, 1)
        bound = np.linalg.eigvalsh(bare + bath.shift(bath.top))[:, half : half + count] < 0
        guess = np.zeros(len(k))
        for branch in range(bound.shape[1]):
            rows = np.flatnonzero(bound[:, branch])
            guess[rows], states = self._branch(bare[rows], half + branch, guess[rows])
            norms = np.einsum("ki,kij,kj->k", states, bath.metric(guess[rows]), states)
            energies[rows, branch], weights[rows, branch] = guess[rows], 1 - 1 / norms
        return energies, weights

    def _branch(self, bare: np.ndarray, index: int, low: np.ndarray) -> tuple[np.ndarray, ...]:
        """Where one eigenvalue of each H + Σ(E) − E is zero, from `low` on; and its vector."""
        bath, rows = self.bath, np.arange(len(bare))
        energies, high, states = low.copy(), np.full(len(low), bath.top), np.empty(bare.shape[:2])
        low = low - ERROR
        while len(rows):
            values, vectors = np.linalg.eigh(bare[rows] + bath.shift(energies[rows]))
            states[rows] = state = vectors[..., index]
            rising = values[:, index] > 0
            low[rows[rising]], high[rows[~rising]] = energies[rows[rising]], energies[rows[~rising]]
            parts = (
                np.einsum("ki,jil,kl->kj", state, m, state, optimize=True)
                for m in (bath.normal, bath.anomalous)
            )
            roots = bath.roots(np.einsum("ki,kij,kj->k", state, bare[rows], state), *parts)
            # The error left is about the square of the step, over the distance to the edge.
            room = np.minimum(bath.spectrum.edge - roots, 0.1)
            settled = ((roots - energies[rows]) ** 2 < ERROR * room) | (high - low < ERROR)[rows]
            inside = (low[rows] < roots) & (roots < high[rows] - ERROR)
            energies[rows] = np.where(inside | settled, roots, (low + high)[rows] / 2)
            rows = rows[~settled]
        return energies, states
