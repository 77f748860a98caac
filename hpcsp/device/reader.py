"""Input files."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from hpcsp.device.device import Device
from hpcsp.device.editing import changed
from hpcsp.reading.toml import read_toml


def load(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Device:
    """Read and check an input file, after making `changes` under its dotted keys.

    Not collective. Raises `InputError`, whose message names the file, the keys and the mends.
    """
    path = Path(path)
    tables = changed(read_toml(path), changes or {}, str(path))
    return Device.from_dict(tables, source=str(path), folder=path.parent)
