"""Starting PETSc, the lifetimes of its objects and of communicators, and BLAS threads."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from hpcsp.parallel.shares import Comm

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def start_petsc(comm: Comm) -> None:
    """Start PETSc and SLEPc on `comm`, unless they are running. Collective.

    A plain import would start them on all ranks of the job, and hang a script that calls hpcsp
    on only some.
    """
    if "petsc4py.PETSc" not in sys.modules:
        import petsc4py

        # PETSc keeps this communicator until exit, so it gets its own. Its signal handler
        # would turn a closed pipe or a scheduler's warning into an abort.
        petsc4py.init(["hpcsp", "-no_signal_handler"], comm=comm.Dup())
    from slepc4py import SLEPc  # noqa: F401


@contextmanager
def destroying(petsc_object: Any) -> Iterator[Any]:
    """Destroy a PETSc object on leaving. Collective on the object's communicator.

    Python's collector would do it at a different moment on each rank, which can deadlock. After
    an error the ranks may not be in step, so a shared object is then left to PETSc.
    """
    yield petsc_object
    petsc_object.destroy()


@contextmanager
def split(comm: Comm, colour: int) -> Iterator[Comm]:
    """The ranks with the same `colour`, as a communicator that is freed on leaving. Collective."""
    group = comm.Split(colour, comm.rank)
    try:
        yield group
    finally:
        group.Free()


def threads_chosen() -> bool:
    """Whether the environment sets a number of BLAS threads."""
    return any(name in os.environ for name in THREAD_VARIABLES)


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread a rank inside the block, unless the user chose a number."""
    return nullcontext() if threads_chosen() else _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it may bring a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
