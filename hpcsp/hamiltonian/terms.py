"""A Hamiltonian is a sum of terms, H = H₀ + H₁kₓ + H₂kₓ², in meV and nm."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.interface import Interface
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.self_energy import Parent
from hpcsp.space.across import Space

SIGMA_X = np.array([[0.0, 1], [1, 0]])
SIGMA_Y = np.array([[0, -1j], [1j, 0]])
SIGMA_Z = np.diag([1.0, -1])


@dataclass(frozen=True)
class Product:
    """An `internal` matrix, times an operator `across` the wire, times kₓ to some `power`.

    Each is Hermitian. Without `internal` it acts alike on all components, and without `across` it
    is the same all over the cross-section.
    """

    internal: np.ndarray | None = None
    across: Callable[[Space], sparse.csr_matrix] | None = None
    power: int = 0
    factor: float = 1.0

    @property
    def confines(self) -> bool:
        """Whether it shapes the orbitals. Its operator must then be real."""
        return self.internal is None and self.across is not None and self.power == 0


class Term(ABC):
    """One piece of physics. Make it a frozen dataclass of numbers, as it is part of cache keys.

    Attributes
    ----------
    auxiliary : bool
        Whether the auxiliary wires have it, as they do if it confines. If not,
        changing it keeps the orbitals.
    """

    auxiliary: ClassVar[bool] = False

    @abstractmethod
    def products(self) -> Iterator[Product]: ...


@dataclass(frozen=True)
class Hamiltonian:
    """The normal `terms` and the `pairings` of a band model, without the potential energy.

    The `parents` are superconductors that act as a self-energy, on the bands below `window` meV.
    `singlet` is the antisymmetric matrix that pairs its components: iσy for one band with spin.
    """

    terms: tuple[Term, ...]
    pairings: tuple[Pairing, ...] = ()
    parents: tuple[Parent, ...] = ()
    window: float = 0.0
    singlet: tuple[tuple[float, ...], ...] = ((0, 1), (-1, 0))

    @property
    def components(self) -> int:
        return len(self.singlet)

    @property
    def interfaces(self) -> list[Interface]:
        """Those through which a superconductor couples, as a fixed pairing or a self-energy."""
        fixed = [pairing.interface for pairing in self.pairings if pairing.interface]
        return fixed + [parent.interface for parent in self.parents]

    @property
    def fewest_bands(self) -> int:
        """How many a solve must have, since a coupling is given by the last of them."""
        return max((interface.band for interface in self.interfaces), default=1)

    def products(self) -> list[Product]:
        return [product for term in self.terms for product in term.products()]

    def auxiliary(self) -> Hamiltonian:
        """That of the auxiliary wires."""
        kept = (t for t in self.terms if t.auxiliary or any(p.confines for p in t.products()))
        return replace(self, terms=tuple(kept), pairings=(), parents=())

    def confinement(self, space: Space) -> sparse.csr_matrix:
        """The operator whose modes, in a potential, are the orbitals; (site, site) in meV."""
        first, *others = (
            p.factor * p.across(space) for p in self.products() if p.confines and p.across
        )
        return sum(others, first)

    def uniform(self, power: int) -> np.ndarray:
        """The part of H₀, H₁ or H₂ that is the same all over the cross-section."""
        identity = np.eye(self.components)
        alike = [p for p in self.products() if p.power == power and p.across is None]
        parts = (p.factor * (identity if p.internal is None else p.internal) for p in alike)
        return sum(parts, 0 * identity)

    def band(self, thermal: float) -> Band:
        """The parabolic band that is nearest to it, without pairing, at kT = `thermal` meV."""
        stiffness = float(np.trace(self.uniform(2)).real) / self.components
        if self.components != 2:
            return Band(stiffness, thermal=thermal, pairs=self.components // 2)
        rashba, zeeman = (
            np.trace(s @ self.uniform(p)).real / 2 for s, p in ((SIGMA_Y, 1), (SIGMA_X, 0))
        )
        return Band(stiffness, float(rashba), float(zeeman), thermal=thermal)

    @property
    def is_band(self) -> bool:
        """Whether it is that band exactly, so that an infinite wire has a closed form."""
        band = self.band(0)
        closed = band.zeeman * SIGMA_X, band.rashba * SIGMA_Y, band.stiffness * np.eye(2)
        return (
            self.components == 2
            and all(product.confines or product.across is None for product in self.products())
            and all(np.allclose(self.uniform(power), part) for power, part in enumerate(closed))
        )
