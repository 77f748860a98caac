"""What the loop ends with, for each kind of wire."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.greens import Greens
from hpcsp.quantum.bands import Band
from hpcsp.quantum.effective import EffectiveWire
from hpcsp.quantum.hybrid import Reduced
from hpcsp.quantum.levels import Levels
from hpcsp.scf.basis import Basis
from hpcsp.scf.infinite import Bands


@dataclass(frozen=True)
class Solution:
    """`external` and `hartree` are in meV: (site,), or (own slice, site) for a finite wire."""

    device: Device
    greens: Greens
    converged: bool
    iterations: int
    residual: float
    external: np.ndarray
    hartree: np.ndarray


@dataclass(frozen=True)
class InfiniteSolution(Solution):
    """The same on all ranks."""

    band: Band
    bands: Bands

    @property
    def band_edges(self) -> np.ndarray:
        return self.bands.edges

    @property
    def electrons(self) -> np.ndarray:
        """Electrons per nm; (site,)."""
        return self.bands.densities @ self.bands.modes**2


@dataclass(frozen=True)
class HybridSolution(InfiniteSolution):
    """`bands` are those of the bare wire, which reach no lower than `depth` meV below zero."""

    on_sites: np.ndarray
    reduced: Reduced
    depth: float

    @property
    def electrons(self) -> np.ndarray:
        return self.on_sites


@dataclass(frozen=True)
class FiniteSolution(Solution):
    """`potential` is the Hartree part of `wire`; it and `density` are (slice, orbital, orbital)."""

    basis: Basis
    wire: EffectiveWire
    potential: np.ndarray
    density: np.ndarray
    levels: Levels

    @property
    def effective_potential(self) -> np.ndarray:
        """`Veff` in meV; (slice, orbital)."""
        return np.einsum("maa->ma", self.wire.transverse)

    @property
    def band_edges(self) -> np.ndarray:
        return self.effective_potential[len(self.density) // 2]

    @property
    def line_density(self) -> np.ndarray:
        """Electrons per nm; (slice,)."""
        return np.einsum("maa->m", self.density) / self.device.lattice.slice
