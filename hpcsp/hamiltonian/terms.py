"""A Hamiltonian is a sum of terms, H = H₀ + H₁kₓ + H₂kₓ², in meV and nm."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.interface import Interface
from hpcsp.hamiltonian.media import ZoneWeight
from hpcsp.hamiltonian.multiband import Multiband
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.parabolas import parabola
from hpcsp.hamiltonian.phase import Phase
from hpcsp.hamiltonian.product import Form, Product
from hpcsp.hamiltonian.self_energy import Parent
from hpcsp.hamiltonian.spin import SIGMA_X, SIGMA_Y
from hpcsp.space.across import Space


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
    With a `place` in nm, the wire is everywhere as it is there.

    With a multi-band `model`, the `terms` are only a parabolic band like it, for first guesses.
    """

    terms: tuple[Term, ...]
    pairings: tuple[Pairing, ...] = ()
    parents: tuple[Parent, ...] = ()
    window: float = 0.0
    singlet: tuple[tuple[float, ...], ...] = ((0, 1), (-1, 0))
    place: float | None = None
    model: Multiband | None = None

    @property
    def components(self) -> int:
        return len(self.singlet)

    @property
    def interfaces(self) -> list[Interface]:
        """Those through which a superconductor couples, as a fixed pairing or a self-energy."""
        fixed = [pairing.interface for pairing in self.pairings if pairing.interface]
        return fixed + [parent.interface for parent in self.parents]

    @property
    def phases(self) -> list[Phase]:
        """Those of the `pairings`, then of the `parents`."""
        return [part.phase for part in self.pairings] + [part.phase for part in self.parents]

    @property
    def follows_potential(self) -> bool:
        """Whether any term has a slope of the potential."""
        return any(product.slope is not None for product in self.products())

    @property
    def fewest_bands(self) -> int:
        """How many a solve must have, since a coupling is given by the last of them."""
        return max((interface.band for interface in self.interfaces), default=1)

    def products(self) -> list[Product]:
        products = [product for term in self.terms for product in term.products()]
        return products if self.place is None else [p.at(self.place) for p in products]

    def with_elements(self) -> dict[int, Product]:
        """The products, by number, whose matrix elements the orbitals do not give by themselves."""
        return {n: p for n, p in enumerate(self.products()) if p.across and not p.confines}

    @property
    def cuts(self) -> list[float]:
        """Where along x its materials change, in nm."""
        if self.model:
            return list(self.model.zoning.cuts)
        return sorted({cut for p in self.products() if p.along for cut in p.along.cuts})

    def at(self, x: float) -> Hamiltonian:
        """That of the cross-section at `x` nm; the same value all along a stretch."""
        if not (cuts := self.cuts):
            return self
        place = max([0.0, *(cut for cut in cuts if cut <= x)])
        return replace(self, place=place, model=self.model.at(x) if self.model else None)

    def auxiliary(self) -> Hamiltonian:
        """That of the auxiliary wires."""
        kept = (t for t in self.terms if t.auxiliary or any(p.confines for p in t.products()))
        return replace(self, terms=tuple(kept), pairings=(), parents=())

    def confinement(self, space: Space) -> sparse.csr_matrix:
        """The operator whose modes, in a potential, are the orbitals; (site, site) in meV.

        If it changes along x, it is that of x = 0.
        """
        first, *others = (
            p.factor * p.across(space)
            for p in self.products()
            if p.confines and p.across and not p.along
        )
        return sum(others, first)

    def uniform(self, power: int) -> np.ndarray:
        """The part of H₀, H₁ or H₂ that is the same all over the cross-section."""
        identity = np.eye(self.components)
        alike = [p for p in self.products() if p.power == power and p.across is None]
        parts = (p.factor * (identity if p.internal is None else p.internal) for p in alike)
        return sum(parts, 0 * identity)

    def band(self, thermal: float) -> Band:
        """The parabolic band of its uniform part, without pairing, at kT = `thermal` meV."""
        return replace(parabola(np.array([self.uniform(p) for p in range(3)])), thermal=thermal)

    def offsets(self, space: Space, x: np.ndarray) -> np.ndarray:
        """The band edge over its lowest, in meV; (x, site). On an interface it is a mean."""
        offsets = np.zeros((len(x), len(space.sites)))
        for p in self.products():
            if p.confines and isinstance(p.across, ZoneWeight) and not p.across.gradient:
                squares = space.values.multiply(space.values).T
                shares = squares @ p.across.on_points(space) / (squares @ np.ones(len(space.zones)))
                offsets += np.outer([p.at(place).factor for place in x], shares)
        return offsets

    @property
    def is_band(self) -> bool:
        """Whether it is the paper's real band, but for the zones' own Γ, α and mass."""
        if self.model or self.components != 2 or not all(phase.real for phase in self.phases):
            return False

        def fits(p: Product) -> bool:
            if p.confines:
                return not isinstance(p.across, Form)
            internal, own = (
                np.eye(2) if p.internal is None else p.internal,
                (SIGMA_X, SIGMA_Y, np.eye(2))[p.power],
            )
            alike = np.allclose(internal, own * np.vdot(own, internal) / 2)
            return alike and (p.across is None or isinstance(p.across, ZoneWeight))

        return all(map(fits, self.products()))
