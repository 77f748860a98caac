"""An electron's potential energy without the other electrons."""

from __future__ import annotations

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.greens import Greens


def external_potential(device: Device, greens: Greens) -> np.ndarray:
    """E₀ − eφ in meV; (own slice, site). Collective."""
    return device.wire.band_offset - device.voltages @ greens.laplace
