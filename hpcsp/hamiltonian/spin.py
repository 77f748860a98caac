"""Pauli's matrices."""

import numpy as np

SIGMA_X = np.array([[0.0, 1], [1, 0]])
SIGMA_Y = np.array([[0, -1j], [1j, 0]])
SIGMA_Z = np.diag([1.0, -1])
PAULI = SIGMA_X, SIGMA_Y, SIGMA_Z


def spin_vector(matrix: np.ndarray) -> np.ndarray:
    """The v in a Hermitian 2 × 2 matrix c + v·σ."""
    return np.array([np.vdot(pauli, matrix).real / 2 for pauli in PAULI])
