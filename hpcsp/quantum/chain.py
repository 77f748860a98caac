"""Block-tridiagonal matrices: one block for each slice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse


def adjoint(blocks: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each block."""
    return blocks.conj().swapaxes(-1, -2)


@dataclass(frozen=True)
class Chain:
    """`onsite` (slice, n, n) on the diagonal; `hopping` (slice - 1, n, n) is block (m, m + 1).

    Block (m + 1, m) is the adjoint of that.
    """

    onsite: np.ndarray
    hopping: np.ndarray

    @property
    def size(self) -> int:
        return self.onsite.shape[0] * self.onsite.shape[1]

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """The product with `vectors` (slice, n, vector)."""
        product = self.onsite @ vectors
        product[:-1] += self.hopping @ vectors[1:]
        product[1:] += adjoint(self.hopping) @ vectors[:-1]
        return product

    def norm_bound(self) -> float:
        """No singular value is larger than this."""
        links = abs(self.hopping)
        sums = np.maximum(abs(self.onsite).sum(axis=1), abs(self.onsite).sum(axis=2))
        sums[:-1] += links.sum(axis=2)
        sums[1:] += links.sum(axis=1)
        return float(sums.max())

    def band(self, slices: slice) -> np.ndarray:
        """Blocks (m, m − 1), (m, m) and (m, m + 1) side by side, zero past the ends; (m, n, 3n)."""
        count, n, _ = self.onsite.shape
        m = np.arange(count)[slices]
        rows = np.zeros((len(m), n, 3, n), np.result_type(self.onsite, self.hopping))
        rows[m > 0, :, 0] = adjoint(self.hopping[m[m > 0] - 1])
        rows[:, :, 1] = self.onsite[m]
        rows[m < count - 1, :, 2] = self.hopping[m[m < count - 1]]
        return rows.reshape(len(m), n, 3 * n)

    def to_sparse(self) -> sparse.csr_matrix:
        rows = self.band(slice(None))
        n = rows.shape[1]
        m, i, j = np.nonzero(rows)
        return sparse.csr_matrix((rows[m, i, j], (m * n + i, (m - 1) * n + j)), (self.size,) * 2)
