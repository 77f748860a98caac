"""The one form that every piece of a Hamiltonian takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.space.across import Space
from hpcsp.space.slices import Steps


@dataclass(frozen=True)
class Product:
    """An `internal` matrix, times an operator `across` the wire, times kₓ to some `power`.

    Each is Hermitian. Without `internal` it acts alike on all components, and without `across` it
    is the same all over the cross-section. With `along` it is what those steps add to their first
    value, which another product has: f − f(0), {f − f(0), kₓ}/2 or kₓ (f − f(0)) kₓ.
    """

    internal: np.ndarray | None = None
    across: Callable[[Space], sparse.csr_matrix] | None = None
    power: int = 0
    factor: float = 1.0
    along: Steps | None = None

    @property
    def confines(self) -> bool:
        """Whether it shapes the orbitals. Its operator must then be real."""
        return self.internal is None and self.across is not None and self.power == 0

    def at(self, x: float) -> Product:
        """As if the wire were everywhere as it is at `x` nm."""
        if self.along is None:
            return self
        return replace(self, factor=self.factor * self.along.rise(x), along=None)
