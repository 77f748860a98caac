"""(k + eA/ħ)·(ħ²/2m)(k + eA/ħ), which keeps ψ and ∂ψ/m continuous where the mass has a step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.product import Form
from hpcsp.hamiltonian.terms import Product, Term
from hpcsp.hamiltonian.vector_potential import VectorPotential


@dataclass(frozen=True)
class Kinetic(Term):
    """`stiffness` is ħ²/2m in meV nm²."""

    stiffness: float | Medium
    potential: VectorPotential = VectorPotential()

    def products(self) -> Iterator[Product]:
        stiffness = medium(self.stiffness)
        yield Product(across=lambda space: space.laplacian, factor=stiffness.host)
        yield Product(power=2, factor=stiffness.host)
        yield from stiffness.deviations(gradient=True)
        yield from stiffness.deviations(power=2)
        if self.potential:
            yield from stiffness.times(Product(across=Form(self.potential.square)))
        for axis in range(3):
            if form := self.potential.form(axis):
                across = replace(form, momentum=axis - 1) if axis else form
                yield from stiffness.times(Product(across=across, power=int(not axis), factor=2))
