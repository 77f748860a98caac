"""The forms of a BdG matrix. Blocks may have any leading axes.

On (u, v) it is [[h, D], [−D*, −h*]]. For a = u + v* and b = u − v* it is ha + Da* = Eb, which is
real on the real and imaginary parts of a and b: the *doubled* form A. Then iA is antisymmetric.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg


def _blocks(rows: list[list[np.ndarray]]) -> np.ndarray:
    return np.concatenate([np.concatenate(row, axis=-1) for row in rows], axis=-2)


def with_holes(normal: np.ndarray, sign: float | np.ndarray = -1) -> np.ndarray:
    """[[h, 0], [0, sign × h*]]."""
    return _blocks([[normal, 0 * normal], [0 * normal, sign * normal.conj()]])


def pair_blocks(pairs: np.ndarray) -> np.ndarray:
    """[[0, D], [−D*, 0]]."""
    return _blocks([[0 * pairs, pairs], [-pairs.conj(), 0 * pairs]])


def doubled(normal: np.ndarray) -> np.ndarray:
    """a → ha on (real part, imaginary part)."""
    return _blocks([[normal.real, -normal.imag], [normal.imag, normal.real]])


def doubled_pairs(pairs: np.ndarray) -> np.ndarray:
    """a → Da*, likewise."""
    return _blocks([[pairs.real, pairs.imag], [pairs.imag, -pairs.real]])


def times_i(rows: np.ndarray) -> np.ndarray:
    """i times doubled blocks or vectors, (..., row, column)."""
    real, imaginary = np.split(rows, 2, axis=-2)
    return np.concatenate([-imaginary, real], axis=-2)


def as_complex(rows: np.ndarray) -> np.ndarray:
    """Doubled vectors (..., row, vector) as complex ones."""
    real, imaginary = np.split(rows, 2, axis=-2)
    return real + 1j * imaginary


def pfaffian_invariant(normal: np.ndarray, pairs: np.ndarray) -> int:
    """The sign of the Pfaffian of iA, over that of an empty wire's.

    It comes from the signs of a tridiagonal form, so nothing overflows.
    """

    def sign(chiral: np.ndarray) -> float:
        tridiagonal, turn = scipy.linalg.hessenberg(times_i(chiral), calc_q=True)
        return np.linalg.slogdet(turn)[0] * np.prod(np.sign(tridiagonal.diagonal(1)[::2]))

    size = len(normal)
    empty = (-1) ** (size * (size + 1) // 2)
    return -1 if empty * sign(doubled(normal) + doubled_pairs(pairs)) < 0 else 1
