"""A model of how a finite wire screens, with which the loop foresees its own next step.

Each band responds like a Thomas-Fermi gas with von Weizsäcker's gradient term, which has the right
limits for long and for short waves. The model sets how fast the loop goes, never where it ends.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

from hpcsp.quantum.effective import EffectiveWire

MOST_GAIN = 2.0


def long_wave_kernel(
    hartree: Callable[[np.ndarray], np.ndarray], slices: int, orbitals: int, bands: int
) -> np.ndarray:
    """The potential of one electron in every slice of each band; (band, slice, orbital, orbital).

    Collective.
    """
    units = np.eye(orbitals)[:bands]
    return np.array([hartree(np.tile(np.diag(unit), (slices, 1, 1))) for unit in units])


def screened(
    residual: np.ndarray,
    kernel: np.ndarray,
    wire: EffectiveWire,
    density: np.ndarray,
    thermal: float,
) -> np.ndarray:
    """The change of potential that would leave no residual, were the model exact.

    `residual`, `density` and the result are (slice, orbital, orbital).
    """
    bands, slices = kernel.shape[:2]

    def diagonal(matrices: np.ndarray) -> np.ndarray:
        return np.einsum("...aa->...a", matrices)[..., :bands]

    amplitude = np.sqrt(np.maximum(diagonal(density), 1e-12))
    depth = abs(wire.zeeman) + wire.spin_orbit**2 / wire.hopping - diagonal(wire.transverse)
    stiffness = 4 * np.maximum(depth, 0) + 2 * (abs(diagonal(wire.pairing)) + thermal) + 0.02
    # The kernel is far too strong for short waves, so the model's gain is held below a limit.
    gain = (2 * amplitude**2 * np.einsum("gmg->mg", diagonal(kernel)) / stiffness).sum(axis=1)
    kernel = kernel / np.hypot(1, gain / MOST_GAIN)[:, None, None]
    beside = np.pad(amplitude, [(1, 1), (0, 0)])
    stiffness += wire.hopping * (beside[2:] + beside[:-2]) / amplitude

    # The unknowns are the changes of `amplitude`, in LAPACK's storage of a band matrix.
    matrix = np.zeros((2 * bands + 1, slices, bands))
    matrix[0] = matrix[-1] = -wire.hopping
    matrix[bands] = stiffness
    source, target = np.indices((bands, bands))
    coupling = 2 * amplitude.T[:, None] * amplitude.T * diagonal(kernel).swapaxes(1, 2)
    matrix[bands + target - source, :, source] += coupling
    drive = -(amplitude * diagonal(residual)).ravel()
    change = solve_banded((bands, bands), matrix.reshape(len(matrix), -1), drive).reshape(
        slices, -1
    )
    return residual + np.einsum("mg,gmab->mab", 2 * amplitude * change, kernel)
