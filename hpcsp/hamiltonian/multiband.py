"""A wire's multi-band model: each zone's matrices, and the operators that they give.

Holes are solved as the electrons of −H, so that nothing further on tells them apart.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.media import Zoning
from hpcsp.hamiltonian.vector_potential import VectorPotential
from hpcsp.space.spinors import Components, SpinorSpace


@dataclass(frozen=True)
class Matrices:
    """As in `BulkBands`, for each material in turn: (material, 4, 4, n, n) and (material, n, n).

    `key` stands for the arrays, where values are compared.
    """

    key: str
    coefficients: np.ndarray = field(compare=False, repr=False)
    zeeman: np.ndarray = field(compare=False, repr=False)
    reversal: np.ndarray = field(compare=False, repr=False)

    @classmethod
    def of(cls, *arrays: Sequence[np.ndarray] | np.ndarray) -> Matrices:
        whole = [np.array(each, complex) for each in arrays]
        return cls(hashlib.sha256(b"".join(a.tobytes() for a in whole)).hexdigest(), *whole)


@dataclass(frozen=True)
class Multiband:
    """The `matrices` are the wire's and then each zone's. It is taken in one `stretch` along x."""

    matrices: Matrices
    layout: Components
    zoning: Zoning
    potential: VectorPotential
    stretch: int = 0

    def at(self, x: float) -> Multiband:
        return replace(self, stretch=int(np.searchsorted(self.zoning.cuts, x, side="right")))

    def _owners(self, space: SpinorSpace) -> np.ndarray:
        return self.zoning.owners(space.scalar.zones)[:, self.stretch]

    def band_edges(self, space: SpinorSpace) -> tuple[np.ndarray, np.ndarray]:
        """The carriers' lowest and the filled bands' highest, on the points, in meV."""
        constants, n = self.matrices.coefficients[:, 0, 0], self.layout.carriers
        lowest = np.linalg.eigvalsh(constants[:, :n, :n])[:, 0]
        highest = np.linalg.eigvalsh(constants[:, n:, n:]).max(axis=1, initial=-np.inf)
        return lowest[self._owners(space)], highest[self._owners(space)]

    def operators(self, space: SpinorSpace) -> list[sparse.csr_matrix]:
        """H₀ without its Zeeman term, H₁, H₂, and that term; in meV and nm."""
        owners, places = self._owners(space), space.scalar.places
        shifts = [self.potential.component(axis, *places) for axis in range(3)]
        own, zeeman = self.matrices.coefficients, self.matrices.zeeman
        momenta = space.momenta(shifts)
        # The part of kₓ + eAₓ/ħ that is the wave number acts as 1 does.
        linear = space.form(own[:, 1:2], owners, momenta)
        return [
            space.form(own, owners, momenta),
            (linear + linear.conj().T).tocsr(),
            space.form(own[:, 1:2, 1:2], owners, momenta),
            space.form(zeeman[:, None, None], owners, momenta),
        ]
