"""Γ σx, for a field along the wire."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.terms import SIGMA_X, Product, Term


@dataclass(frozen=True)
class Zeeman(Term):
    """`energy` is Γ, half the splitting, in meV."""

    energy: float | Medium

    def products(self) -> Iterator[Product]:
        yield Product(SIGMA_X, factor=medium(self.energy).host)
        yield from medium(self.energy).deviations(SIGMA_X)
