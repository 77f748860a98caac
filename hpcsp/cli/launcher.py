"""What the environment says about the MPI launcher, before MPI is loaded."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")


def _first(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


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
