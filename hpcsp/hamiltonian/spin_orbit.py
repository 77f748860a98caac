"""{α, kₓ} σy / 2."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from hpcsp.hamiltonian.media import Medium, medium
from hpcsp.hamiltonian.terms import SIGMA_Y, Product, Term


@dataclass(frozen=True)
class SpinOrbit(Term):
    """`rashba` is α in meV nm."""

    rashba: float | Medium
    auxiliary = True

    def products(self) -> Iterator[Product]:
        yield Product(SIGMA_Y, power=1, factor=medium(self.rashba).host)
        yield from medium(self.rashba).deviations(SIGMA_Y, power=1)
