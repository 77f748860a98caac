"""An electron's potential energy without the other electrons."""

from __future__ import annotations

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.greens import Greens, line_laplace
from hpcsp.parallel.shares import Comm, share


def _from_local_boundaries(comm: Comm, device: Device, greens: Greens) -> np.ndarray:
    """Each slice's φ as if its own conductors and voltages went on for ever."""
    x, sites = device.slice_x[share(comm, len(device.slice_x))], greens.laplace.shape[2]
    present = np.array([conductor.covers(x) for conductor in device.layout.conductors]).T
    voltages, kinds = np.tile(device.voltages, (len(x), 1)), greens.segments.kind_at(x)
    potential = np.empty((len(x), sites))
    for kind, *here in {(kind, *row) for kind, row in zip(kinds, present.tolist(), strict=True)}:
        units = line_laplace(greens.sections[kind], greens.mesh.nodes_on[here], np.eye(sum(here)))
        alike = (kinds == kind) & (present == here).all(axis=1)
        potential[alike] = voltages[alike][:, here] @ units[:, :sites]
    return potential


def external_potential(comm: Comm, device: Device, greens: Greens) -> np.ndarray:
    """E₀ − eφ in meV; (own slice, site). Collective."""
    if device.approximations.local_boundaries:
        return device.wire.band_offset - _from_local_boundaries(comm, device, greens)
    return device.wire.band_offset - device.voltages @ greens.laplace
