"""Γ·σ, from a magnetic field or from the exchange with a magnet."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.spin import PAULI
from hpcsp.hamiltonian.terms import Product, Term


@dataclass(frozen=True)
class Zeeman(Term):
    """`energy` is the component of Γ along x (0), y (1) or z (2), in meV: half a splitting."""

    energy: float | Medium
    axis: int = 0

    def products(self) -> Iterator[Product]:
        return medium(self.energy).times(Product(PAULI[self.axis]))


@dataclass(frozen=True)
class Exchange(Zeeman):
    """It may be strong in a thin layer, where it shapes the orbitals."""

    auxiliary = True
