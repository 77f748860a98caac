"""`hpcsp greens`."""

from __future__ import annotations

from argparse import Namespace

from hpcsp.cli.common import read_device
from hpcsp.cli.console import Console
from hpcsp.studies.single import store_greens


def execute(arguments: Namespace) -> None:
    device = read_device(arguments.input, arguments)
    with Console(arguments) as console:
        store_greens(arguments.comm, device, arguments.cache, console)
    console.timing()
