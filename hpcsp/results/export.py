"""Results in the formats of other programs."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import scipy.sparse as sparse

from hpcsp.parallel import hdf5
from hpcsp.results import tables
from hpcsp.results.paraview import write_vtu
from hpcsp.results.point import Point
from hpcsp.results.stored import Results


def export(
    source: Point | Results,
    folder: str | PathLike[str],
    *,
    point: int | None = None,
    csv: bool = True,
    paraview: bool = True,
    hamiltonian: bool = False,
) -> list[Path]:
    """Write CSV tables and a ParaView file into a folder, and give their paths. Not collective.

    `point` picks the point whose fields are written. With `hamiltonian`, its BdG matrix is
    written too, for `scipy.sparse.load_npz`.
    """
    texts = {}
    if isinstance(source, Results):
        texts["summary"] = tables.summary_table(source)
        source = source._choose(point)
    paths = []
    for name, text in (texts | dict(tables.point_tables(source))).items() if csv else []:
        paths.append(Path(folder) / f"{name}.csv")
        with hdf5.replacing(paths[-1]) as scratch:
            scratch.write_text(text, encoding="utf-8")
    if paraview:
        paths.append(Path(folder) / "fields.vtu")
        with hdf5.replacing(paths[-1]) as scratch, open(scratch, "w", encoding="ascii") as file:
            write_vtu(source, file)
    if hamiltonian:
        paths.append(Path(folder) / "hamiltonian.npz")
        with hdf5.replacing(paths[-1]) as scratch, open(scratch, "wb") as binary:
            sparse.save_npz(binary, source.hamiltonian())
    return paths
