"""One band of an infinite wire: H(k) = (ħ²k²/2m + E + αkσy)τz + Γσx + Δτx."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

Response = Callable[[np.ndarray], np.ndarray]


def _double_exponential(step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """A rule on (0, 1) whose nodes crowd at both ends, where the Fermi points are put."""
    t = np.arange(-reach, reach + step / 2, step)
    stretched = np.pi / 2 * np.sinh(t)
    return 1 / (1 + np.exp(-2 * stretched)), step * np.pi / 4 * np.cosh(t) / np.cosh(stretched) ** 2


_NODES, _WEIGHTS = _double_exponential(1 / 32, 3.0)
_THERMAL_NODES = np.arange(0.025, 10, 0.05) ** 2


@dataclass(frozen=True)
class Band:
    """ħ²/2m in meV nm², α in meV nm, and Γ, Δ and kT in meV. Band edges E are the arguments.

    If each band has its own gap, `gaps` gives them from modes and edges, and `gap` bounds them.
    A model with more than two components has several such `pairs` of spins. The band fills as if
    its edge were higher by `offset` meV.
    """

    stiffness: float
    rashba: float = 0.0
    zeeman: float = 0.0
    gap: float = 0.0
    thermal: float = 0.0
    gaps: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    pairs: int = 1
    offset: float = 0.0

    def with_gap(self, gap: float) -> Band:
        shape = self.stiffness, self.rashba, self.zeeman
        return Band(*shape, gap, self.thermal, None, self.pairs, self.offset)

    def each(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        """The bands of `modes` (band, site) at these `edges`, with their own gaps."""
        gaps = self.gaps(modes, edges) if self.gaps else [self.gap] * len(modes)
        return [self.with_gap(float(gap)) for gap in gaps]

    def remainder(self, modes: np.ndarray, edges: np.ndarray) -> np.ndarray | None:
        """What the densities of `each` lack, if anything; (band, band) in nm⁻¹."""
        return None

    def of_modes(self, modes: np.ndarray, edges: np.ndarray) -> Response:
        """`response` for the bands of `each`."""
        return partial(band_by_band, Band.response, self.each(modes, edges))

    @property
    def spin_orbit_energy(self) -> float:
        return self.rashba**2 / (4 * self.stiffness)

    @property
    def bottom(self) -> float:
        """Its least energy without pairing, over its edge, in meV."""
        dip, zeeman = self.spin_orbit_energy, abs(self.zeeman)
        return self.offset - (dip + zeeman**2 / (4 * dip) if 2 * dip > zeeman else zeeman)

    @property
    def _fade(self) -> float:
        return min(100 * self.gap, 100.0)

    @property
    def cutoff(self) -> float:
        """The band edge in meV from which on a band is empty."""
        return abs(self.zeeman) + self.spin_orbit_energy + 30 * self.thermal + 2 * self._fade

    @property
    def reach(self) -> float:
        """The band edge in meV up to which bands must be found."""
        return self.cutoff

    def unfaded_density(self, edges: np.ndarray) -> np.ndarray:
        """`density`, with the whole of the pairing's tail."""
        if not self.gap:
            return self.density(edges)
        return self.pairs * self._integrated(edges + self.offset)

    def density(self, edges: np.ndarray) -> np.ndarray:
        """Electrons per nm in bands with these edges, from the particle components of all states.

        Pairing puts Δ²/(8 E^(3/2) √(ħ²/2m)) electrons per nm even in a band far above the Fermi
        level. That tail is faded out between 100Δ and 200Δ, so that the sum over bands ends.
        """
        edges = edges + self.offset
        if self.zeeman == 0 and self.gap == 0:
            return self.pairs * self._spin_degenerate(self.spin_orbit_energy - edges)
        density = np.zeros(len(edges))
        filled = edges < self.cutoff
        if not filled.any():
            return density
        density[filled] = self._integrated(edges[filled])
        if self.gap:
            fade = np.clip((self.cutoff - edges) / self._fade, 0, 1)
            density *= fade**2 * (3 - 2 * fade)
        return self.pairs * density

    def response(self, edges: np.ndarray) -> np.ndarray:
        """The density, and −∂(density)/∂E in nm⁻¹ meV⁻¹; (2, band)."""
        step = 1e-9 + 1e-6 * max(self.thermal, self.gap)
        here, lower = np.split(self.density(np.concatenate([edges, edges - step])), 2)
        return np.array([here, np.maximum(lower - here, 0) / step])

    def _spin_degenerate(self, depth: np.ndarray) -> np.ndarray:
        """Without Γ and Δ, spin-orbit coupling only shifts the two parabolas."""
        cold = 2 / np.pi * np.sqrt(np.maximum(depth, 0) / self.stiffness)
        if self.thermal == 0:
            return cold
        eta = depth / self.thermal
        fermi = 1 / (1 + np.exp(np.minimum(_THERMAL_NODES - eta[:, None], 700)))
        warm = 2 / np.pi * np.sqrt(self.thermal / self.stiffness) * 0.05 * fermi.sum(axis=1)
        small = (np.pi / np.maximum(eta, 60)) ** 2
        sommerfeld = cold * (1 - small / 24 - 7 * small**2 / 384 - 31 * small**3 / 1024)
        return np.where(eta > 60, sommerfeld, warm)

    def turning_points(self, edges: np.ndarray) -> np.ndarray:
        """The k ≥ 0, ascending, near which a band's occupation can jump; (band, 6) in nm⁻¹."""
        c, alpha2 = self.stiffness, self.rashba**2
        squares = [np.zeros(len(edges)), -edges / c]
        for split in (self.zeeman**2, self.zeeman**2 - self.gap**2):
            root = np.sqrt(np.maximum(alpha2**2 - 4 * c * edges * alpha2 + 4 * c**2 * split, 0))
            squares += [(alpha2 - 2 * c * edges + sign * root) / (2 * c**2) for sign in (-1, 1)]
        return np.sort(np.sqrt(np.maximum(squares, 0)).T, axis=1)

    def _integrated(self, edges: np.ndarray) -> np.ndarray:
        ends = self.turning_points(edges)
        widths = np.diff(ends, axis=1)
        band, piece = np.nonzero(widths)
        scale = np.sqrt((abs(edges) + abs(self.zeeman) + self.gap + self.thermal) / self.stiffness)
        inner = ends[band, piece, None] + widths[band, piece, None] * _NODES
        tail = ends[:, -1:] + scale[:, None] * _NODES / (1 - _NODES)
        weights = np.concatenate(
            [widths[band, piece, None] * _WEIGHTS, scale[:, None] * _WEIGHTS / (1 - _NODES) ** 2]
        )
        band = np.concatenate([band, np.arange(len(edges))])
        k = np.concatenate([inner, tail])
        # Far out on the tail, rounding would be multiplied by huge weights.
        weights[k > 1e3 * scale[band, None]] = 0
        pieces = (self._occupation(edges[band, None], k) * weights).sum(axis=1)
        return np.bincount(band, pieces, len(edges)) / np.pi

    def _branches(self, edges: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, ...]:
        xi = self.stiffness * k**2 + edges
        field2 = self.zeeman**2 + (self.rashba * k) ** 2
        mixing = np.sqrt((self.zeeman * self.gap) ** 2 + xi**2 * field2)
        upper = np.sqrt(xi**2 + field2 + self.gap**2 + 2 * mixing)
        # From the determinant, which does not cancel near a zero of the lower branch.
        product = np.hypot(xi**2 - field2 + self.gap**2, 2 * self.gap * self.rashba * k)
        return product / np.maximum(upper, 1e-300), upper, xi, field2 / np.maximum(mixing, 1e-150)

    def energies(self, edges: np.ndarray, k: np.ndarray) -> np.ndarray:
        """The two non-negative BdG energies, lower first, at `edges` and `k` broadcast together."""
        return np.stack(self._branches(edges, k)[:2], axis=-1)

    def _occupation(self, edges: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Electrons at one k, of both spins: 1 − ½ Σ tanh(E/2kT) ∂E/∂ξ."""
        lower, upper, xi, ratio = self._branches(edges, k)
        occupation = np.ones(xi.shape)
        for energy, sign in ((lower, -1), (upper, 1)):
            slope = np.clip(xi * (1 + sign * ratio) / np.maximum(energy, 1e-150), -1, 1)
            occupation -= slope / 2 * (np.tanh(energy / (2 * self.thermal)) if self.thermal else 1)
        # Where the band is all but empty, its leading term is more exact than that difference.
        far = xi > 3e3 * (self.gap + 1e-3) + 40 * self.thermal + 3e2 * (upper - lower)
        return np.where(far, self.gap**2 / (2 * np.maximum(xi, 1e-100) ** 2), occupation)


def band_by_band(
    function: Callable[[Band, np.ndarray], np.ndarray], bands: list[Band], edges: np.ndarray
) -> np.ndarray:
    """A `function` of each band at its own edge, along the last axis. Equal ones go together."""
    groups: dict[Band, list[int]] = {}
    for number, band in enumerate(bands):
        groups.setdefault(band, []).append(number)
    values = np.concatenate([function(band, edges[own]) for band, own in groups.items()], axis=-1)
    return values[..., np.argsort(np.concatenate(list(groups.values())))]
