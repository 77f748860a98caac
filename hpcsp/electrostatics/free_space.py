"""The bare Coulomb interaction between sites, with no conductor and no surface."""

from __future__ import annotations

import numpy as np
import scipy.fft

from hpcsp.constants import COULOMB
from hpcsp.device.device import Device
from hpcsp.device.lattice import PRIMITIVE


class FreeSpace:
    """G₀ in the wire's own permittivity, as a convolution over the whole lattice. On one rank.

    Each site's charge is spread along its slice, and on the site itself also across its cell.
    """

    def __init__(self, device: Device) -> None:
        lattice, step, self.slices = device.cross_section, device.lattice.slice, len(device.slice_x)
        places = (lattice.sites - lattice.sites[0]) / lattice.spacing @ np.linalg.inv(PRIMITIVE)
        self.index = np.rint(places - places.min(axis=0)).astype(int).T
        extent = (self.slices, *(self.index.max(axis=1) + 1))
        self.shape = tuple(scipy.fft.next_fast_len(2 * int(n), real=True) for n in extent)
        m, i, j = (np.fft.fftfreq(n, 1 / n) for n in self.shape)
        across = lattice.spacing * np.sqrt(i[:, None] ** 2 + i[:, None] * j + j**2)
        across[0, 0] = 1e-6 * lattice.spacing
        along, half = abs(m)[:, None, None] * step, step / 2
        kernel = (np.arcsinh((along + half) / across) - np.arcsinh((along - half) / across)) / step
        radius = np.sqrt(lattice.cell_area / np.pi)
        core = half * (np.hypot(half, radius) - half) / radius**2 + np.arcsinh(half / radius)
        kernel[0, 0, 0] = 2 * core / step
        self.spectrum = scipy.fft.rfftn(
            COULOMB / (4 * np.pi * device.wire.permittivity) * kernel
        ).real

    def hartree(self, electrons: np.ndarray) -> np.ndarray:
        """The energy in meV that `electrons` (slice, site) give on the sites."""
        grid, sites = np.zeros(self.shape), (slice(self.slices), *self.index)
        grid[sites] = electrons
        return scipy.fft.irfftn(scipy.fft.rfftn(grid) * self.spectrum, self.shape)[sites]
