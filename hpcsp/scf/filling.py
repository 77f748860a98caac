"""Self-consistent occupations of a few states whose shapes are frozen.

Near the Fermi level, occupations react far too sharply for any mixing. With the shapes frozen they
solve a small convex problem, which each pass of the loop solves by Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# From energies to occupations n and the positive semi-definite matrix −∂n/∂E.
Filling = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _search(falling: Callable[[float], float], descent: float, finest: float) -> float:
    """How much of a Newton step to take: about where the convex function stops falling.

    `falling` gives its downward slope along the step, which is `descent` at the start. The last
    call is at the length that is returned.
    """
    low, high, length = (0.0, descent), None, 1.0
    for attempt in range(60):
        remaining = falling(length)
        if abs(remaining) < 0.3 * descent or (remaining > 0 and high is None) or attempt == 59:
            break
        low, high = ((length, remaining), high) if remaining > 0 else (low, (length, remaining))
        assert high is not None
        if high[0] - low[0] < finest:
            break
        share = 0.5 if attempt % 2 else low[1] / (low[1] - high[1])
        length = low[0] + share * (high[0] - low[0])
    return length


def fill(
    filling: Filling, bare: np.ndarray, coupling: np.ndarray, start: np.ndarray, tolerance: float
) -> np.ndarray:
    """The q with q = n(bare + coupling q), to `tolerance` in the energies' unit."""
    charge = start
    wanted, slope = filling(bare + coupling @ charge)

    def falling(length: float) -> float:
        nonlocal wanted, slope
        wanted, slope = filling(bare + coupling @ (charge + length * step))
        return shift @ (wanted - charge - length * step)

    for _ in range(100):
        step = np.linalg.solve(np.eye(len(charge)) + slope @ coupling, wanted - charge)
        shift = coupling @ step
        if (size := abs(shift).max()) < tolerance:
            return charge + step
        charge = (
            charge + _search(falling, shift @ (wanted - charge), 0.01 * tolerance / size) * step
        )
    return charge


def _curvature(matrix: np.ndarray, changes: np.ndarray, thermal: float) -> np.ndarray:
    """⟨change, ∂X/∂change′⟩, where X is tanh(·/2kT) of a matrix's singular values."""
    left, values, right = np.linalg.svd(matrix)
    filled = np.tanh(values / (2 * thermal))
    tangent = (1 - filled**2) / (2 * thermal)
    turned, curvature = left.T @ changes @ right.T, np.zeros((len(changes),) * 2)
    for sign in (1, -1):  # a change's symmetric part, then its antisymmetric part
        run = values[:, None] - sign * values
        close = abs(run) < 1e-4 * thermal
        rise = np.where(close, tangent, (filled[:, None] - sign * filled) / np.where(close, 1, run))
        part = ((turned + sign * turned.swapaxes(1, 2)) / 2).reshape(len(changes), matrix.size)
        curvature += part * rise.ravel() @ part.T
    return curvature


def fill_levels(
    bare: np.ndarray,
    changes: np.ndarray,
    stiffness: np.ndarray,
    force: np.ndarray,
    thermal: float,
    start: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """BdG levels that feel their own charge: the amounts c, and their polarisation X = 1 − 2f.

    The levels' matrix is ``bare + Σ c × changes`` in meV, with `changes` (amount, level, level),
    and ``stiffness c + force + ⟨changes, X⟩/2 = 0``. A level may end at zero energy and partly
    occupied: that is zero-energy pinning.
    """
    if not bare.size:
        return np.linalg.solve(stiffness, -force), bare
    flat, amounts, step = changes.reshape(len(changes), bare.size), start, 0 * start
    matrix, filled, gradient = bare, bare, force

    def falling(length: float) -> float:
        nonlocal matrix, filled, gradient
        trial = amounts + length * step
        matrix = bare + (trial @ flat).reshape(bare.shape)
        left, values, right = np.linalg.svd(matrix)
        filled = left * np.tanh(values / (2 * thermal)) @ right
        gradient = stiffness @ trial + force + flat @ filled.ravel() / 2
        return -step @ gradient

    falling(0)
    for _ in range(50):
        step = -np.linalg.solve(stiffness + _curvature(matrix, changes, thermal) / 2, gradient)
        size = abs(step @ flat).max() / thermal
        amounts = amounts + _search(falling, -step @ gradient, 1e-7 / (size + 1e-30)) * step
        if size < 1e-3 or np.linalg.norm(gradient) < 1e-4 * thermal:
            break
    return amounts, filled
