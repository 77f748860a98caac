"""A few poles on the imaginary axis that reproduce the Fermi function."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import digamma, ellipj, ellipkm1

from hpcsp.errors import SolverError

COLDEST = 1e-8  # meV: T = 0 is taken as this kT, which lets a level at zero be partly occupied


def polarisation(
    energies: np.ndarray, thermal: float, widths: np.ndarray | None = None
) -> np.ndarray:
    """1 − 2f(E) = tanh(E/2kT), or its mean over Lorentzians of these half `widths`; all in meV."""
    thermal = max(thermal, COLDEST)
    if widths is None:
        return np.tanh(energies / (2 * thermal))
    return 2 / np.pi * digamma(0.5 + (widths + 1j * energies) / (2 * np.pi * thermal)).imag


@dataclass(frozen=True)
class Poles:
    """The function Σ wE/(E² + ω²), with `frequencies` ω and `weights` w in meV."""

    frequencies: np.ndarray
    weights: np.ndarray

    def __call__(self, energies: np.ndarray) -> np.ndarray:
        return energies * (self.weights / (energies[:, None] ** 2 + self.frequencies**2)).sum(
            axis=1
        )


def _matsubara(thermal: float, highest: float) -> Poles:
    """The Matsubara sum for tanh(E/2kT), with all but its first terms turned into an integral."""
    spacing, count = 2 * np.pi * thermal, 400
    frequencies: list[np.ndarray] = [spacing * (np.arange(count + 1) + 0.5)]
    # The last two weights carry the Euler-Maclaurin correction at the seam.
    weights: list[np.ndarray] = [spacing * np.concatenate([np.ones(count - 1), [23 / 24, 1 / 24]])]
    roots, gauss = np.polynomial.legendre.leggauss(14)
    nodes, rule = (roots + 1) / 2, gauss / 2
    start = spacing * count
    while start < 3 * highest:
        frequencies.append(start * np.exp(nodes))
        weights.append(rule * frequencies[-1])
        start *= np.e
    frequencies.append(start / nodes)
    weights.append(rule * start / nodes**2)
    return Poles(np.concatenate(frequencies), 2 / np.pi * np.concatenate(weights))


def _compress(many: Poles, squares: np.ndarray) -> Poles:
    """As many poles as `squares`, that match `many` in value and slope at those E².

    This is a Galerkin projection of the diagonal matrix of ω, so the weights stay positive.
    """
    amplitude = np.sqrt(many.weights)
    space, _ = np.linalg.qr(amplitude[:, None] / (squares + many.frequencies[:, None] ** 2))
    _, frequencies, rotation = np.linalg.svd(many.frequencies[:, None] * space, full_matrices=False)
    return Poles(frequencies, (rotation @ (amplitude @ space)) ** 2)


@lru_cache(maxsize=64)
def _fit(lowest: float, highest: float, thermal: float, error: float) -> Poles:
    many = _matsubara(thermal, highest)
    first = np.pi * thermal
    low, high = np.hypot(lowest, first), np.hypot(highest, first)
    samples = np.geomspace(max(lowest, 1e-2 * first), highest, 600)
    ratio = min(low / high, 0.5)
    estimate = int(np.log(4 / error) * np.log(4 / ratio) / np.pi**2)
    for count in range(max(estimate - 1, 2), estimate + 12):
        # Zolotarev's points; they are symmetric in log E, and only the upper half is accurate.
        phase = (np.arange(count) + 0.5) / count
        upper = ellipj(np.minimum(phase, 1 - phase) * ellipkm1(ratio**2), 1 - ratio**2)[2]
        points = high * np.where(phase <= 0.5, upper, ratio / upper)
        poles = _compress(many, np.maximum(points**2 - first**2, 0) + 1e-6 * points**2)
        if abs(poles(samples) - polarisation(samples, thermal)).max() < error:
            return poles
    raise SolverError("The Fermi function could not be fitted. Raise solver.tolerance.")


def fermi_poles(lowest: float, highest: float, thermal: float, error: float) -> Poles:
    """Poles within `error` of tanh(E/2kT) for `lowest` ≤ |E| ≤ `highest`, all in meV."""
    # Rounding the range up lets one fit serve a whole run.
    highest = 2.0 ** np.ceil(np.log2(max(highest, 100 * lowest, 100 * thermal)))
    return _fit(lowest, highest, max(thermal, COLDEST), error)


def bulk_poles(thermal: float, highest: float = 2.0**24) -> Poles:
    """An infinite wire's: right to 10⁻⁷ from 10⁻⁴ meV to `highest` meV, at kT = `thermal` meV.

    The default is for a basis with states up to some eV.
    """
    return fermi_poles(1e-4, highest, thermal, 1e-7)
