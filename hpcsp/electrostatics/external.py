"""An electron's potential energy without the other electrons."""

from __future__ import annotations

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.fixed_charge import fixed_charge_potential
from hpcsp.electrostatics.greens import Greens, conductor_boundary, line_laplace
from hpcsp.parallel.shares import Comm, share


def _profiles(device: Device, edges: np.ndarray) -> np.ndarray:
    """What is added to each conductor's voltage between `edges`, in mV; (conductor, interval)."""
    added = np.zeros((len(device.voltages), len(edges[1:])))
    for row, part in enumerate(device.conductors.values()):
        if part.profile:
            added[row] = part.profile.mean_between(edges)
    return added


def _from_local_boundaries(comm: Comm, device: Device, greens: Greens) -> np.ndarray:
    """Each slice's φ as if its own conductors and voltages went on for ever."""
    x, sites = device.slice_x[share(comm, len(device.slice_x))], greens.laplace.shape[2]
    present = np.array([conductor.covers(x) for conductor in device.layout.conductors]).T
    edges = np.append(x, x[-1:] + device.lattice.slice) - device.lattice.slice / 2
    voltages, kinds = device.voltages + _profiles(device, edges).T, greens.segments.kind_at(x)
    potential = np.empty((len(x), sites))
    for kind, *here in {(kind, *row) for kind, row in zip(kinds, present.tolist(), strict=True)}:
        units = line_laplace(greens.sections[kind], greens.mesh.nodes_on[here], np.eye(sum(here)))
        alike = (kinds == kind) & (present == here).all(axis=1)
        potential[alike] = voltages[alike][:, here] @ units[:, :sites]
    return potential


def external_potential(comm: Comm, device: Device, greens: Greens) -> np.ndarray:
    """E₀ − eφ in meV; (own slice, site). Collective."""
    poisson = greens.poisson
    if device.approximations.local_boundaries:
        potential = _from_local_boundaries(comm, device, greens)
    else:
        potential = device.voltages @ greens.laplace
        if poisson and any(part.profile for part in device.conductors.values()):
            added = _profiles(device, poisson.planes.edges)
            boundary = conductor_boundary(device, greens.mesh, poisson.planes, added)
            potential += poisson.on_sites(poisson.of_boundary(boundary))
    if device.wire.doping or device.surface_charges or device.impurities:
        potential += fixed_charge_potential(comm, device, greens)
    return device.wire.band_offset - potential
