"""The order of a sweep's points, and how groups of ranks take them as they come free."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hpcsp.device.device import Device
from hpcsp.parallel import hdf5
from hpcsp.studies.building import first_resolution, problem_of

STOP = "stop"


def walk(device: Device) -> list[int]:
    """The sweep's indices in an order where each point neighbours the one before.

    Keys that change the geometry change least often, and those that keep the basis most often.
    """
    if not device.axes:
        return [0]
    first = next(device.points())

    def stage_keys(point: Device) -> tuple[object, ...]:
        problem = problem_of(point, first_resolution(point))
        return problem.grid, (problem.sources, problem.hamiltonian.auxiliary(), problem.thermal)

    def thrift(key: str) -> int:
        other = device.at(first | {key: device.axes[key][-1]})
        grid, wire = map(operator.eq, stage_keys(other), stage_keys(device.at(first)))
        return grid + (grid and wire)

    shape = [len(values) for values in device.axes.values()]
    axes = np.argsort([thrift(key) for key in device.axes], kind="stable")

    def snake(grid: np.ndarray) -> list[int]:
        if grid.ndim == 1:
            return grid.tolist()
        rows = [snake(row) for row in grid]
        return [i for n, row in enumerate(rows) for i in (row[::-1] if n % 2 else row)]

    return snake(np.arange(np.prod(shape)).reshape(shape).transpose(axes))


class Claims:
    """Which places in a queue are taken, as files in a folder that all groups see. For one rank.

    Creating a file is atomic, and unlike a counter in MPI it needs no rank to be listening.
    """

    def __init__(self, folder: Path, length: int) -> None:
        self.folder, self.length = folder, length

    def _take(self, name: object) -> bool:
        with hdf5.writing(self.folder):
            try:
                os.close(os.open(self.folder / str(name), os.O_CREAT | os.O_EXCL | os.O_WRONLY))
            except FileExistsError:
                return False
        return True

    def _taken(self) -> list[int]:
        return [int(name) for name in os.listdir(self.folder) if name != STOP]

    def count(self) -> int:
        return len(self._taken())

    def stop(self) -> None:
        """Tell all groups to take no more."""
        self._take(STOP)

    def stopped(self) -> bool:
        return (self.folder / STOP).exists()

    def places(self, start: int, reserved: Sequence[int]) -> Iterator[int]:
        """Places for one group: on from `start`, then from the middle of the longest free run.

        The `reserved` places are where other groups start.
        """
        place, failed = start, set(reserved) - {start}
        while not self.stopped():
            if place < self.length and place not in failed and self._take(place):
                yield place
                place += 1
                continue
            failed.add(place)
            taken = np.unique([-1, *self._taken(), *failed, self.length])
            widest = np.diff(taken).argmax()
            if taken[widest + 1] - taken[widest] == 1:
                return
            place = int(taken[widest] + taken[widest + 1] + 1) // 2
