"""(ħ²/2m)(kₓ² + k_y² + k_z²)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.terms import Product, Term


@dataclass(frozen=True)
class Kinetic(Term):
    """`stiffness` is ħ²/2m in meV nm²."""

    stiffness: float

    def products(self) -> Iterator[Product]:
        yield Product(across=lambda space: space.laplacian, factor=self.stiffness)
        yield Product(power=2, factor=self.stiffness)
