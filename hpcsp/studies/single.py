"""One point, from its device to its record."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from hpcsp.analysis.accuracy import accuracy_warnings
from hpcsp.analysis.basics import basis_arrays
from hpcsp.analysis.findings import Findings
from hpcsp.analysis.requested import analyse
from hpcsp.analysis.spinor_basics import spinor_shapes
from hpcsp.device.device import Device
from hpcsp.device.doubts import doubts
from hpcsp.electrostatics.cache import greens_path
from hpcsp.errors import InputError, SolverError
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.shares import Comm, world
from hpcsp.parallel.threads import one_thread
from hpcsp.results.point import Point
from hpcsp.results.record import Record
from hpcsp.scf.problems import InfiniteProblem
from hpcsp.scf.progress import Checkpoints
from hpcsp.scf.solution import AnySolution, FiniteSolution
from hpcsp.scf.spinor_basis import SpinorBasis
from hpcsp.scf.stages import Stages
from hpcsp.scf.wires import solve_wire
from hpcsp.space.grids import Grid
from hpcsp.studies.building import element_grid, first_resolution, problem_of, resolution_of
from hpcsp.studies.memory import require_memory
from hpcsp.studies.orbitals import solve_checked
from hpcsp.studies.refinement import solve_to_accuracy
from hpcsp.studies.tuning import tune


def _on_lattice(
    stages: Stages, device: Device, checkpoints: Checkpoints, found: Findings
) -> tuple[Device, AnySolution]:
    last = Findings()

    def solve(device: Device) -> AnySolution:
        problem = problem_of(device, first_resolution(device))
        if isinstance(problem, InfiniteProblem) or device.solver.orbitals is not None:
            return solve_wire(stages, problem, checkpoints)
        last.warnings.clear()  # of a trial voltage
        return solve_checked(stages, problem, device.solver.orbital_tolerance, checkpoints, last)

    solved = tune(stages, device, solve, found) if device.tuning else (device, solve(device))
    found.include(last)
    return solved


def solve_point(
    stages: Stages,
    given: Device,
    parameters: Mapping[str, Any],
    checkpoints: Checkpoints,
    adapt: bool = True,
) -> Record:
    """Solve a device that has no sweep, and do the analyses that it asks for. Collective.

    Unless it may `adapt`, a device with [accuracy] keeps its first mesh and slices.
    """
    found, comm = Findings(), stages.comm
    if given.accuracy:
        device, solution = solve_to_accuracy(stages, given, checkpoints, found, adapt)
    else:
        device, solution = _on_lattice(stages, given, checkpoints, found)

    def solve_alike(device: Device) -> AnySolution:
        return solve_wire(stages, problem_of(device, resolution_of(solution.problem)), checkpoints)

    with stages.monitor.stage("analysis"):
        analyse(stages, device, solution, solve_alike, found)
    shared = Findings()
    if isinstance(solution, FiniteSolution):
        shared = basis_arrays(comm, solution)
        if isinstance(solution.basis, SpinorBasis):
            spinor_shapes(solution.basis, shared)
    summary = {
        "parameters": dict(parameters),
        "converged": bool(solution.converged and found.converged),
        "iterations": solution.iterations,
        "residual": solution.residual,
        **found.summary,
        "warnings": [*doubts(given), *accuracy_warnings(solution), *found.warnings],
    }
    return Record(comm.bcast(summary), device.to_dict(), found.arrays, shared.arrays)


class Solver:
    """Solves one device after another, each starting from what the last one left.

    Use it in a ``with`` block. Making it and `solve` are collective on `comm`, which is all ranks
    unless given. `cache` is the folder for Green's functions.
    """

    def __init__(self, comm: Comm | None = None, cache: str | PathLike[str] | None = None) -> None:
        self._stages = Stages(world() if comm is None else comm, cache, Monitor())

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stages.__exit__(*error)

    def solve(self, device: Device) -> Point:
        """The whole solution, on every rank. Its warnings go through Python's, on rank 0."""
        comm = self._stages.comm
        if device.axes:
            raise InputError(
                f"{device.source}: sweep: solve takes one point. Use hpcsp.run, or give the swept "
                "keys values with Device.replace."
            )
        require_memory(comm, device, comm.size)
        early = list(doubts(device))
        for text in early if comm.rank == 0 else []:
            warnings.warn(text, stacklevel=2)
        try:
            with one_thread():
                point = solve_point(self._stages, device, {}, Checkpoints()).gather(comm)
        except SolverError:
            self._stages.start_cold()
            raise
        for text in point.warnings[len(early) :] if comm.rank == 0 else []:
            warnings.warn(text, stacklevel=2)
        return point


def solve(
    device: Device, *, comm: Comm | None = None, cache: str | PathLike[str] | None = None
) -> Point:
    """Solve one device in memory. Collective on `comm`, which is all ranks unless given."""
    with Solver(comm, cache) as solver:
        return solver.solve(device)


def first_grids(device: Device) -> list[Grid]:
    """Those that a solve begins with. It may go on to finer elements."""
    if device.accuracy:
        return [element_grid(device, level) for level in (0, 1)]
    return [first_resolution(device).grid]


def prepare_greens(stages: Stages, device: Device) -> None:
    """Stage 1 of a device alone. Collective."""
    for grid in first_grids(device):
        stages.greens(grid)
    if device.approximations.translation_invariant:
        stages.table(grid, first_resolution(device).slices)


def store_greens(
    comm: Comm, device: Device, cache: str | PathLike[str] | None, monitor: Monitor
) -> list[Path]:
    """Compute the Green's functions of each geometry in a device's sweep. Collective."""
    geometries = {
        (first_resolution(p).grid, p.approximations.translation_invariant): p
        for p in map(device.at, device.points())
    }
    for point in geometries.values():
        require_memory(comm, point.replace({"solver.orbitals": 1}), comm.size)
    with Stages(comm, cache, monitor) as stages, one_thread():
        for point in geometries.values():
            prepare_greens(stages, point)
    return [greens_path(grid, cache) for p in geometries.values() for grid in first_grids(p)]


def greens(
    device: Device, *, comm: Comm | None = None, cache: str | PathLike[str] | None = None
) -> list[Path]:
    """Do what `hpcsp greens` does, and give the files' paths. Collective on `comm`."""
    return store_greens(world() if comm is None else comm, device, cache, Monitor())
