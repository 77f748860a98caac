"""`hpcsp examples`."""

from __future__ import annotations

import re
import shutil
from argparse import Namespace
from pathlib import Path

from hpcsp.errors import InputError
from hpcsp.parallel import hdf5
from hpcsp.reading.table import nearest


def shipped() -> dict[str, Path]:
    """The inputs by name. A wheel has them in the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "inputs" if (package / "inputs").is_dir() else package.parent / "inputs"
    paths = sorted(folder.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    return {path.stem: path for path in paths}


def execute(arguments: Namespace) -> None:
    examples = shipped()
    if arguments.name is None:
        for name, path in examples.items():
            print(f"{name:<18}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    name = Path(arguments.name).name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f'There is no example "{name}". {nearest(name, examples)}')
    source = examples[name]
    data = re.findall(r'"([\w-]+\.csv)"', source.read_text(encoding="utf-8"))
    copies = {
        path: Path(arguments.output) / path.name for path in (source, *map(source.with_name, data))
    }
    for path, target in copies.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != path.read_bytes()):
            raise InputError(f"{target}: is already there. Move it away, or give another --output.")
    for path, target in copies.items():
        with hdf5.replacing(target) as scratch:
            shutil.copyfile(path, scratch)
        print(target)
