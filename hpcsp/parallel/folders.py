"""Whether all ranks see the same files. A parallel open that fails on some only never returns."""

from __future__ import annotations

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from hpcsp.errors import StorageError
from hpcsp.parallel.shares import Comm

PATIENCE = 5.0  # s that a network file system may take to show a new file


def _appears(path: Path) -> bool:
    deadline = time.monotonic() + PATIENCE
    while not os.access(path, os.R_OK | os.W_OK):
        if time.monotonic() > deadline:
            return False
        for folder in path.absolute().parents[:2]:
            with suppress(OSError):
                os.listdir(folder)  # makes NFS forget that a name was missing
        time.sleep(0.05)
    return True


def require_seen(comm: Comm, path: Path, mend: str) -> None:
    """Raise `StorageError` unless every rank can use a file that rank 0 has made. Collective."""
    if comm.size == 1:
        return
    found = comm.allgather((_appears(path), socket.gethostname(), path.parent.absolute()))
    if blind := [rank for rank, (seen, *_) in enumerate(found) if not seen]:
        (_, home, folder), (_, host, other) = found[0], found[blind[0]]
        raise StorageError(
            f"{folder} is not shared by all ranks: {len(blind)} of {comm.size} cannot see or "
            f"change a file that rank 0 made there on {home}. The first is rank {blind[0]} on "
            f"{host}{f', which looks in {other}' * (other != folder)}. {mend}"
        )
