"""k becomes k + eA/ħ, with A = (B_y z − B_z y, −Bₓz/2, Bₓy/2), which does not depend on x."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcsp.constants import CHARGE_OVER_HBAR
from hpcsp.hamiltonian.product import Form


@dataclass(frozen=True)
class VectorPotential:
    """That of a uniform `field` in T. It vanishes on the line through `origin`, (y, z) in nm."""

    field: tuple[float, float, float] = (0.0, 0.0, 0.0)
    origin: tuple[float, float] = (0.0, 0.0)

    def __bool__(self) -> bool:
        return any(self.field)

    def component(self, axis: int, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """eA/ħ in nm⁻¹, along x (0), y (1) or z (2)."""
        (along, by, bz), y, z = self.field, y - self.origin[0], z - self.origin[1]
        return CHARGE_OVER_HBAR * (by * z - bz * y, -along * z / 2, along * y / 2)[axis]

    def square(self, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """(eA/ħ)² in nm⁻²."""
        return np.sum([self.component(axis, y, z) ** 2 for axis in range(3)], axis=0)

    def form(self, axis: int) -> Form | None:
        """The operator of a component, unless that is zero."""
        present = self.field[0] if axis else any(self.field[1:])
        return Form(partial(self.component, axis)) if present else None

    def momentum(self, axis: int) -> Iterator[tuple[int, Form | None]]:
        """The pieces of k + eA/ħ along an axis, each a power of kₓ and an operator across."""
        yield (0, Form(momentum=axis - 1)) if axis else (1, None)
        if form := self.form(axis):
            yield 0, form
