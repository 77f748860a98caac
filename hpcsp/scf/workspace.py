"""The three stages in order, with whatever one solve can hand on to the next."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import Self

import numpy as np

from hpcsp.device.device import Device
from hpcsp.electrostatics.cache import obtain_greens
from hpcsp.electrostatics.external import external_potential
from hpcsp.electrostatics.greens import Greens
from hpcsp.errors import HpcspError, Interrupted
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.runtime import start_petsc
from hpcsp.parallel.shares import Comm, share
from hpcsp.parallel.together import on_root
from hpcsp.quantum.eigensolver import Eigensolver
from hpcsp.quantum.transverse import ModeSolver
from hpcsp.scf import model
from hpcsp.scf.auxiliary import Auxiliary, find_orbitals, solve_auxiliary
from hpcsp.scf.basis import Basis, make_basis
from hpcsp.scf.finite import Filled, FiniteWire, Hartree
from hpcsp.scf.infinite import Bands, InfiniteWire
from hpcsp.scf.loop import Step, self_consistent
from hpcsp.scf.mixing import Anderson
from hpcsp.scf.progress import Checkpoints, Progress
from hpcsp.scf.screening import long_wave_kernel
from hpcsp.scf.solution import FiniteSolution, InfiniteSolution

AUXILIARY_STEPS = 200


class Workspace:
    """Solves one device after another on a communicator. All methods are collective.

    It keeps the last geometry's Green's functions and the last auxiliary wires, and starts each
    loop from the last solution. Use it as a context manager, which frees its PETSc objects.

    Attributes
    ----------
    spare_orbitals : int
        Find at least this many orbitals at once, as later solves will want them.
    """

    def __init__(self, comm: Comm, cache: str | PathLike[str] | None, monitor: Monitor) -> None:
        start_petsc(comm)
        self.comm, self.cache, self.monitor = comm, cache, monitor
        self.eigensolver = Eigensolver(comm)
        self.spare_orbitals = 0
        self._geometry: tuple[str, Greens] | None = None
        self.forget()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        # After an unforeseen error the ranks may not be in step, and destroying is collective.
        if kind is None or self.comm.size == 1 or issubclass(kind, HpcspError):
            self.eigensolver.close()

    def forget(self) -> None:
        """Start the next solve afresh."""
        self._modes: tuple[float, ModeSolver] | None = None
        self._auxiliary: tuple[str, Auxiliary] | None = None
        self._bases: dict[int, Basis] = {}
        self._screening: tuple[Basis, np.ndarray] | None = None
        self._infinite: np.ndarray | None = None
        self._finite: dict[int, FiniteSolution] = {}

    def greens(self, device: Device) -> Greens:
        """Stage 1."""
        if self._geometry is None or self._geometry[0] != device.geometry_key:
            self._geometry = None  # so that two geometries are never in memory together
            self.forget()
            with self.monitor.stage("Green's functions"):
                greens = obtain_greens(self.comm, device, self.cache, self.monitor)
            self._geometry = device.geometry_key, greens
        return self._geometry[1]

    def infinite_wire(self, device: Device, limit: int) -> InfiniteWire:
        """A solver of the device's infinite wires, for this rank alone. Not collective."""
        if self._modes is None or self._modes[0] != device.stiffness:
            self._modes = device.stiffness, ModeSolver(model.kinetic_energy(device))
        return InfiniteWire(self._modes[1], device.solver.tolerance, limit)

    def infinite(self, device: Device) -> InfiniteSolution:
        """Solve an infinite wire."""
        greens, settings = self.greens(device), device.solver
        external = external_potential(device, greens)[0]
        nu = None if settings.interaction == "none" else greens.lines[0]
        band = model.infinite_band(device)
        start = np.zeros(len(external)) if self._infinite is None else self._infinite

        def iterate() -> Step[Bands]:
            wire = self.infinite_wire(device, settings.max_iterations)
            filling = band if settings.interaction == "full" else model.auxiliary_band(device)
            for step in wire.solve(filling, external, nu, start, settings.levels):
                charge = f"{step.state.densities.sum():.6g} electrons/nm"
                self.monitor.iteration(step.number, step.residual, charge)
            if filling is band:
                return step
            held = step.state.hartree
            bands = wire.respond(band, external + held, None, 0 * held, settings.levels)
            return replace(step, state=replace(bands, hartree=held))

        with self.monitor.stage("infinite wire"):
            last = on_root(self.comm, iterate)
        self._infinite = last.state.hartree if last.converged else None
        status = last.converged, last.number, last.residual
        return InfiniteSolution(
            device, greens, *status, external, last.state.hartree, band, last.state
        )

    def auxiliary(self, device: Device) -> Auxiliary:
        """Stage 2: the slices' self-consistent potentials."""
        greens = self.greens(device)
        if self._auxiliary is None or self._auxiliary[0] != device.basis_key:
            with self.monitor.stage("auxiliary wires"):
                own_x = device.slice_x[share(self.comm, len(device.slice_x))]
                interacting = device.solver.interaction != "none"
                auxiliary = solve_auxiliary(
                    self.comm,
                    self.infinite_wire(device, AUXILIARY_STEPS),
                    model.auxiliary_band(device),
                    external_potential(device, greens),
                    greens.segments.kind_at(own_x),
                    [nu if interacting else None for nu in greens.lines],
                    device.lattice.slice,
                    self.monitor,
                    self._auxiliary[1].hartree if self._auxiliary else None,
                )
            self._auxiliary, self._bases = (device.basis_key, auxiliary), {}
        return self._auxiliary[1]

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
            self._bases[count] = self._bases[max(self._bases)].truncated(count)
        return self._bases[count]

    def _begin(self, device: Device, count: int, name: str, checkpoints: Checkpoints) -> Progress:
        """The loop's first potential: from a checkpoint, the last solve, or the auxiliary wires."""
        if saved := checkpoints.load(name, model.kinetic_energy(device)):
            self.monitor.note(f"Going on from the checkpoint after iteration {saved.done}")
            if self._auxiliary is None or self._auxiliary[0] != device.basis_key:
                self._auxiliary, self._bases = (device.basis_key, saved.basis.auxiliary), {}
            return saved
        basis = self.basis(device, count)
        hartree = basis.auxiliary.hartree
        last = self._finite.get(count) or next(reversed(self._finite.values()), None)
        if last and device.solver.interaction == last.device.solver.interaction == "full":
            hartree = hartree + last.hartree - last.basis.auxiliary.hartree
        return Progress(basis, basis.project(hartree), Anderson(self.comm))

    def _kernel(self, basis: Basis, update: Hartree | None) -> np.ndarray | None:
        """The screening model's interaction, which lasts as long as the basis."""
        if update is not None and (self._screening is None or self._screening[0] is not basis):
            bands = min(basis.auxiliary.occupied + 1, basis.count)
            with self.monitor.stage("Hartree update"):
                kernel = long_wave_kernel(update, len(basis.energies), basis.count, bands)
            self._screening = basis, kernel
        return self._screening[1] if self._screening and update else None

    def _iterate(
        self,
        device: Device,
        wire: FiniteWire,
        progress: Progress,
        name: str,
        checkpoints: Checkpoints,
    ) -> Step[Filled]:
        settings, mixer = device.solver, progress.mixer
        for step in self_consistent(
            wire.respond,
            progress.potential,
            mixer,
            settings.tolerance,
            settings.max_iterations,
            progress.done,
        ):
            electrons = np.einsum("maa->", step.state.density)
            self.monitor.iteration(step.number, step.residual, f"{electrons:.6f} electrons")
            if step.converged:
                # If the run stops later in this point, this loop then takes one step.
                progress.potential, progress.done = step.potential, step.number - 1
                checkpoints.save(name, progress, now=False)
            elif step.number < settings.max_iterations:
                progress.potential, progress.done = mixer.proposal, step.number
                try:
                    self.monitor.check(self.comm)
                except Interrupted:
                    checkpoints.save(name, progress, now=True)
                    raise
                checkpoints.save(name, progress, now=False)
        return step

    def finite(
        self, device: Device, count: int, checkpoints: Checkpoints | None = None
    ) -> FiniteSolution:
        """Stage 3: solve a finite wire with `count` orbitals."""
        greens, settings = self.greens(device), device.solver
        checkpoints, name = checkpoints or Checkpoints(), f"{device.input_key}-{count}"
        progress = self._begin(device, count, name, checkpoints)
        basis = progress.basis
        update = model.hartree_update(device, greens, basis)
        wire = FiniteWire(
            self.eigensolver,
            model.bare_wire(device, basis),
            update,
            device.thermal_energy,
            settings.tolerance,
            self.monitor,
            self._kernel(basis, update),
        )
        last = self._iterate(device, wire, progress, name, checkpoints)
        with self.monitor.stage("Hartree update"):
            hartree = basis.auxiliary.hartree
            hartree = greens.hartree(basis.electrons(last.state.density)) if update else hartree
        solution = FiniteSolution(
            device,
            greens,
            last.converged and (update is not None or basis.auxiliary.converged),
            last.number,
            last.residual,
            basis.auxiliary.external,
            hartree,
            basis,
            wire.hamiltonian(last.potential),
            last.potential,
            last.state.density,
            wire.lowest(last.potential, settings.levels),
        )
        self._finite.pop(count, None)
        if solution.converged:
            self._finite = dict([*self._finite.items(), (count, solution)][-3:])
        return solution
