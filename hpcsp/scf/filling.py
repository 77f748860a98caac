"""Self-consistent occupations of a few states whose shapes are frozen.

Near the Fermi level, occupations react far too sharply for any mixing. With the shapes frozen they
solve a small convex problem, which each pass of the loop solves by Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpcsp.solvers.poles import polarisation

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


def _polarised(
    matrix: np.ndarray, thermal: float, widths: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """A matrix's singular vectors and values, with 1 − 2f at those and its slope."""
    left, values, right = np.linalg.svd(matrix)
    own = None if widths is None else widths @ left**2
    filled = polarisation(values, thermal, own)
    if own is None:
        return left, values, right, filled, (1 - filled**2) / (2 * thermal)
    step = 1e-5 * (thermal + own)
    return left, values, right, filled, (polarisation(values + step, thermal, own) - filled) / step


def _curvature(parts: tuple[np.ndarray, ...], changes: np.ndarray, thermal: float) -> np.ndarray:
    """⟨change, ∂X/∂change′⟩, where X is 1 − 2f of the singular values in `_polarised`."""
    left, values, right, filled, tangent = parts
    turned, curvature = left.T @ changes @ right.T, np.zeros((len(changes),) * 2)
    for sign in (1, -1):  # a change's symmetric part, then its antisymmetric part
        run = values[:, None] - sign * values
        close = abs(run) < 1e-4 * thermal
        rise = np.where(close, tangent, (filled[:, None] - sign * filled) / np.where(close, 1, run))
        part = ((turned + sign * turned.swapaxes(1, 2)) / 2).reshape(len(changes), left.size)
        curvature += part * rise.ravel() @ part.T
    return curvature


def fill_levels(
    bare: np.ndarray,
    changes: np.ndarray,
    stiffness: np.ndarray,
    force: np.ndarray,
    thermal: float,
    start: np.ndarray,
    widths: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """BdG levels that feel their own charge: the amounts c, and their polarisation X = 1 − 2f.

    The levels' matrix is ``bare + Σ c × changes`` in meV, with `changes` (amount, level, level),
    and ``stiffness c + force + ⟨changes, X⟩/2 = 0``. A level may end at zero energy and partly
    occupied: that is zero-energy pinning. Levels of different `widths` are taken not to mix.
    """
    if not bare.size:
        return np.linalg.solve(stiffness, -force), bare
    if widths is not None:
        bare, changes = (matrix * (widths == widths[:, None]) for matrix in (bare, changes))
    flat, amounts, step = changes.reshape(len(changes), bare.size), start, 0 * start
    parts: tuple[np.ndarray, ...] = ()
    filled, gradient = bare, force

    def falling(length: float) -> float:
        nonlocal parts, filled, gradient
        trial = amounts + length * step
        parts = _polarised(bare + (trial @ flat).reshape(bare.shape), thermal, widths)
        filled = parts[0] * parts[3] @ parts[2]
        gradient = stiffness @ trial + force + flat @ filled.ravel() / 2
        return -step @ gradient

    falling(0)
    for _ in range(50):
        step = -np.linalg.solve(stiffness + _curvature(parts, changes, thermal) / 2, gradient)
        size = abs(step @ flat).max() / thermal
        amounts = amounts + _search(falling, -step @ gradient, 1e-7 / (size + 1e-30)) * step
        if size < 1e-3 or np.linalg.norm(gradient) < 1e-4 * thermal:
            break
    return amounts, filled
