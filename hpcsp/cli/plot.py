"""`hpcsp plot`."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

from hpcsp.cli.common import read_device
from hpcsp.errors import InputError
from hpcsp.results.export import export
from hpcsp.results.plots.gallery import plot
from hpcsp.results.stored import Results


def execute(arguments: Namespace) -> None:
    source = Path(arguments.source)
    tables = {name: getattr(arguments, name) for name in ("csv", "paraview", "hamiltonian")}
    if source.suffix != ".h5" and (source.is_file() or source.suffix == ".toml"):
        if any(tables.values()):
            raise InputError(f"{source}: an input has no results to export. Give an output folder.")
        folder = arguments.output or f"{source.stem}-plots"
        paths = plot(read_device(arguments.source, arguments), folder, format=arguments.format)
    else:
        if arguments.set:
            raise InputError("--set: stored results cannot be changed. It goes with an input file.")
        results = Results(source)
        if not results.complete:
            print("Warning: the run is unfinished, so some points are missing.", file=sys.stderr)
        folder = arguments.output or results.folder / "plots"
        paths = plot(results, folder, point=arguments.point, format=arguments.format)
        if any(tables.values()):
            paths += export(results, folder, point=arguments.point, **tables)
    print(*paths, sep="\n")
