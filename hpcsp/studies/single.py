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
from hpcsp.device.device import Device
from hpcsp.device.doubts import doubts
from hpcsp.electrostatics.cache import greens_path
from hpcsp.errors import InputError, SolverError
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.shares import Comm, world
from hpcsp.parallel.threads import one_thread
from hpcsp.results.point import Point
from hpcsp.results.record import Record
from hpcsp.scf.progress import Checkpoints
from hpcsp.scf.solution import FiniteSolution, InfiniteSolution
from hpcsp.scf.workspace import Workspace
from hpcsp.studies.memory import require_memory
from hpcsp.studies.orbitals import solve_checked
from hpcsp.studies.tuning import tune


def solve_point(
    workspace: Workspace, device: Device, parameters: Mapping[str, Any], checkpoints: Checkpoints
) -> Record:
    """Solve a device that has no sweep, and do the analyses that it asks for. Collective."""
    found, comm = Findings(), workspace.comm
    last = Findings()

    def solve(device: Device) -> FiniteSolution | InfiniteSolution:
        if device.wire.length is None:
            return workspace.infinite(device)
        if device.solver.orbitals is not None:
            return workspace.finite(device, device.solver.orbitals, checkpoints)
        last.warnings.clear()  # of a trial voltage
        return solve_checked(workspace, device, checkpoints, last)

    solution = tune(workspace, device, solve, found) if device.tuning else solve(device)
    with workspace.monitor.stage("analysis"):
        analyse(workspace, solution, solve, found)
    found.include(last)
    shared = basis_arrays(comm, solution).arrays if isinstance(solution, FiniteSolution) else {}
    summary = {
        "parameters": dict(parameters),
        "converged": bool(solution.converged and found.converged),
        "iterations": solution.iterations,
        "residual": solution.residual,
        **found.summary,
        "warnings": [*doubts(device), *accuracy_warnings(solution), *found.warnings],
    }
    return Record(comm.bcast(summary), solution.device.to_dict(), found.arrays, shared)


class Solver:
    """Solves one device after another, each starting from what the last one left.

    Use it in a ``with`` block. Making it and `solve` are collective on `comm`, which is all ranks
    unless given. `cache` is the folder for Green's functions.
    """

    def __init__(self, comm: Comm | None = None, cache: str | PathLike[str] | None = None) -> None:
        self._workspace = Workspace(world() if comm is None else comm, cache, Monitor())

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *error: Any) -> None:
        self._workspace.__exit__(*error)

    def solve(self, device: Device) -> Point:
        """The whole solution, on every rank. Its warnings go through Python's, on rank 0."""
        comm = self._workspace.comm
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
                point = solve_point(self._workspace, device, {}, Checkpoints()).gather(comm)
        except SolverError:
            self._workspace.forget()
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


def store_greens(
    comm: Comm, device: Device, cache: str | PathLike[str] | None, monitor: Monitor
) -> list[Path]:
    """Compute the Green's functions of each geometry in a device's sweep. Collective."""
    geometries = {
        (p.geometry_key, p.approximations.translation_invariant): p
        for p in map(device.at, device.points())
    }
    for point in geometries.values():
        require_memory(comm, point.replace({"solver.orbitals": 1}), comm.size)
    with Workspace(comm, cache, monitor) as workspace, one_thread():
        for point in geometries.values():
            workspace.interaction(point)
    return [greens_path(point, cache) for point in geometries.values()]


def greens(
    device: Device, *, comm: Comm | None = None, cache: str | PathLike[str] | None = None
) -> list[Path]:
    """Do what `hpcsp greens` does, and give the files' paths. Collective on `comm`."""
    return store_greens(world() if comm is None else comm, device, cache, Monitor())
