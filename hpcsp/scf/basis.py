"""The molecular orbitals of all slices, and the passage between them and the sites."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from hpcsp.parallel.shares import Comm, gather_rows, previous_row, share
from hpcsp.scf.auxiliary import Auxiliary


@dataclass(frozen=True)
class Basis:
    """Each rank holds its own slices' orbitals, and all ranks hold all matrix elements.

    Attributes
    ----------
    orbitals : (own slice, orbital, site) array
        The paper's S.
    energies : (slice, orbital + 1) array
        ε in meV, with the first level that is left out; that one is infinite if none is.
    """

    comm: Comm
    kinetic: sparse.csr_matrix
    auxiliary: Auxiliary
    orbitals: np.ndarray
    energies: np.ndarray

    @property
    def count(self) -> int:
        """n_o."""
        return self.orbitals.shape[1]

    @property
    def own(self) -> slice:
        return share(self.comm, len(self.energies))

    def truncated(self, count: int) -> Basis:
        """The lowest `count` orbitals only."""
        orbitals = np.ascontiguousarray(self.orbitals[:, :count])
        return Basis(
            self.comm, self.kinetic, self.auxiliary, orbitals, self.energies[:, : count + 1]
        )

    def project(self, potential: np.ndarray) -> np.ndarray:
        """From (own slice, site) to matrix elements (slice, orbital, orbital). Collective."""
        elements = np.empty((len(self.orbitals), self.count, self.count))
        batch = max(1, 2**17 // max(self.orbitals[:1].size, 1))  # stays in the processor's cache
        for first in range(0, len(elements), batch):
            part = slice(first, first + batch)
            weighted = self.orbitals[part] * potential[part, None]
            elements[part] = weighted @ self.orbitals[part].swapaxes(1, 2)
        return gather_rows(self.comm, elements)

    def electrons(self, density: np.ndarray) -> np.ndarray:
        """From density matrices (slice, orbital, orbital) to electrons on (own slice, site)."""
        return np.einsum("mai,mai->mi", density[self.own] @ self.orbitals, self.orbitals)

    @cached_property
    def bare_elements(self) -> np.ndarray:
        """Kinetic and external energy; (slice, orbital, orbital) in meV. Collective."""
        distinct, place = np.unique(self.auxiliary.twin, return_inverse=True)
        blocks = [self.orbitals[m] @ (self.kinetic @ self.orbitals[m].T) for m in distinct]
        elements = np.reshape(blocks, (-1, self.count, self.count))
        elements = gather_rows(self.comm, elements[place]) + self.project(self.auxiliary.external)
        return (elements + elements.swapaxes(1, 2)) / 2

    @cached_property
    def overlap(self) -> np.ndarray:
        """⟨φ of slice m | φ of slice m + 1⟩; (slice - 1, orbital, orbital). Collective."""
        before = previous_row(self.comm, self.orbitals)
        across = before @ self.orbitals[: len(before)].swapaxes(1, 2)
        within = self.orbitals[:-1] @ self.orbitals[1:].swapaxes(1, 2)
        return gather_rows(self.comm, np.concatenate([across, within]))


def make_basis(
    comm: Comm,
    kinetic: sparse.csr_matrix,
    auxiliary: Auxiliary,
    energies: np.ndarray,
    orbitals: np.ndarray,
    count: int,
) -> Basis:
    """The basis of `count` orbitals, from own slices' modes with one more if there is one."""
    energies = np.pad(energies, [(0, 0), (0, 1)], constant_values=np.inf)[:, : count + 1]
    orbitals = np.ascontiguousarray(orbitals[:, :count])
    return Basis(comm, kinetic, auxiliary, orbitals, gather_rows(comm, energies))
