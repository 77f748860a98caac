"""Self-consistent occupations of a few states whose shapes are frozen.

Near the Fermi level, occupations react far too sharply for any mixing. With the shapes frozen they
solve a small convex problem, q = n(E₀ + P q), which is solved exactly in each step of the loop.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpcsp.quantum.poles import COLDEST

# From energies to occupations n and the positive semi-definite matrix −∂n/∂E.
Filling = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def fill(
    filling: Filling, bare: np.ndarray, coupling: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """The q with q = n(bare + coupling q), to `tolerance` in the energies' unit.

    Newton's method, with a search along each step for where the convex function stops falling.
    """
    charge = start
    wanted, slope = filling(bare + coupling @ charge)
    for _ in range(100):
        step = np.linalg.solve(np.eye(len(charge)) + slope @ coupling, wanted - charge)
        shift = coupling @ step
        if abs(shift).max() < tolerance:
            return charge + step
        descent = shift @ (wanted - charge)
        low, high, length = (0.0, descent), None, 1.0
        for attempt in range(60):
            wanted, slope = filling(bare + coupling @ (charge + length * step))
            remaining = shift @ (wanted - charge - length * step)
            if abs(remaining) < 0.3 * descent or (remaining > 0 and high is None):
                break
            low, high = ((length, remaining), high) if remaining > 0 else (low, (length, remaining))
            assert high is not None
            if (high[0] - low[0]) * abs(shift).max() < 0.01 * tolerance:
                break
            share = 0.5 if attempt % 2 else low[1] / (low[1] - high[1])
            length = low[0] + share * (high[0] - low[0])
        charge = charge + length * step
    return charge


def _polarise(matrix: np.ndarray, thermal: float) -> tuple[np.ndarray, np.ndarray]:
    """tanh(·/2kT) applied to a matrix's singular values, and its derivative by the matrix."""
    left, values, right = np.linalg.svd(matrix)
    count = len(values)
    filled = np.tanh(values / (2 * thermal))
    tangent = (1 - filled**2) / (2 * thermal)

    def quotient(sign: int) -> np.ndarray:
        run = values[:, None] + sign * values
        close = abs(run) < 1e-4 * thermal
        return np.where(close, tangent, (filled[:, None] + sign * filled) / np.where(close, 1, run))

    symmetric, antisymmetric = quotient(-1), quotient(1)
    turn = np.einsum("ia,bj->ijab", left, right)
    scaled = turn * (symmetric + antisymmetric) / 2
    scaled += turn.swapaxes(2, 3) * (symmetric - antisymmetric) / 2
    flat = (count**2, count**2)
    return left * filled @ right, scaled.reshape(flat) @ turn.reshape(flat).T


def fill_levels(bare: np.ndarray, charging: np.ndarray, thermal: float) -> np.ndarray:
    """The polarisation X = 1 − 2f (level, level) of BdG levels that feel their own charge.

    Their matrix is ``bare − charging X`` in meV, with `charging` (level², level²) positive
    semi-definite. A level may end at zero energy and partly occupied: that is zero-energy pinning.
    """
    target = max(thermal, COLDEST)
    state = np.zeros(bare.size)
    # Cooling by stages keeps Newton's method within reach of its solution.
    warm = max(0.1 * abs(charging).max(), target)
    for thermal in np.geomspace(warm, target, 1 + int(np.ceil(np.log(warm / target) / 3))):

        def filling(
            negative: np.ndarray, thermal: float = thermal
        ) -> tuple[np.ndarray, np.ndarray]:
            polarisation, slope = _polarise(-negative.reshape(bare.shape), thermal)
            return polarisation.ravel(), slope

        tolerance = 1e-2 * thermal if thermal > 1.01 * target else min(1e-4 * target, 1e-10)
        state = fill(filling, -bare.ravel(), charging, state, tolerance)
    return state.reshape(bare.shape)
