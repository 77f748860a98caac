"""How much memory a solve needs, and how much there is."""

from __future__ import annotations

import os
import resource
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpcsp.device.device import Device
from hpcsp.errors import InputError
from hpcsp.parallel.shares import Comm
from hpcsp.quantum.density import BATCH_BYTES

LIBRARIES = 170e6  # bytes, once all are loaded
ORBITALS_GUESSED = 10  # when n_o is left to be chosen


@dataclass(frozen=True)
class Estimate:
    """Peak bytes on one rank, by what they grow with."""

    cross_section: float
    slices: float

    @property
    def total(self) -> float:
        return LIBRARIES + self.cross_section + self.slices


def estimate_memory(device: Device, ranks: int) -> Estimate:
    """For one point solved by `ranks` ranks, from sizes alone: nothing is meshed."""
    sites, layout = len(device.cross_section.sites), device.layout
    if device.wire.length is None:
        return Estimate(8 * sites**2 * (1 + 3.5 / ranks), 0)
    shapes = [contents for _, contents in layout.stretches()]
    junctions = sum(a != b for a, b in zip(shapes, shapes[1:], strict=False))
    sections = len(set(shapes))
    nodes = sites * (1.3 + 0.15 * len({region.shape.wkb for region in layout.conductors}))
    nodes += 150
    dense = (
        nodes**2 * (sections + junctions / ranks + (3 if junctions else 2)) + sections * sites**2
    )
    if device.approximations.translation_invariant:
        reach = min(len(device.slice_x), 4 * layout.outline.diameter / device.lattice.slice)
        dense += sites**2 * reach / ranks

    slices, orbitals = len(device.slice_x), device.solver.orbitals or ORBITALS_GUESSED
    own = -(-slices // ranks)
    fields = own * (sites * (3 * orbitals + 8) + 8 * nodes)
    blocks = slices * (4 * orbitals) ** 2
    sweeps = min(2 * blocks * 30 / ranks, max(BATCH_BYTES / 8, 2 * blocks))
    return Estimate(8 * dense, 8 * (fields + blocks * (6 + 14 / ranks) + sweeps))


def node_memory() -> float:
    """The bytes that this machine, or the scheduler's control group, lets a job have."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                own = Path("/sys/fs/cgroup", controllers, name.lstrip("/"))
                leaf = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):
                        limits.append(float((folder / leaf).read_text()))
    return min(limits)


def memory_at_hand(comm: Comm) -> float:
    """The fewest bytes that any rank can count on. Collective."""
    hosts = comm.allgather(socket.gethostname())
    own = node_memory() / hosts.count(hosts[comm.rank])
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(comm.allgather(min(own, address_space) if address_space > 0 else own))


def require_memory(comm: Comm, device: Device, ranks: int) -> None:
    """Refuse a point that `ranks` ranks of `comm` have no room for. Collective."""
    need, have = estimate_memory(device, ranks), memory_at_hand(comm)
    if need.total > have:
        mend = (
            "lattice.spacing: Raise it, or put fewer ranks on each node."
            if need.cross_section > need.slices
            else "solver.orbitals: Lower it or wire.length, raise lattice.slice, or use more nodes."
        )
        key, _, mend = mend.partition(": ")
        raise InputError(
            f"{device.source}: {key}: this needs about {need.total / 1e9:.3g} GB of memory a rank, "
            f"and there are {have / 1e9:.3g} GB. {mend}"
        )
