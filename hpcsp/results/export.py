"""Results in the formats of other programs."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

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
) -> list[Path]:
    """Write CSV tables and a ParaView file into a folder, and give their paths. Not collective.

    `point` picks the point whose fields are written.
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
    return paths
