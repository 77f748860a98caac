"""Material constants that differ between the wire's zones, across it and along it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.product import Form, Product
from hpcsp.space.across import Space
from hpcsp.space.slices import Steps


@dataclass(frozen=True)
class Zoning:
    """Where the zones are: `present` is (stretch, zone) between `cuts` in nm along x.

    `patches` is (patch, zone): each way in which they overlap in the cross-section.
    """

    cuts: tuple[float, ...]
    present: tuple[tuple[bool, ...], ...]
    patches: tuple[tuple[bool, ...], ...]

    def owners(self, inside: np.ndarray) -> np.ndarray:
        """For places `inside` (place, zone), the last zone from 1, or 0; (place, stretch)."""
        there = inside[:, None] & np.array(self.present, bool)
        return (there * np.arange(1, there.shape[2] + 1)).max(axis=2, initial=0)


@dataclass(frozen=True)
class ZoneWeight:
    """The operator ∫ f u v, or with `gradient` ∫ f ∇u·∇v.

    f is the medium's value at x = 0 less its host's, or else 1 where it has this `profile`.
    """

    medium: Medium
    profile: tuple[float, ...] | None
    gradient: bool = False

    def on_points(self, space: Space) -> np.ndarray:
        profiles = self.medium.profiles(space.zones)
        if self.profile is None:
            return profiles[:, 0] - self.medium.host
        return 1.0 * (profiles == self.profile).all(axis=1)

    def __call__(self, space: Space) -> sparse.csr_matrix:
        weights = self.on_points(space)
        if self.gradient:
            return space.operator(weights, 0, 0) + space.operator(weights, 1, 1)
        return space.weighted(weights)


@dataclass(frozen=True)
class Medium:
    """One constant's `values`, the wire's and then each zone's. `host` is that in the well."""

    host: float
    values: tuple[float, ...] = ()
    zoning: Zoning | None = None

    def profiles(self, inside: np.ndarray) -> np.ndarray:
        """Its values along x at places `inside` (place, zone); (place, stretch)."""
        assert self.zoning
        return np.array(self.values)[self.zoning.owners(inside)]

    def deviations(self, power: int = 0, gradient: bool = False) -> Iterator[Product]:
        """What a term with this constant has beyond the same term with the `host`'s."""
        if self.zoning is None:
            return
        profiles = np.unique(self.profiles(np.array(self.zoning.patches, bool)), axis=0)
        if (profiles[:, 0] != self.host).any():
            yield Product(None, ZoneWeight(self, None, gradient), power)
        for profile in map(tuple, profiles[np.ptp(profiles, axis=1) > 0].tolist()):
            steps = Steps(self.zoning.cuts, profile)
            yield Product(None, ZoneWeight(self, profile, gradient), power, along=steps)

    def times(self, product: Product) -> Iterator[Product]:
        """A product, whose operator is a `Form` if it has one, multiplied by this constant."""
        yield replace(product, factor=product.factor * self.host)
        for part in self.deviations():
            assert isinstance(part.across, ZoneWeight)
            zones, form = part.across, product.across
            across = replace(form, zones=zones.on_points) if isinstance(form, Form) else zones
            yield replace(product, across=across, along=part.along)


def medium(value: float | Medium) -> Medium:
    return value if isinstance(value, Medium) else Medium(value)
