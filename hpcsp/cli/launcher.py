"""What the environment says about the MPI launcher, before MPI is loaded."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_BY_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")  # Open MPI's, and MPICH's or Intel's
_OF_A_STEP = ("SLURM_", "PMI_", "PMIX_")
_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")


def _first(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


def leave_interactive_step() -> None:
    """Run alone if typed into the shell of `srun -n 16 --pty bash`.

    That shell has the variables of the first of 16 tasks, but no others will join. MPI would wait
    for them, or give up, so the variables go.
    """
    environment = os.environ
    in_shell = "SLURM_PTY_PORT" in environment and environment.get("SLURM_PROCID", "0") == "0"
    is_task = environment.get("SLURM_TASK_PID") == str(os.getpid())
    if in_shell and not is_task and not any(name in environment for name in _BY_MPIRUN):
        for name in [name for name in environment if name.startswith(_OF_A_STEP)]:
            del environment[name]


def launched_size() -> int:
    """How many ranks the launcher started; 1 without a launcher."""
    return _first(_SIZES, 1)


def launched_rank() -> int:
    return _first((*_RANKS, "SLURM_PROCID"), 0) if launched_size() > 1 else 0


def on_terminal() -> bool:
    """Whether a person is watching.

    Open MPI gives ranks a terminal even under a redirect, and MPICH never does. So under a
    launcher, its own output counts.
    """
    if os.environ.get("TERM") == "dumb":
        return False
    if not any(name in os.environ for name in _RANKS):
        return sys.stdout.isatty()
    with suppress(OSError):
        parent, relayed = Path("/proc", str(os.getppid())), sys.stdout.isatty()
        if (parent / "comm").read_text().startswith("hydra_pmi_proxy"):
            above = (parent / "stat").read_text().rpartition(")")[2].split()[1]
            parent, relayed = Path("/proc", above), Path("/proc/self/fd/1").is_fifo()
        if relayed and (parent / "comm").read_text().startswith(_LAUNCHERS):
            return os.readlink(parent / "fd" / "1").startswith(("/dev/pts", "/dev/tty"))
    return False
