"""Δ iσy: a uniform gap, or √Z γ √Z with γ = g ∮ ∂ₙψ ∂ₙψ′ and Z = Δ₀/(γ + Δ₀)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.space.across import Space
from hpcsp.space.slices import Slices

Elements = Callable[[sparse.csr_matrix], np.ndarray]


@dataclass(frozen=True)
class Pairing:
    """One superconductor's, over the range `x` in nm.

    It is a `gap` in meV, or comes through `facets` by a `coupling` in meV nm³ from a `parent_gap`.
    """

    x: tuple[float, float]
    gap: float = 0.0
    coupling: float | None = None
    facets: tuple[str, ...] = ()
    parent_gap: float = np.inf

    def interface(self, space: Space) -> sparse.csr_matrix:
        """The operator of γ, in meV."""
        return space.wall_slopes(self.facets) * self.coupling


def coupled(pairings: Sequence[Pairing]) -> list[Pairing]:
    return [pairing for pairing in pairings if pairing.coupling is not None]


def _stretches(pairings: Sequence[Pairing]) -> Iterator[tuple[float, float, list[Pairing]]]:
    cuts = sorted({end for pairing in pairings for end in pairing.x})
    for start, end in zip(cuts, cuts[1:], strict=False):
        yield start, end, [p for p in pairings if p.x[0] <= start and end <= p.x[1]]


def induced(
    pairings: Sequence[Pairing], couplings: dict[Pairing, np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """Δ_αβ of that `shape` where all `pairings` are present. Of several gaps the largest counts.

    `couplings` has each one's γ_αβ, which is scaled so that its diagonal is γΔ₀/(γ + Δ₀).
    """
    gamma = sum((couplings[p] for p in coupled(pairings)), np.zeros(shape))
    in_shell = sum((couplings[p] / p.parent_gap for p in coupled(pairings)), np.zeros(shape))
    scale = (1 + np.einsum("...aa->...a", in_shell)) ** -0.5
    uniform = max((p.gap for p in pairings), default=0.0) * np.eye(shape[-1])
    return uniform + scale[..., None] * gamma * scale[..., None, :]


def along_wire(
    pairings: Sequence[Pairing], space: Space, slices: Slices, elements: Elements, orbitals: int
) -> np.ndarray:
    """Δ_αβ in meV; (slice, orbital, orbital). `elements` gives an operator's in each slice."""
    shape = slices.count, orbitals, orbitals
    couplings = {pairing: elements(pairing.interface(space)) for pairing in coupled(pairings)}
    matrices = np.zeros(shape)
    for start, end, present in _stretches(pairings):
        matrices += slices.cover(start, end)[:, None, None] * induced(present, couplings, shape)
    return matrices


class BandGaps:
    """The gaps that an infinite wire's superconductors induce in its bands."""

    def __init__(self, pairings: Sequence[Pairing], space: Space) -> None:
        self.pairings = pairings
        self.interfaces = {pairing: pairing.interface(space) for pairing in coupled(pairings)}

    def couplings(self, modes: np.ndarray) -> dict[Pairing, np.ndarray]:
        """γ_mn (`gmn`) of each superconductor, for `modes` (band, site)."""
        return {pairing: modes @ (gamma @ modes.T) for pairing, gamma in self.interfaces.items()}

    def __call__(self, modes: np.ndarray) -> np.ndarray:
        return induced(self.pairings, self.couplings(modes), (len(modes),) * 2).diagonal()
