"""α kₓσy, or α(kₓσy − k_yσx); symmetrised, and with k + eA/ħ for k."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.spin import SIGMA_X, SIGMA_Y
from hpcsp.hamiltonian.terms import Product, Term
from hpcsp.hamiltonian.vector_potential import VectorPotential


@dataclass(frozen=True)
class SpinOrbit(Term):
    """`rashba` is α in meV nm. Only the `planar` form has k_y."""

    rashba: float | Medium
    potential: VectorPotential = VectorPotential()
    planar: bool = False
    auxiliary = True

    def products(self) -> Iterator[Product]:
        for axis, spin in enumerate([SIGMA_Y, -SIGMA_X] if self.planar else [SIGMA_Y]):
            for power, form in self.potential.momentum(axis):
                yield from medium(self.rashba).times(Product(spin, form, power))
