"""`hpcsp doctor`: each check does a small piece of the real work."""

from __future__ import annotations

import importlib
import re
import shutil
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcsp.errors import HpcspError
from hpcsp.parallel import hdf5
from hpcsp.parallel.runtime import start_petsc, versions
from hpcsp.parallel.shares import Comm
from hpcsp.parallel.together import on_root, together


def _versions(comm: Comm) -> str:
    start_petsc(comm)
    with together(comm):
        loaded = {name: importlib.import_module(name).__version__ for name in ("dolfinx", "gmsh")}
    return ", ".join(f"{name} {version}" for name, version in (versions() | loaded).items())


def _one_mpi(comm: Comm) -> str:
    from mpi4py import MPI

    maps = Path("/proc/self/maps")
    text = maps.read_text() if maps.exists() else ""
    loaded = sorted(set(re.findall(r"/\S*/lib(?:mpi|mpich)(?:-\w+)?\.so\S*", text)))
    if len(loaded) > 1:
        raise HpcspError(f"several are loaded: {', '.join(loaded)}. Build all against one.")
    vendor = MPI.get_vendor()[0]
    launcher = shutil.which("mpirun") if comm.size == 1 else None
    if launcher:
        said = subprocess.run([launcher, "--version"], capture_output=True, text=True, timeout=30)
        if said.stdout and (vendor == "Open MPI") != bool(
            re.search("Open ?(MPI|RTE)", said.stdout)
        ):
            raise HpcspError(f"{launcher} is not {vendor}'s, which mpi4py uses. Put that first.")
    return f"{vendor}, {comm.size} rank{'s' * (comm.size > 1)}"


def _parallel_hdf5(comm: Comm) -> str:
    h5py = hdf5.load_h5py(parallel=True)
    if not h5py.get_config().mpi:
        raise HpcspError(f"{h5py.__file__} is a serial build. Install one built with MPI.")

    def scratch() -> str:
        try:
            return tempfile.mkdtemp(prefix=".hpcsp-doctor-", dir=".")  # seen by all nodes
        except OSError:
            return tempfile.mkdtemp(prefix="hpcsp-doctor-")

    path = Path(on_root(comm, scratch), "test.h5")
    try:
        hdf5.write(comm, path, {}, {"ranks": hdf5.Dataset(np.array([comm.rank]), shared=True)})
        read = hdf5.read_shares(comm, path, {"ranks": slice(comm.rank, comm.rank + 1)})
    finally:
        on_root(comm, lambda: shutil.rmtree(path.parent))
    if read["ranks"] != comm.rank:
        raise HpcspError("a collective write was read back wrong.")
    return "written collectively and read back"


def _mumps(comm: Comm) -> str:
    from petsc4py import PETSc

    from hpcsp.quantum.chain import Chain
    from hpcsp.quantum.eigensolver import Eigensolver

    if np.dtype(PETSc.ScalarType) != np.float64:
        raise HpcspError("PETSc must be a real, double-precision build.")
    solver = Eigensolver(comm)
    solver.set(Chain(np.zeros((200, 1, 1)), -np.ones((199, 1, 1))))
    levels = solver.between(-2.1, -1.9)
    solver.close()
    exact = -2 * np.cos(np.pi * np.arange(1, 21) / 201)
    if levels.shape != exact.shape or abs(levels - exact).max() > 1e-9:
        raise HpcspError("the levels of a uniform chain came out wrong.")
    return "spectrum slicing gives a uniform chain's levels"


def _forms(comm: Comm) -> str:
    from hpcsp.electrostatics.assembly import warm_up

    on_root(comm, warm_up)
    return "compiled and assembled"


def _threads(comm: Comm) -> str:
    from threadpoolctl import threadpool_info

    pools = {f"{pool['internal_api']} {pool['num_threads']}" for pool in threadpool_info()}
    return f"{', '.join(sorted(pools)) or 'no pool found'} a rank"


CHECKS: dict[str, Callable[[Comm], str]] = {
    "versions": _versions,
    "parallel HDF5": _parallel_hdf5,
    "SLEPc and MUMPS": _mumps,
    "dolfinx forms": _forms,
    "one MPI library": _one_mpi,
    "threads": _threads,
}


def execute(arguments: Namespace) -> None:
    comm, failed = arguments.comm, []
    for name, check in CHECKS.items():
        try:
            verdict = f"ok      {name}: {check(comm)}"
        except Exception as error:
            verdict = f"FAILED  {name}: {error}"
        verdicts = comm.allgather(verdict)
        verdict = min(verdicts, key=lambda text: text.startswith("ok"))
        failed += [] if verdict.startswith("ok") else [name]
        if comm.rank == 0:
            print(verdict, flush=True)
    if failed:
        raise HpcspError(f"Mend these first: {', '.join(failed)}. docs/install.md says how.")
