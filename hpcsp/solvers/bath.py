"""A local self-energy, as the solvers see it: fixed matrices times functions of the energy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

# Of the edge. Levels crowd towards it without end, with ever less of their weight in the wire.
MARGIN = 1e-4


class Spectrum(Protocol):
    """The functions q and p of each part of a bath, which are real below its `edge` in meV."""

    @property
    def edge(self) -> float: ...

    def factors(self, energy: np.ndarray | complex) -> tuple[np.ndarray, np.ndarray]:
        """q and p, both complex (..., part)."""

    def slopes(self, energy: np.ndarray | complex) -> tuple[np.ndarray, np.ndarray]:
        """Their derivatives."""


@dataclass(frozen=True)
class Bath:
    """Σ(E) = Σⱼ pⱼ(E) anomalousⱼ − qⱼ(E) normalⱼ, with blocks (part, ..., n, n) in meV.

    Below the edge Σ′ ≤ 0, so each eigenvalue of H + Σ(E) − E falls, and has at most one zero.
    """

    spectrum: Spectrum
    normal: np.ndarray
    anomalous: np.ndarray

    @property
    def top(self) -> float:
        """The energy up to which levels are told apart from the bath's own."""
        return (1 - MARGIN) * self.spectrum.edge

    def _sum(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        return np.tensordot(p, self.anomalous, 1) - np.tensordot(q, self.normal, 1)

    def retarded(self, energy: np.ndarray | complex) -> np.ndarray:
        """Σ(E), complex, with the axes of `energy` first."""
        return self._sum(*self.spectrum.factors(energy))

    def shift(self, energy: np.ndarray | float) -> np.ndarray:
        """Σ(E) − E, below the edge."""
        own = np.multiply.outer(energy, np.broadcast_to(self._unit, self.normal.shape[1:]))
        return self._sum(*np.real(self.spectrum.factors(energy))) - own

    def metric(self, energy: np.ndarray | float) -> np.ndarray:
        """1 − Σ′(E), in which a state's norm includes its part in the bath."""
        return self._unit - self._sum(*np.real(self.spectrum.slopes(energy)))

    @property
    def _unit(self) -> np.ndarray:
        return np.eye(self.normal.shape[-1])

    def roots(self, bare: np.ndarray, normal: np.ndarray, anomalous: np.ndarray) -> np.ndarray:
        """Where ⟨H + Σ(E) − E⟩ = 0, from 0 to `top`, for vectors of unit norm; (vector,).

        The arguments are the expectations of H, (vector,), and of the blocks, (vector, part).
        """
        highest = (abs(bare) + abs(anomalous).sum(axis=1)).max(initial=0)  # as Σ only falls
        low, width = np.zeros(len(bare)), min(self.top, highest)
        for _ in range(48):
            width /= 2
            q, p = np.real(self.spectrum.factors(low + width))
            low += width * (bare + (p * anomalous - q * normal).sum(axis=1) > low + width)
        return low + width / 2

    def norms(self, energies: np.ndarray, normal: np.ndarray, anomalous: np.ndarray) -> np.ndarray:
        """⟨1 − Σ′(E)⟩ of such vectors, each at its own energy: 1 over its weight in the wire."""
        q, p = np.real(self.spectrum.slopes(energies))
        return 1 + (q * normal - p * anomalous).sum(axis=1)
