"""The first two stages' results, kept for as long as one solve after another can use them."""

from __future__ import annotations

from os import PathLike

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.cache import greens_path, obtain_greens
from hpcsp.electrostatics.conformal import analytic_greens
from hpcsp.electrostatics.external import external_potential
from hpcsp.electrostatics.greens import Greens
from hpcsp.electrostatics.table import Table, obtain_table
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.runtime import start_petsc
from hpcsp.parallel.shares import Comm, share
from hpcsp.quantum.transverse import ModeSolver
from hpcsp.scf import model
from hpcsp.scf.auxiliary import Auxiliary, find_orbitals, solve_auxiliary
from hpcsp.scf.basis import Basis, make_basis
from hpcsp.scf.infinite import InfiniteWire

AUXILIARY_STEPS = 200


class Stores:
    """The last geometry's Green's functions and the last auxiliary wires. Methods are collective.

    Attributes
    ----------
    spare_orbitals : int
        Find at least this many orbitals at once, as later solves will want them.
    """

    def __init__(self, comm: Comm, cache: str | PathLike[str] | None, monitor: Monitor) -> None:
        start_petsc(comm)
        self.comm, self.cache, self.monitor = comm, cache, monitor
        self.spare_orbitals = 0
        self._geometry: tuple[str, Greens] | None = None
        self._table: Table | None = None
        self._analytic: tuple[np.ndarray, float] | None = None
        self.forget()

    def forget(self) -> None:
        """Start the next solve afresh."""
        self._modes: tuple[float, ModeSolver] | None = None
        self._auxiliary: tuple[str, Auxiliary] | None = None
        self._bases: dict[int, Basis] = {}

    def greens(self, device: Device) -> Greens:
        """Stage 1."""
        if self._geometry is None or self._geometry[0] != device.geometry_key:
            self._geometry = self._table = self._analytic = None  # never two geometries at once
            self.forget()
            with self.monitor.stage("Green's functions"):
                greens = obtain_greens(self.comm, device, self.cache, self.monitor)
            self._geometry = device.geometry_key, greens
        return self._geometry[1]

    def interaction(self, device: Device) -> Greens | Table:
        """The 3D interaction of a finite wire."""
        greens = self.greens(device)
        if not device.approximations.translation_invariant:
            return greens
        if self._table is None:
            path = greens_path(device, self.cache)
            path = path.with_name(path.name.replace("greens", "table"))
            sizes = len(greens.lines[0]), device.lattice.slice, len(device.slice_x)
            with self.monitor.stage("Green's functions"):
                self._table = obtain_table(self.comm, path, greens.modes[0], *sizes)
            self.monitor.note(f"Translation-invariant interaction: {path}")
        return self._table

    def line_interaction(self, device: Device) -> tuple[np.ndarray, float | None]:
        """The 2D interaction of an infinite wire, and its check if it is the analytic one."""
        greens = self.greens(device)
        if device.solver.greens != "analytic":
            return greens.lines[0], None
        if self._analytic is None:
            with self.monitor.stage("Green's functions"):
                self._analytic = analytic_greens(self.comm, device)
        return self._analytic

    def infinite_wire(self, device: Device, limit: int) -> InfiniteWire:
        """A solver of the device's infinite wires, for this rank alone. Not collective."""
        if self._modes is None or self._modes[0] != device.stiffness:
            self._modes = device.stiffness, ModeSolver(model.kinetic_energy(device))
        return InfiniteWire(self._modes[1], device.solver.tolerance, limit)

    def adopt(self, device: Device, auxiliary: Auxiliary) -> None:
        """Take auxiliary wires that were solved before, unless the device's are at hand."""
        if self._auxiliary is None or self._auxiliary[0] != device.basis_key:
            self._auxiliary, self._bases = (device.basis_key, auxiliary), {}

    def auxiliary(self, device: Device) -> Auxiliary:
        """Stage 2: the slices' self-consistent potentials."""
        greens = self.greens(device)
        if self._auxiliary is not None and self._auxiliary[0] == device.basis_key:
            return self._auxiliary[1]
        own_x = device.slice_x[share(self.comm, len(device.slice_x))]
        bare = device.solver.interaction == "none" or device.approximations.bare_basis
        with self.monitor.stage("auxiliary wires"):
            auxiliary = solve_auxiliary(
                self.comm,
                self.infinite_wire(device, AUXILIARY_STEPS),
                model.auxiliary_band(device),
                external_potential(self.comm, device, greens),
                greens.segments.kind_at(own_x),
                [None if bare else nu for nu in greens.lines],
                self.monitor,
                self._auxiliary[1].hartree if self._auxiliary else None,
            )
        self.adopt(device, auxiliary)
        return auxiliary

    def basis(self, device: Device, count: int) -> Basis:
        """Stage 2: the `count` lowest orbitals of each slice."""
        auxiliary = self.auxiliary(device)
        if count > max(self._bases, default=0):
            kinetic, most = model.kinetic_energy(device), max(count, self.spare_orbitals)
            found = min(most + 1, kinetic.shape[0])
            with self.monitor.stage("auxiliary wires"):
                modes = find_orbitals(
                    self.comm, kinetic, auxiliary, found, device.solver.tolerance, self.monitor
                )
                self._bases[most] = make_basis(self.comm, kinetic, auxiliary, *modes, most)
        if count not in self._bases:
            most = max(self._bases)
            self._bases = {most: self._bases[most], count: self._bases[most].truncated(count)}
        return self._bases[count]
