"""One solve with its parts timed and its messages counted, printed as JSON. Run under mpirun."""

from __future__ import annotations

import json
import sys
import tempfile
import time
from collections import defaultdict
from typing import Any

import numpy as np
from measure import GRADED
from mpi4py import MPI

import hpcsp
from hpcsp.electrostatics import cache, greens, modes
from hpcsp.parallel.monitor import Monitor
from hpcsp.scf import finite, infinite, stages, wires
from hpcsp.solvers.eigensolver import Eigensolver
from hpcsp.solvers.transverse import ModeSolver
from hpcsp.studies.building import first_resolution, problem_of
from hpcsp.studies.memory import estimate_memory

RANKS = (1, 2, 8, 32, 128, 1024)
clock, stage = Monitor(), [0]
traffic: dict[str, list[float]] = defaultdict(lambda: [0, 0, 0])
facts: dict[str, Any] = {}


def counting(name: str, kind: str, buffer: int) -> Any:
    def method(self: MPI.Intracomm, *arguments: Any) -> Any:
        array = arguments[buffer]
        traffic[kind][stage[0]] += np.asarray(
            array[0] if isinstance(array, tuple) else array
        ).nbytes
        traffic["calls"][stage[0]] += 1
        return getattr(MPI.Intracomm, name)(self, *arguments)

    return method


class Counted(MPI.Intracomm):
    """Counts the bytes that reach every rank, and those of which each has only its share."""

    Allreduce = counting("Allreduce", "whole", 0)
    Allgatherv = counting("Allgatherv", "whole", 1)
    Bcast = counting("Bcast", "whole", 0)
    Alltoallv = counting("Alltoallv", "share", 0)


def time_as(name: str, owner: Any, attribute: str) -> None:
    function = getattr(owner, attribute)

    def timed(*arguments: Any, **keywords: Any) -> Any:
        if name == "poles":
            facts["poles"] = len(arguments[2].weights)
        with clock.stage(name):
            return function(*arguments, **keywords)

    setattr(owner, attribute, timed)


def main() -> None:
    comm, device = Counted(MPI.COMM_WORLD), hpcsp.load(GRADED, json.loads(sys.argv[1]))
    time_as("sites", greens, "line_greens")
    time_as("modes", modes, "_diagonalise")
    time_as("sites", cache, "_store")
    time_as("poles", finite, "pole_sum")
    time_as("slices", stages, "solve_auxiliary")
    time_as("slices", stages, "find_modes")
    for method in ("count_below", "nearest"):
        time_as("slepc", Eigensolver, method)
    monitor, totals = Monitor(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        stages.Stages(comm, comm.bcast(folder), monitor) as work,
    ):
        problem, count = problem_of(device, first_resolution(device)), device.solver.orbitals
        steps = (
            lambda: work.greens(problem.grid),
            lambda: work.basis(problem.auxiliary, count),
            lambda: wires.solve_finite(work, problem),
        )
        for stage[0], step in enumerate(steps):
            start = time.perf_counter()
            solution = step()
            totals.append(time.perf_counter() - start)
        seconds = dict(clock.seconds) | {"hartree": monitor.seconds["Hartree update"]}
        if comm.size == 1:
            start = time.perf_counter()
            cold = infinite.InfiniteWire(
                ModeSolver(solution.basis.space, solution.basis.confinement), 1e-5, 50
            )
            band, nu = problem.auxiliary.hamiltonian.band(0), solution.greens.lines[0]
            list(cold.solve(band, solution.external[0], nu, 0 * solution.external[0], count + 1))
            seconds["first slice"] = time.perf_counter() - start
            for method, modes.SLICING_WORK in (("slicing", 0), ("lapack", 10**9)):
                start = time.perf_counter()
                modes.find_modes(
                    comm, solution.greens.sections, solution.greens.domain.elements.mirror()
                )
                seconds[method] = time.perf_counter() - start
    facts["memory"] = {ranks: estimate_memory(device, ranks).total / 1e9 for ranks in RANKS}
    facts["sites"], facts["slices"] = len(device.cross_section.sites), problem.slices.count
    if comm.rank == 0:
        print(json.dumps(facts | {"totals": totals, "seconds": seconds, "traffic": traffic}))


if __name__ == "__main__":
    main()
