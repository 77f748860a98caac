"""Sparse operators on spinors: their products with vectors, and their inverses. On one rank."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spilu

from hpcsp.space.spinors import SpinorSpace

Solve = Callable[[np.ndarray], np.ndarray]


class Operator:
    """A `matrix`, kept by blocks of columns, since each of a pool's vectors is zero in one."""

    def __init__(self, space: SpinorSpace, matrix: sparse.csr_matrix) -> None:
        self.parts = [(block, matrix[:, block]) for block in space.blocks]

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Its products with complex `vectors`; both (vector, unknown)."""
        found = np.zeros(vectors.shape, complex)
        for block, matrix in self.parts:
            if matrix.nnz and len(rows := np.flatnonzero(vectors[:, block].any(axis=1))):
                found[rows] += (matrix @ vectors[rows, block].T).T
        return found


def factorised(matrix: sparse.spmatrix) -> Solve:
    """For loads as rows. A matrix that is positive in one block and negative in the other needs no
    pivots.
    """
    # Nothing is dropped. This routine only reserves far less address space than `splu`.
    plain = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factor = spilu(matrix.tocsc(), 0.0, 5, "basic", "MMD_AT_PLUS_A", **plain)
    return lambda loads: factor.solve(np.asfortranarray(loads.T)).T


def inverse_of(space: SpinorSpace, matrix: sparse.csr_matrix) -> Solve:
    """For loads as rows. Valence envelopes on the points are eliminated by their diagonal."""
    layout = space.layout
    if layout.held or not layout.valence:
        return factorised(matrix)
    own, filled = space.blocks
    local, coupling = 1 / matrix.diagonal()[filled], matrix[filled, own]
    back = coupling.conj().T.tocsr()
    inner = factorised(matrix[own, own] - back @ sparse.diags(local) @ coupling)

    def solve(loads: np.ndarray) -> np.ndarray:
        first = inner(loads[:, own] - (back @ (local * loads[:, filled]).T).T)
        return np.hstack([first, local * (loads[:, filled] - (coupling @ first.T).T)])

    return solve
