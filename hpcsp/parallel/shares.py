"""Even, contiguous shares of an axis over the ranks, and moves between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Comm
else:
    Comm = Any  # so that reading results does not start MPI


def world() -> Comm:
    """All ranks of the job. Starts MPI if nothing has yet."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def alone() -> Comm:
    """This rank by itself."""
    from mpi4py import MPI

    return MPI.COMM_SELF


def bounds(count: int, parts: int) -> np.ndarray:
    """Where each of `parts` shares of `count` items starts, and the last ends; (parts + 1,)."""
    return (np.arange(parts + 1) * count + parts - 1) // parts


def share(comm: Comm, count: int) -> slice:
    """This rank's share of `count` items. It may be empty, though never on rank 0."""
    edges = bounds(count, comm.size)
    return slice(int(edges[comm.rank]), int(edges[comm.rank + 1]))


def total(comm: Comm, array: np.ndarray) -> np.ndarray:
    """The sum of `array` over the ranks, on every rank. Collective."""
    array = np.array(array, order="C")
    if comm.size == 1:
        return array
    result = np.empty_like(array)
    comm.Allreduce(array, result)
    return result


def gather_rows(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """All ranks' `rows` joined along the first axis, on every rank. Collective."""
    if comm.size == 1:
        return rows
    counts = np.array(comm.allgather(len(rows)))
    whole = np.empty((counts.sum(), *rows.shape[1:]), rows.dtype)
    comm.Allgatherv(np.ascontiguousarray(rows), (whole, counts * int(np.prod(rows.shape[1:]))))
    return whole


def transpose(comm: Comm, rows: np.ndarray, row_edges: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """From a share of a matrix's rows to a share of its transpose's rows. Collective.

    Rank r holds rows ``row_edges[r]:row_edges[r + 1]``, and gets the columns
    ``edges[r]:edges[r + 1]`` as an array of shape (its columns, all rows).
    """
    if comm.size == 1:
        return rows.T
    widths, heights = np.diff(edges), np.diff(row_edges)
    send = np.concatenate([block.ravel() for block in np.split(rows, edges[1:-1], axis=1)])
    columns = np.empty((heights.sum(), widths[comm.rank]), rows.dtype)
    comm.Alltoallv((send, widths * len(rows)), (columns, heights * widths[comm.rank]))
    return columns.T


def previous_row(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """The row just before this rank's share: shape (1, ...), or (0, ...) if none. Collective."""
    holders = np.flatnonzero(comm.allgather(len(rows)))
    before, after = holders[holders < comm.rank], holders[holders > comm.rank]
    if not len(rows):
        return rows
    last = np.ascontiguousarray(rows[-1:])
    sending = comm.Isend(last, int(after[0])) if len(after) else None
    received = np.empty_like(last[: len(before[-1:])])
    if len(before):
        comm.Recv(received, int(before[-1]))
    if sending is not None:
        sending.Wait()
    return received
