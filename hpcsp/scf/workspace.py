"""The three stages in order, with each loop started from the last solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import Self

import numpy as np

from hpcsp.device.device import Device
from hpcsp.device.requests import Approximations
from hpcsp.electrostatics.external import external_potential
from hpcsp.errors import HpcspError, Interrupted
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.shares import Comm
from hpcsp.parallel.together import on_root
from hpcsp.quantum.eigensolver import Eigensolver
from hpcsp.scf import model
from hpcsp.scf.basis import Basis
from hpcsp.scf.finite import Filled, FiniteWire
from hpcsp.scf.hartree import Hartree, hartree_update
from hpcsp.scf.infinite import Bands
from hpcsp.scf.loop import Step, self_consistent
from hpcsp.scf.mixing import Forgetful
from hpcsp.scf.progress import Checkpoints, Progress
from hpcsp.scf.solution import FiniteSolution, InfiniteSolution
from hpcsp.scf.stores import Stores
from hpcsp.scf.strong import solve_strong


@dataclass(frozen=True)
class _Update:
    """A basis's Hartree update."""

    basis: Basis
    approximations: Approximations
    hartree: Hartree


@dataclass(frozen=True)
class _Trail:
    """A solve's ΔU on (own slice, site), its `place` in a sweep, and the last step of both."""

    place: np.ndarray
    excess: np.ndarray
    step: np.ndarray
    change: np.ndarray

    @classmethod
    def after(cls, before: _Trail | None, device: Device, excess: np.ndarray) -> _Trail:
        place = np.append(device.voltages, device.zeeman)
        before = before or cls(place, excess, place, excess)
        return cls(place, excess, place - before.place, excess - before.excess)

    def onward(self, device: Device) -> np.ndarray:
        """A guess of a device's ΔU: extrapolated, if it lies along the last step."""
        step = np.append(device.voltages, device.zeeman) - self.place
        ratio = step @ self.step / max(self.step @ self.step, 1e-300)
        aligned = abs(ratio) < 2 and np.allclose(step, ratio * self.step)
        return self.excess + ratio * self.change if aligned else self.excess


class Workspace(Stores):
    """Solves one device after another on a communicator. All methods are collective.

    Use it as a context manager, which frees its PETSc objects.
    """

    def __init__(self, comm: Comm, cache: str | PathLike[str] | None, monitor: Monitor) -> None:
        super().__init__(comm, cache, monitor)
        self.eigensolver = Eigensolver(comm)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        # After an unforeseen error the ranks may not be in step, and destroying is collective.
        if kind is None or self.comm.size == 1 or issubclass(kind, HpcspError):
            self.eigensolver.close()

    def forget(self) -> None:
        super().forget()
        self.tuned: dict[tuple[str, int], float] = {}  # the last voltage for each gate and band
        self._update: _Update | None = None
        self._infinite: np.ndarray | None = None
        self._finite: dict[int, _Trail] = {}

    def infinite(self, device: Device) -> InfiniteSolution:
        """Solve an infinite wire."""
        greens, settings = self.greens(device), device.solver
        external = external_potential(self.comm, device, greens)[0]
        nu = None if settings.interaction == "none" else self.line_interaction(device)[0]
        band, hybrid = model.infinite_band(device), model.hybrid_wire(device)
        start = np.zeros(len(external)) if self._infinite is None else self._infinite
        full = settings.interaction == "full"

        def iterate() -> Step[Bands]:
            wire = self.infinite_wire(device, settings.max_iterations)
            filling = band if full else model.auxiliary_band(device)
            for step in wire.solve(filling, external, nu, start, settings.levels):
                if hybrid is None:
                    charge = f"{step.state.densities.sum():.6g} electrons/nm"
                    self.monitor.iteration(step.number, step.residual, charge)
            if full:
                return step
            held = step.state.hartree
            bands = wire.respond(band, external + held, None, 0 * held, settings.levels)
            return replace(step, state=replace(bands, hartree=held))

        with self.monitor.stage("infinite wire"):
            last = on_root(self.comm, iterate)
            self._infinite = last.state.hartree if last.converged else None
            status, bands = (last.converged, last.number, last.residual), last.state
            weak = InfiniteSolution(device, greens, *status, external, bands.hartree, band, bands)
            if hybrid is None:
                return weak
            return solve_strong(self.comm, weak, hybrid, nu if full else None, self.monitor)

    def finite_wire(self, device: Device, basis: Basis) -> FiniteWire:
        """A finite wire's response to a Hartree potential, in a basis."""
        solver, bare = self.eigensolver, model.bare_wire(device, basis)
        settings = device.thermal_energy, device.solver.tolerance, self.monitor
        if device.solver.interaction != "full":
            return FiniteWire(solver, bare, None, *settings)
        kept, simple = self._update, device.approximations
        if kept is None or kept.basis is not basis or kept.approximations != simple:
            interaction = self.interaction(device)
            with self.monitor.stage("Hartree update"):
                hartree = hartree_update(
                    interaction, basis, not simple.no_orbital_mixing, device.solver.tolerance
                )
            kept = self._update = _Update(basis, simple, hartree)
        return FiniteWire(solver, bare, kept.hartree, *settings)

    def _begin(self, device: Device, count: int, name: str, checkpoints: Checkpoints) -> Progress:
        """The loop's first potential: from a checkpoint, the last solve, or the auxiliary wires."""
        if saved := checkpoints.load(name, model.kinetic_energy(device)):
            self.monitor.note(f"Going on from the checkpoint after iteration {saved.done}")
            self.adopt(device, saved.basis.auxiliary)
            return saved
        basis = self.basis(device, count)
        hartree = basis.auxiliary.hartree
        last = self._finite.get(count) or next(reversed(self._finite.values()), None)
        if last and device.solver.interaction == "full":
            hartree = hartree + last.onward(device)
        kept = np.eye(count) if device.approximations.no_orbital_mixing else 1
        return Progress(basis, kept * basis.project(hartree), Forgetful(self.comm))

    def _iterate(
        self,
        device: Device,
        wire: FiniteWire,
        progress: Progress,
        name: str,
        checkpoints: Checkpoints,
    ) -> Step[Filled]:
        mixer, limits = progress.mixer, (device.solver.tolerance, device.solver.max_iterations)
        for step in self_consistent(
            wire.respond, progress.potential, mixer, *limits, progress.done
        ):
            electrons = np.einsum("maa->", step.state.density)
            self.monitor.iteration(step.number, step.residual, f"{electrons:.6f} electrons")
            if step.converged:
                # If the run stops later in this point, this loop then takes one step.
                progress.potential, progress.done = step.potential, step.number - 1
                checkpoints.save(name, progress, now=False)
            elif step.number < limits[1]:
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
        greens = self.greens(device)
        checkpoints, name = checkpoints or Checkpoints(), f"{device.input_key}-{count}"
        progress = self._begin(device, count, name, checkpoints)
        basis = progress.basis
        wire = self.finite_wire(device, basis)
        last = self._iterate(device, wire, progress, name, checkpoints)
        hartree, converged = basis.auxiliary.hartree, last.converged
        if wire.hartree is None:
            converged = basis.auxiliary.converged
        else:
            with self.monitor.stage("Hartree update"):
                hartree = self.interaction(device).hartree(basis.electrons(last.state.density))
        solution = FiniteSolution(
            device,
            greens,
            converged,
            last.number,
            last.residual,
            basis.auxiliary.external,
            hartree,
            basis,
            wire.hamiltonian(last.potential),
            last.potential,
            last.state.density,
            wire.lowest(last.potential, device.solver.levels),
        )
        before = self._finite.pop(count, None)
        if converged and wire.hartree is not None:
            trail = _Trail.after(before, device, hartree - basis.auxiliary.hartree)
            self._finite = dict([*self._finite.items(), (count, trail)][-3:])
        return solution
