"""The analytic Green's function of an infinite wire (the paper's appendix `App1`).

The cross-section is mapped on the unit disc. Conductors fill wedges outside it, and vacuum the
wedges between them. On each free arc the potential is a sine series, which continues outward as
a power of the radius and inward as a Fourier series. Matching the flux across the arcs, term by
term, gives a symmetric linear system for the coefficients.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from hpcsp.constants import COULOMB
from hpcsp.errors import SolverError
from hpcsp.geometry.lattice import build_lattice
from hpcsp.geometry.outline import SIXTHS
from hpcsp.parallel.shares import Comm, gather_rows, share
from hpcsp.space.grids import LatticeGrid

SINES = 60  # terms on each sixth of the circle that is free
FOURIER = 6  # Fourier terms for each unit of the highest sine's wave number


def to_hexagon(w: np.ndarray) -> np.ndarray:
    """The Schwarz-Christoffel map w F(1/6, 1/3, 7/6; w⁶), scaled to put a corner at 1."""
    from scipy.special import beta

    # As an integral along the radius, with nodes that crowd towards a corner's singularity.
    nodes, weights = np.polynomial.legendre.leggauss(48)
    back = (nodes + 1) / 2
    integrand = (1 - np.multiply.outer(w, 1 - back**3) ** 6) ** (-1 / 3)
    return w * (integrand @ (1.5 * back**2 * weights)) / (beta(1 / 6, 2 / 3) / 6)


def to_disc(z: np.ndarray) -> np.ndarray:
    """The inverse of `to_hexagon`, by Newton's method. Points outside land on the circle."""
    scale = to_hexagon(np.array(1e-6)) / 1e-6
    w = 0.9 * z
    for _ in range(40):
        w = w - (to_hexagon(w) - z) * (1 - w**6) ** (1 / 3) / scale
        w /= np.maximum(abs(w) / (1 - 1e-9), 1)
    return w


@dataclass(frozen=True)
class Disc:
    """The unit disc of relative `permittivity`, with `free` (6,) marking its sixths in vacuum.

    Attributes
    ----------
    fourier : (sine, term) complex array
        Inside the disc, sine s is Re Σₙ fourier[s, n] wⁿ.
    factor
        The Cholesky factor of the matching equations.
    """

    permittivity: float
    free: np.ndarray
    fourier: np.ndarray
    factor: tuple[np.ndarray, bool]

    @classmethod
    def match(cls, permittivity: float, free: np.ndarray) -> Disc:
        n = np.arange(3 * SINES * FOURIER)
        series = [np.empty((0, len(n)))]
        outside: list[np.ndarray] = [np.empty(0)]
        for first in np.flatnonzero(free & ~np.roll(free, 1)):
            sixths = int(np.argmin(np.roll(free, -first)))
            start, width = first * np.pi / 3, sixths * np.pi / 3
            m = np.arange(1, SINES * sixths + 1)
            k = m[:, None] * np.pi / width

            def wave(q: np.ndarray, width: float = width) -> np.ndarray:
                return width * np.exp(0.5j * q * width) * np.sinc(q * width / (2 * np.pi))

            overlap = np.exp(-1j * n * start) * (wave(k - n) - wave(-k - n)) / 2j
            series.append(overlap / np.where(n, np.pi, 2 * np.pi))
            outside.append(m * np.pi / 2)
        fourier = np.concatenate(series)
        inside = np.pi * ((fourier * n) @ fourier.conj().T).real
        matrix = inside + np.diag(np.concatenate(outside)) / permittivity
        return cls(
            permittivity,
            free,
            fourier,
            scipy.linalg.cho_factor(matrix if len(matrix) else np.eye(1)),
        )

    def sines(self, w: np.ndarray) -> np.ndarray:
        """Each sine's continuation to the points `w`; (point, sine)."""
        steps = np.repeat(w[:, None], self.fourier.shape[1], axis=1)
        steps[:, 0] = 1
        return (np.cumprod(steps, axis=1) @ self.fourier.T).real

    def greens(self, sources: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """The energy in meV nm at `probes` from line charges at `sources`; (source, probe)."""
        image = (sources[:, None] - probes) / (1 - sources[:, None].conj() * probes)
        potential = -np.log(abs(image)) / (2 * np.pi)
        if self.free.any():
            coefficients = scipy.linalg.cho_solve(self.factor, self.sines(sources).T)
            potential += (self.sines(probes) @ coefficients).T
        return COULOMB / self.permittivity * potential

    def conductor_check(self, sources: np.ndarray) -> float:
        """The worst source's mean |G| on the conductors, over e²/(2πε). It should vanish."""
        angles = (np.flatnonzero(~self.free)[:, None] + np.linspace(0.01, 0.99, 53)) * np.pi / 3
        values = abs(self.greens(sources, np.exp(1j * angles.ravel()))).mean(axis=1)
        return float(values.max() * 2 * np.pi * self.permittivity / COULOMB)


def analytic_greens(comm: Comm, grid: LatticeGrid) -> tuple[np.ndarray, float]:
    """ν (site, site) in meV nm, and its check on the conductors. Collective.

    A line charge's own potential is infinite, so each site's is the mean over the six corners of
    its cell (`sampl`).
    """
    geometry, shape = grid.geometry, grid.geometry.shape
    covered = {facet for part in geometry.pieces for facet in part.facets or ["bottom"]}
    disc = Disc.match(geometry.permittivity, np.array([name not in covered for name in SIXTHS]))
    sites = build_lattice(shape, grid.spacing).sites @ [1, 1j]
    corners = sites[:, None] + grid.spacing / 3**0.5 * np.exp(1j * np.pi * np.arange(1, 12, 2) / 6)
    corners, place = np.unique(corners.round(7), return_inverse=True)
    points = np.concatenate([sites, corners]) / shape.radius
    points = to_disc(points) if shape.kind == "hexagon" else points / np.maximum(abs(points), 1)
    sources, probes = np.split(points, [len(sites)])
    rows = disc.greens(sources[share(comm, len(sites))], probes)
    nu = gather_rows(comm, rows[:, place.reshape(-1, 6)].mean(axis=2))
    check = comm.bcast(disc.conductor_check(sources[:: max(1, len(sites) // 100)]))
    if not check < 1e-3:
        raise SolverError(f"The analytic Green's function is {check:.1g} on the conductors, not 0.")
    return (nu + nu.T) / 2, check
