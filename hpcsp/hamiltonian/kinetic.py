"""k·(ħ²/2m)k, which keeps ψ and ∂ψ/m continuous where the mass has a step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.terms import Product, Term


@dataclass(frozen=True)
class Kinetic(Term):
    """`stiffness` is ħ²/2m in meV nm²."""

    stiffness: float | Medium

    def products(self) -> Iterator[Product]:
        stiffness = medium(self.stiffness)
        yield Product(across=lambda space: space.laplacian, factor=stiffness.host)
        yield Product(power=2, factor=stiffness.host)
        yield from stiffness.deviations(gradient=True)
        yield from stiffness.deviations(power=2)
