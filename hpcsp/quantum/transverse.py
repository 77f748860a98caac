"""The lowest transverse modes of a slice, for one potential after another."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from hpcsp.errors import SolverError

JUMP = 5.0  # meV: after a larger change of the potential, the subspace may lack a whole mode


class ModeSolver:
    """Block Davidson iteration in a subspace that is kept from call to call. On one rank.

    Neighbouring slices, and the steps of a self-consistent loop, have much the same modes. The
    subspace soon holds them all, and a call then costs one small dense eigenproblem.
    """

    def __init__(self, kinetic: sparse.csr_matrix) -> None:
        self.kinetic = kinetic
        self.sites = kinetic.shape[0]
        lower = sparse.tril(kinetic).tocoo()
        self._banded = np.zeros(((lower.row - lower.col).max() + 1, self.sites), order="F")
        self._banded[lower.row - lower.col, lower.col] = lower.data
        self._space = np.empty((0, self.sites))
        self._kinetic_in_space = np.empty((0, 0))
        self._potential = np.zeros(self.sites)
        self._random = np.random.default_rng(0)
        self._block = 0

    def solve(
        self, potential: np.ndarray, count: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `count` lowest energies (mode,) and modes (mode, site), for a potential in meV.

        Each mode's residual ‖Hφ − εφ‖ is below `tolerance` meV.
        """
        # Extra modes speed up the highest wanted ones, and catch any that come down among them.
        block = count + max(3, count // 4)
        if 8 * block > self.sites or self.sites < 130:
            hamiltonian = self.kinetic.toarray() + np.diag(potential)
            energies, modes = scipy.linalg.eigh(hamiltonian, driver="evd", check_finite=False)
            return energies[:count], np.ascontiguousarray(modes[:, :count].T)

        limits = np.where(np.arange(block) < count, max(tolerance, 3e-11), 1.0)
        factor = None
        if block > self._block or np.ptp(potential - self._potential) > JUMP:
            factor = self._factorise(potential, potential.min())
            guesses = self._random.standard_normal((block, self.sites))
            self._extend(_divide(factor, _divide(factor, guesses)))
        self._potential, self._block = potential, block
        projected = (self._space * potential) @ self._space.T
        for step in range(500):
            energies, rotation = scipy.linalg.eigh(
                self._kinetic_in_space + projected, driver="evd", check_finite=False
            )
            modes = rotation[:, :block].T @ self._space
            residuals = (self.kinetic @ modes.T).T + (potential - energies[:block, None]) * modes
            rough = np.einsum("ai,ai->a", residuals, residuals) > limits**2
            if not rough.any():
                return energies[:count], modes[:count]
            if factor is None or step == 2:
                factor = self._factorise(potential, energies[0] - 0.2 * np.ptp(energies[:3]) - 0.1)
            if len(self._space) + rough.sum() > min(5 * block + 20, self.sites // 2):
                keep = rotation[:, : 3 * block]
                self._space = keep.T @ self._space
                self._kinetic_in_space = keep.T @ self._kinetic_in_space @ keep
                projected = keep.T @ projected @ keep
            added = self._extend(_divide(factor, residuals[rough]))
            projected = _bordered(projected, (added * potential) @ self._space.T)
        raise SolverError("The transverse modes did not converge. Raise solver.tolerance.")

    def _factorise(self, potential: np.ndarray, shift: float) -> np.ndarray:
        """The Cholesky factor of H − shift, or with a shift that is surely low enough."""
        banded = self._banded.copy(order="F")
        banded[0] += potential - shift
        factor, failed = dpbtrf(banded, lower=1, overwrite_ab=1)
        return self._factorise(potential, potential.min()) if failed else factor

    def _extend(self, vectors: np.ndarray) -> np.ndarray:
        for _ in range(2):
            vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
            vectors = vectors - (vectors @ self._space.T) @ self._space
            weights, directions = np.linalg.eigh(vectors @ vectors.T)
            new = weights > max(1e-13 * weights[-1], 1e-22)
            vectors = (directions[:, new] / np.sqrt(weights[new])).T @ vectors
            if not len(vectors):
                return vectors
        self._space = np.concatenate([self._space, vectors])
        border = (self._space @ (self.kinetic @ vectors.T)).T
        self._kinetic_in_space = _bordered(self._kinetic_in_space, border)
        return vectors


def _divide(factor: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return dpbtrs(factor, vectors.T, lower=1)[0].T


def _bordered(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A symmetric matrix with more rows and columns."""
    old = len(matrix)
    larger = np.empty((rows.shape[1],) * 2)
    larger[:old, :old], larger[old:], larger[:old, old:] = matrix, rows, rows[:, :old].T
    return larger
