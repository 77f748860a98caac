"""The normal leads at the ends of an effective wire. On one rank.

A lead has the orbitals of its end slice and the Zeeman term, without pairing or spin-orbit
coupling. Each band and spin is a channel: a chain with the hopping −t, and so 4t wide.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcsp.quantum.effective import EffectiveWire

LEAST_DEPTH = 10.0  # meV: of a default lead's first band
MARGIN = 1.0  # meV by which a lead's channel opens before the wire's
FADE = 10.0  # how fast that rule lets go of a channel that the wire has nowhere open
SPINS = np.array([[1.0, 1], [1, -1]]) / np.sqrt(2)  # the eigenvectors of σx, for +1 and −1


@dataclass(frozen=True)
class Lead:
    """Channels over (spin along x, band), the last fastest.

    Attributes
    ----------
    modes : (spin and orbital, channel) array
    depths : (channel,) array
        How far each channel's bottom lies below the Fermi level, in meV.
    wanted : (channel,) array
        The same in the wire, at the place along it where that is most.
    """

    modes: np.ndarray
    depths: np.ndarray
    wanted: np.ndarray

    def onsite(self, hopping: float) -> np.ndarray:
        """The normal-state block in meV; (spin and orbital, spin and orbital)."""
        return self.modes * (2 * hopping - self.depths) @ self.modes.T

    def shortfall(self, window: float) -> np.ndarray:
        """For each band, over how many meV of ±`window` it is closed here and open in the wire."""
        lacking = np.minimum(self.wanted, window) - np.maximum(self.depths, -window)
        return np.maximum(lacking, 0).reshape(2, -1).max(axis=0)


def _lowest_edges(edges: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """The least energy that each band of the last slice has anywhere along the wire.

    Where two bands cross, an electron may keep its band's rank or its shape, so both count.
    """
    from scipy.optimize import linear_sum_assignment

    by_shape = edges[0]
    for here, weights in zip(edges[1:], overlaps**2, strict=True):
        if weights.diagonal().min() < 0.5:
            by_shape = by_shape[linear_sum_assignment(weights.T, maximize=True)[1]]
        by_shape = np.minimum(by_shape, here)
    return np.minimum(by_shape, edges.min(axis=0))


def _rigid_leads(wire: EffectiveWire, depth: float, deepen: bool) -> list[Lead]:
    edges, shapes = np.linalg.eigh(wire.transverse)
    overlaps = shapes[:-1].swapaxes(1, 2) @ wire.overlap @ shapes[1:]
    lowest = {
        0: _lowest_edges(edges[::-1], overlaps[::-1].swapaxes(1, 2)),
        -1: _lowest_edges(edges, overlaps),
    }
    spin_orbit = 2 * (np.hypot(wire.hopping, wire.spin_orbit) - wire.hopping)
    zeeman = np.array([[wire.zeeman], [-wire.zeeman]])
    leads = []
    for end, bottoms in lowest.items():
        lowering = depth + edges[end, 0]
        depths = (max(lowering, 0) if deepen else lowering) - edges[end] - zeeman
        wanted = spin_orbit - bottoms - zeeman
        leads.append(Lead(np.kron(SPINS, shapes[end]), depths.ravel(), wanted.ravel()))
    return leads


def given_leads(wire: EffectiveWire, depth: float) -> list[Lead]:
    """The end slices, each shifted as a whole to put its first band `depth` meV deep."""
    return _rigid_leads(wire, depth, deepen=False)


def fitted_leads(wire: EffectiveWire, window: float, least: float = LEAST_DEPTH) -> list[Lead]:
    """Leads that carry every channel which the wire has, anywhere, within ±`window` meV.

    Each is its end slice, lowered if need be until the first band is `least` meV deep. A channel
    that is then still closed, or lies below the lattice's band, is moved by itself. All of this is
    continuous in the potential, so that a sweep has no steps from its leads.
    """
    middle, leads = 2 * wire.hopping, []
    for lead in _rigid_leads(wire, min(least, middle), deepen=True):
        shallowest = np.minimum(np.minimum(lead.wanted, window) + MARGIN, middle)
        shallowest -= FADE * np.maximum(-window - MARGIN - lead.wanted, 0)
        deepest = max(2 * middle - window - MARGIN, middle)
        leads.append(Lead(lead.modes, np.clip(lead.depths, shallowest, deepest), lead.wanted))
    return leads
