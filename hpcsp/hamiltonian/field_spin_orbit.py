"""r σ·(k × ∇V), symmetrised, with k + eA/ħ for k. V is the electrostatic potential energy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.product import Form
from hpcsp.hamiltonian.spin import PAULI
from hpcsp.hamiltonian.terms import Product, Term
from hpcsp.hamiltonian.vector_potential import VectorPotential


@dataclass(frozen=True)
class FieldSpinOrbit(Term):
    """`coefficient` is r in nm²."""

    coefficient: float | Medium
    potential: VectorPotential = VectorPotential()

    def products(self) -> Iterator[Product]:
        for spin, pauli in enumerate(PAULI):
            for sign in (1, -1):
                axis, slope = (spin + sign) % 3, (spin - sign) % 3
                for power, form in self.potential.momentum(axis):
                    product = Product(pauli, form or Form(), power, sign, slope=slope)
                    yield from medium(self.coefficient).times(product)
