"""The one form that every piece of a Hamiltonian takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.space.across import Function, Space
from hpcsp.space.slices import Steps


@dataclass(frozen=True)
class Form:
    """The operator f, or with a `momentum` along y (0) or z (1) it is {f, k}/2.

    f is a `weight` of y and z, times the values that `zones` gives on the points.
    """

    weight: Function | None = None
    momentum: int | None = None
    zones: Callable[[Space], np.ndarray] | None = None

    def on_points(self, space: Space) -> np.ndarray:
        weights = self.weight(*space.places) if self.weight else np.ones(len(space.zones))
        return weights * self.zones(space) if self.zones else weights

    def __call__(self, space: Space) -> sparse.csr_matrix:
        weight = self.on_points(space) if self.zones else self.weight
        return space.operator(weight, right=self.momentum)


@dataclass(frozen=True)
class Product:
    """An `internal` matrix, times an operator `across` the wire, times kₓ to some `power`.

    Each is Hermitian. Without `internal` it acts alike on all components, and without `across` it
    is the same all over the cross-section. With `along` it is what those steps add to their first
    value, which another product has: f − f(0), {f − f(0), kₓ}/2 or kₓ (f − f(0)) kₓ.

    With a `slope` along x (0), y (1) or z (2), `across` is a `Form` whose f is further multiplied
    by that derivative of the self-consistent potential energy, in meV/nm.
    """

    internal: np.ndarray | None = None
    across: Callable[[Space], sparse.csr_matrix] | None = None
    power: int = 0
    factor: float = 1.0
    along: Steps | None = None
    slope: int | None = None

    @property
    def confines(self) -> bool:
        """Whether it shapes the orbitals, which are complex if its operator is."""
        plain = self.internal is None and self.slope is None
        return plain and self.across is not None and self.power == 0

    def at(self, x: float) -> Product:
        """As if the wire were everywhere as it is at `x` nm."""
        if self.along is None:
            return self
        return replace(self, factor=self.factor * self.along.rise(x), along=None)
