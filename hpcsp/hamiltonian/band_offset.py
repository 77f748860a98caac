"""E₀(x, y, z), counted from the lowest band edge in the wire."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium
from hpcsp.hamiltonian.terms import Product, Term


@dataclass(frozen=True)
class BandOffset(Term):
    """`edge` is in meV. Its host's value is part of the external potential."""

    edge: Medium

    def products(self) -> Iterator[Product]:
        return self.edge.deviations()
