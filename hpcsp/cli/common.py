"""What several commands do alike."""

from __future__ import annotations

from argparse import Namespace

from hpcsp.device.device import Device
from hpcsp.device.reader import load
from hpcsp.parallel.together import on_root
from hpcsp.reading.toml import parse_setting
from hpcsp.studies.building import first_resolution


def read_device(path: str, arguments: Namespace) -> Device:
    """The input with its --set options. Collective if the command is: only rank 0 reads it."""

    def read() -> Device:
        return load(path, dict(map(parse_setting, arguments.set)))

    return on_root(arguments.comm, read) if "comm" in arguments else read()


def sizes(device: Device) -> str:
    """One line on how large the problem is."""
    first = device.at(next(device.points()))
    accuracy = f"elements, to {first.accuracy.energy:g} meV" if first.accuracy else None
    text = accuracy or f"{len(first.cross_section.sites)} sites"
    if first.wire.length is None:
        text = f"an infinite wire of {text}"
    else:
        count = first_resolution(first).slices.count
        along = f"{count} slices" if first.lattice.slice else f"{first.wire.length:g} nm"
        text = f"{along} of {text}, n_o {first.solver.orbitals or 'chosen'}"
    if device.axes:
        text += f", {' × '.join(str(len(values)) for values in device.axes.values())} points"
    return f"{device.source}: {text}"
