"""The bare Coulomb interaction between sites, with no conductor and no surface."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.sparse as sparse

from hpcsp.constants import COULOMB
from hpcsp.geometry.lattice import PRIMITIVE, ROW
from hpcsp.space.slices import Slices, lagrange


class FreeSpace:
    """G₀ in one permittivity, as a convolution over a lattice of constant `spacing`. On one rank.

    Each charge is spread along its slice, and on its own point also across the cell. Sites that
    are not on that lattice are interpolated by cubics.
    """

    def __init__(
        self, sites: np.ndarray, spacing: float, slices: Slices, permittivity: float
    ) -> None:
        places = np.round((sites - sites[0]) / spacing @ np.linalg.inv(PRIMITIVE), 9)
        before, offsets, step = np.floor(places), np.arange(-1, 3), slices.step
        i, j = (before - before.min(axis=0)).astype(int).T[..., None] + offsets + 1
        first, second = (lagrange(offsets, rest) for rest in (places - before).T)
        self.extent = slices.count, i.max() + 1, j.max() + 1
        weights, points = (
            first[..., None] * second[:, None],
            i[..., None] * self.extent[2] + j[:, None],
        )
        entries = weights.ravel(), points.ravel(), 16 * np.arange(len(sites) + 1)
        self.to_sites = sparse.csr_matrix(entries, (len(sites), self.extent[1] * self.extent[2]))

        self.shape = tuple(scipy.fft.next_fast_len(2 * int(n), real=True) for n in self.extent)
        m, i, j = (np.fft.fftfreq(n, 1 / n) for n in self.shape)
        across = spacing * np.sqrt(i[:, None] ** 2 + i[:, None] * j + j**2)
        across[0, 0] = 1e-6 * spacing
        along, half = abs(m)[:, None, None] * step, step / 2
        kernel = (np.arcsinh((along + half) / across) - np.arcsinh((along - half) / across)) / step
        radius = spacing * np.sqrt(ROW / np.pi)
        core = half * (np.hypot(half, radius) - half) / radius**2 + np.arcsinh(half / radius)
        kernel[0, 0, 0] = 2 * core / step
        self.spectrum = scipy.fft.rfftn(COULOMB / (4 * np.pi * permittivity) * kernel).real

    def hartree(self, electrons: np.ndarray) -> np.ndarray:
        """The energy in meV that `electrons` (slice, site) give on the sites."""
        spectrum = scipy.fft.rfftn((electrons @ self.to_sites).reshape(self.extent), self.shape)
        whole = scipy.fft.irfftn(spectrum * self.spectrum, self.shape)
        return whole[tuple(map(slice, self.extent))].reshape(len(electrons), -1) @ self.to_sites.T
