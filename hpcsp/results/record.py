"""A solved point on its way to the disk or to the caller, with its arrays still shared out."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcsp.digest import digest
from hpcsp.parallel import hdf5
from hpcsp.parallel.hdf5 import Dataset
from hpcsp.parallel.shares import Comm, gather_rows
from hpcsp.parallel.together import on_root
from hpcsp.results.point import Point

FORMAT = 2  # of results.h5, summary.json and the files of an unfinished run


@dataclass
class Record:
    """`basis` holds the arrays that other points may share."""

    summary: dict[str, Any]
    resolved: dict[str, Any]
    arrays: dict[str, Dataset] = field(default_factory=dict)
    basis: dict[str, Dataset] = field(default_factory=dict)

    def gather(self, comm: Comm) -> Point:
        """The whole point, on every rank. Collective."""
        items = self.basis | self.arrays
        whole = {
            name: gather_rows(comm, item.values) if item.shared else item.values
            for name, item in items.items()
        }
        labels = {name: (item.unit, item.axes) for name, item in items.items()}
        return Point(self.summary, self.resolved, labels, lambda name: whole[name].copy())

    def write(self, comm: Comm, path: Path) -> None:
        """Write the point, and beside it its basis if that is not there yet. Collective."""
        attributes = {"summary": json.dumps(self.summary), "input": json.dumps(self.resolved)}
        if self.basis:
            # Named by content: two solves of the same slices may give their orbitals other signs.
            arrays = [item.values for item in self.basis.values()]
            sums = [(a.shape, hdf5.checksum(a), hdf5.fingerprint(a)) for a in arrays]
            attributes["basis"] = digest(comm.allgather(sums))
            basis = path.with_name(f"basis-{attributes['basis']}.h5")
            if not on_root(comm, basis.exists):
                hdf5.write(comm, basis, {"kind": "basis", "format": FORMAT}, self.basis)
        check = digest([attributes["summary"], attributes["input"]])
        header = {"kind": "point", "format": FORMAT, "checksum": check}
        hdf5.write(comm, path, header | attributes, self.arrays)
