"""A fixed Δ iσy: a uniform gap, or √Z γ √Z with Z = Δ₀/(γ + Δ₀)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.interface import Interface, unmixing
from hpcsp.space.across import Space
from hpcsp.space.slices import ONE_SLICE, Slices

Elements = Callable[[sparse.csr_matrix], np.ndarray]
CLOSED = 1e-12  # meV: stands for a parent's gap of zero


@dataclass(frozen=True)
class Pairing:
    """One superconductor's, over the range `x` in nm.

    It is a `gap` in meV, or comes through an `interface` from a `parent_gap`.
    """

    x: tuple[float, float]
    gap: float = 0.0
    interface: Interface | None = None
    parent_gap: float = np.inf


def uniform_gap(pairings: Sequence[Pairing]) -> float:
    """Of several, the largest counts."""
    return max((pairing.gap for pairing in pairings), default=0.0)


def _stretches(pairings: Sequence[Pairing]) -> Iterator[tuple[float, float, list[Pairing]]]:
    cuts = sorted({end for pairing in pairings for end in pairing.x})
    for start, end in zip(cuts, cuts[1:], strict=False):
        yield start, end, [p for p in pairings if p.x[0] <= start and end <= p.x[1]]


def _induced(
    pairings: Sequence[Pairing], couplings: dict[Pairing, np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """Δ_αβ of that `shape` where all `pairings` are present.

    `couplings` has each one's γ_αβ, which is scaled so that its diagonal is γΔ₀/(γ + Δ₀).
    """
    coupled = [pairing for pairing in pairings if pairing.interface]
    gamma = sum((couplings[p] for p in coupled), np.zeros(shape))
    in_shell = sum((couplings[p] / max(p.parent_gap, CLOSED) for p in coupled), np.zeros(shape))
    scale = (1 + np.einsum("...aa->...a", in_shell)) ** -0.5
    uniform = uniform_gap(pairings) * np.eye(shape[-1])
    return uniform + scale[..., None] * gamma * scale[..., None, :]


def along_wire(
    pairings: Sequence[Pairing], space: Space, slices: Slices, elements: Elements, edges: np.ndarray
) -> np.ndarray:
    """Δ_αβ in meV; (slice, orbital, orbital).

    `elements` gives an operator's in each slice, and the orbitals' `edges` are (slice, orbital).
    """
    couplings, matrices = {}, np.zeros((*edges.shape, edges.shape[1]))
    for pairing in pairings:
        if interface := pairing.interface:
            slopes = elements(space.wall_slopes(interface.contact))
            couplings[pairing] = interface.strength(slices, edges, slopes) * slopes
    for start, end, present in _stretches(pairings):
        gaps = _induced(present, couplings, matrices.shape)
        matrices += slices.cover(start, end)[:, None, None] * gaps
    return matrices


class BandGaps:
    """The gaps that an infinite wire's superconductors induce in its bands."""

    def __init__(self, pairings: Sequence[Pairing], space: Space) -> None:
        self.pairings = pairings
        self.walls = [
            (p, p.interface, space.wall_slopes(p.interface.contact))
            for p in pairings
            if p.interface
        ]

    def __call__(self, modes: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """For `modes` (band, site). Degenerate ones count as the mixtures that γ leaves apart."""
        couplings = {}
        for pairing, interface, wall in self.walls:
            slopes = modes @ (wall @ modes.T)
            couplings[pairing] = interface.strength(ONE_SLICE, edges[None], slopes[None]) * slopes
        turn = unmixing(edges, np.sum(list(couplings.values()), axis=0))
        turned = {pairing: turn.T @ gamma @ turn for pairing, gamma in couplings.items()}
        return _induced(self.pairings, turned, turn.shape).diagonal()
