"""Anderson mixing, with no parameter for the user to set."""

from __future__ import annotations

import numpy as np

from hpcsp.parallel.shares import Comm

ASTRAY = 10.0  # times the least residual: the history is then forgotten


def as_reals(array: np.ndarray) -> np.ndarray:
    """Flat, with any imaginary parts among the real ones, for dot products."""
    return np.ascontiguousarray(array).ravel().view(float)


class Anderson:
    """Proposes the next potential from the last few inputs and residuals.

    If `comm` is given, all its ranks mix the same arrays, and rank 0's result holds for all, so
    that rounding cannot send them different ways. `mix` is then collective.
    """

    depth = 20

    def __init__(self, comm: Comm | None = None) -> None:
        self.comm = comm
        self.inputs: list[np.ndarray] = []
        self.residuals: list[np.ndarray] = []
        self.proposal = np.empty(0)

    def mix(self, given: np.ndarray, aim: np.ndarray) -> np.ndarray:
        """The next input, after a pass in the `given` potential has pointed to `aim`."""
        sizes = [np.linalg.norm(each) for each in (*self.residuals, aim - given)]
        if len(sizes) > 3 and sizes[-1] > ASTRAY * min(sizes):
            # Slopes from across a kink mislead, and each wrong step would make the next longer.
            self.inputs, self.residuals = [], []
        self.inputs = [*self.inputs[-self.depth :], as_reals(given)]
        self.residuals = [*self.residuals[-self.depth :], as_reals(aim - given)]
        best, residual = self.inputs[-1], self.residuals[-1]
        if len(self.inputs) > 1:
            steps, changes = np.diff(self.inputs, axis=0), np.diff(self.residuals, axis=0)
            gram = changes @ changes.T
            scale = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
            # A step from far away says little about the slope here.
            distance = np.linalg.norm(self.residuals[:-1], axis=1) / (
                np.linalg.norm(residual) + 1e-300
            )
            doubt = np.clip(1e-5 * distance, 1e-10, 1e3)
            system = gram / np.outer(scale, scale) + np.diag(doubt)
            weights = np.linalg.solve(system, changes @ residual / scale) / scale
            best, residual = best - weights @ steps, residual - weights @ changes
        self.proposal = (best + residual).view(given.dtype).reshape(given.shape)
        if self.comm is not None:
            self.comm.Bcast(self.proposal)
        return self.proposal


class Forgetful(Anderson):
    """For aims that are nearly right, and have a kink wherever a level meets zero energy.

    History from beyond a kink cancels good steps, so it is short, and goes when it stops helping.
    """

    depth = 4

    def mix(self, given: np.ndarray, aim: np.ndarray) -> np.ndarray:
        last = np.linalg.norm(self.residuals[-1]) if len(self.residuals) > 1 else np.inf
        if np.linalg.norm(aim - given) > 0.7 * last:
            self.inputs, self.residuals = [], []
        return super().mix(given, aim)
