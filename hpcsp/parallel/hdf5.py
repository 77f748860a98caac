"""HDF5 files that ranks write together, that appear whole or not at all, and carry checksums."""

from __future__ import annotations

import errno
import math
import os
import re
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcsp.errors import StorageError
from hpcsp.parallel.folders import require_seen
from hpcsp.parallel.shares import Comm
from hpcsp.parallel.together import on_root, together

TRANSFER_BYTES = 2**30  # one transfer over 2 GiB fails before HDF5 1.12.3
PARTIAL = ".partial"


@dataclass(frozen=True)
class Dataset:
    """An array to store. If `shared`, `values` is this rank's share of the first axis."""

    values: np.ndarray
    unit: str = ""
    axes: tuple[str, ...] = ()
    shared: bool = False
    attributes: Mapping[str, Any] = field(default_factory=dict)


def load_h5py(parallel: bool = False) -> Any:
    """Import h5py. Debian has two builds, and picks the serial one unless told otherwise."""
    if parallel:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    import h5py

    return h5py


def require_parallel_hdf5(comm: Comm) -> None:
    """Refuse to go on with an h5py that cannot write from all ranks of `comm`."""
    if comm.size > 1 and not load_h5py(parallel=True).get_config().mpi:
        raise StorageError(
            "This h5py was built without MPI, so ranks cannot write together. Install a parallel "
            "build, and uninstall any that pip put in front of it; `hpcsp doctor` shows which."
        )


def checksum(values: np.ndarray) -> int:
    """The sum of the entries' bit patterns modulo 2⁶⁴, so that shares' checksums add up."""
    flat = np.ascontiguousarray(values).reshape(-1)
    return int(flat.view(f"u{min(flat.itemsize, 8)}").sum(dtype=np.uint64))


def fingerprint(values: np.ndarray) -> int:
    """A CRC of the entries. Unlike `checksum`, it changes when an even number change sign."""
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a `StorageError` that says what to do."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        reason = os.strerror(error.errno) if error.errno else str(error)
        mend = "Free some space" if full else "Choose a folder that you may write to"
        raise StorageError(f"Cannot write {path}: {reason}. {mend}, and run again.") from None


def reserve(path: Path, size: int = 0) -> Path:
    """Make an empty, uniquely named file beside `path`, once `size` bytes are seen to fit.

    Parallel HDF5 does not recover from a full disk, so it is better found beforehand.
    """
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}{PARTIAL}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "wb") as file:
                if size and hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                    file.truncate(0)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                with suppress(OSError):
                    partial.unlink()
                raise
    return partial


def require_shared(comm: Comm, folder: Path, option: str) -> None:
    """Refuse a folder that not all ranks can write to. `option` is what sets it. Collective."""
    probe = on_root(comm, lambda: reserve(folder / "probe.h5"))
    try:
        mend = f"Give {option} a folder on a file system that all nodes see."
        require_seen(comm, folder / probe.name, mend)
    finally:
        if comm.rank == 0:
            probe.unlink(missing_ok=True)


def publish(partial: Path, path: Path) -> None:
    """Flush a finished file to the disk and give it its name, in one step."""
    with writing(path):
        with open(partial, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(partial, path)


@contextmanager
def replacing(path: Path, size: int = 0) -> Iterator[Path]:
    """Give a scratch file that replaces `path` if the block succeeds. For one rank."""
    partial = reserve(path, size)
    try:
        with writing(path):
            yield partial
        publish(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write(
    comm: Comm, path: Path, attributes: Mapping[str, Any], datasets: Mapping[str, Dataset]
) -> None:
    """Write a file, each rank its shares, and put it in place when whole. Collective."""
    require_parallel_hdf5(comm)
    h5py = load_h5py(parallel=comm.size > 1)
    owned = {
        name: np.atleast_1d(item.values)[: None if item.shared or comm.rank == 0 else 0]
        for name, item in datasets.items()
    }
    shares = comm.allgather([(len(rows), checksum(rows), rows.nbytes) for rows in owned.values()])
    size = sum(entry[2] + 2048 for entries in shares for entry in entries) + 2**14
    partial = on_root(comm, lambda: reserve(path, size))
    driver = {"driver": "mpio", "comm": comm} if comm.size > 1 else {"locking": False}
    try:
        require_seen(comm, partial, "Use a file system that all nodes see.")
        with writing(path), h5py.File(partial, "w", **driver) as file:
            file.attrs.update(attributes)
            for column, (name, item) in enumerate(datasets.items()):
                counts, sums, _ = zip(*(entries[column] for entries in shares), strict=True)
                rows = owned[name]
                shape = (sum(counts), *rows.shape[1:]) if np.ndim(item.values) else ()
                dataset = file.create_dataset(name, shape, rows.dtype)
                dataset.attrs.update(item.attributes, checksum=np.uint64(sum(sums) % 2**64))
                if item.unit or item.axes:
                    dataset.attrs.update(unit=item.unit, axes=",".join(item.axes))
                _write_rows(comm, dataset, rows, counts)
        on_root(comm, lambda: publish(partial, path))
    except Exception:
        if comm.rank == 0:
            partial.unlink(missing_ok=True)
        raise


def _write_rows(comm: Comm, dataset: Any, rows: np.ndarray, counts: tuple[int, ...]) -> None:
    """h5py's own slicing skips an empty write, which leaves the other ranks waiting for it."""
    if dataset.size == 0:
        return
    h5py = load_h5py()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if comm.size > 1:
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    step = max(1, TRANSFER_BYTES // (rows.itemsize * math.prod(rows.shape[1:])))
    for first in range(0, max(counts), step):
        block = np.ascontiguousarray(rows[first : first + step])
        in_file = dataset.id.get_space()
        in_memory = h5py.h5s.create_simple((max(block.size, 1),))
        if not len(block):
            in_file.select_none()
            in_memory.select_none()
            block = np.zeros(1, rows.dtype)
        elif dataset.shape:
            corner = (sum(counts[: comm.rank]) + first,) + (0,) * (rows.ndim - 1)
            in_file.select_hyperslab(corner, block.shape)
        dataset.id.write(in_memory, in_file, block, dxpl=transfer)


class TooNew(StorageError):
    """The file is of a later release."""


class Damaged(StorageError):
    """The file could be read, and what is in it is wrong. Only that proves it damaged."""


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """Open a file on this rank alone. Raises `Damaged`, or `StorageError` if the system fails."""
    h5py = load_h5py()
    try:
        with ExitStack() as stack:
            try:
                # Files are replaced, never changed, so locks (which some systems lack) add nothing.
                file = h5py.File(path, "r", locking=False)
            except (OSError, ValueError):
                # HDF5 refuses a file that this process has open with other settings, unless it
                # gets only the bytes. That way the system's own errors come through, too.
                file = h5py.File(stack.enter_context(open(path, "rb")), "r")
            yield stack.enter_context(file)
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        # h5py gives only some of the system's errors their number; the rest name it.
        named = re.search(r"errno = ([1-9]\d*)", str(error))
        if number := getattr(error, "errno", None) or (named and int(named[1])):
            raise StorageError(
                f"Cannot read {path}: {os.strerror(number)}. It is left as it is."
            ) from None
        raise Damaged(f"{path} is damaged ({error}).") from None


def read(dataset: Any) -> np.ndarray:
    """A whole dataset, checked against its checksum."""
    values = np.asarray(dataset[()])
    if checksum(values) != int(dataset.attrs["checksum"]):
        raise OSError(f"{dataset.name} fails its checksum")
    return values


def read_shares(comm: Comm, path: Path, rows: Mapping[str, slice]) -> dict[str, np.ndarray]:
    """Each rank's `rows` of the named datasets, which together must cover them. Collective."""
    with together(comm), reading(path) as file:
        values = {name: file[name][part] for name, part in rows.items()}
        expected = [int(file[name].attrs["checksum"]) for name in rows]
    sums = comm.allgather([checksum(array) for array in values.values()])
    if [sum(column) % 2**64 for column in zip(*sums, strict=True)] != expected:
        raise Damaged(f"{path} is damaged (it fails a checksum).")
    return values


def check_format(file: Any, path: Path, kind: str, newest: int) -> None:
    """Refuse a file of another `kind`, or of a format after `newest`."""
    if file.attrs.get("kind") != kind:
        raise OSError(f"it is no file of hpcsp {kind}")
    if file.attrs["format"] > newest:
        raise TooNew(
            f"{path} has format {file.attrs['format']}, and this hpcsp reads formats up "
            f"to {newest}. Upgrade hpcsp to open it."
        )
