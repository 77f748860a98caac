"""Measure hpcsp beside its peers, and write the tables of docs/performance.md."""

from __future__ import annotations

import argparse
import datetime
import platform
import re
import tempfile
from pathlib import Path

from measure import ROOT, Bench
from rows import ROWS

PAGE = ROOT / "docs" / "performance.md"
HEAD = "| Case | Against | Target | Measured | Met |\n|---|---|---|---|---|"


def hardware(bench: Bench) -> str:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    facts = bench.script("kernels.py", "machine").answer
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return (
        f"Measured on {datetime.date.today()} on {facts['cores']} cores of an "
        f"{cpu[1] if cpu else platform.machine()}, {system}, {facts['blas']}, PETSc "
        f"{facts['petsc']}, {facts['mpi']}."
    )


def put(page: str, name: str, text: str) -> str:
    start, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
    return f"{page[: page.index(start)]}{start}\n{text}\n{page[page.index(end) :]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of {', '.join(ROWS)}; only printed")
    parser.add_argument("--peer", type=Path, help="a checkout of MajoranaNanowires")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}")
    lines = []
    with tempfile.TemporaryDirectory(prefix="hpcsp-benchmark-") as scratch:
        bench = Bench(Path(scratch), options.peer and options.peer.resolve())
        for name in options.rows or ROWS:
            for line in ROWS[name](bench):
                print(line, flush=True)
                lines.append((name, line))
        if not options.rows:
            table = [line for name, line in lines if name != "model"]
            page = PAGE.read_text(encoding="utf-8")
            page = put(page, "measured", "\n".join([hardware(bench), "", HEAD, *table]))
            page = put(page, "model", "\n".join(line for name, line in lines if name == "model"))
            PAGE.write_text(page, encoding="utf-8")
            print(f"Written to {PAGE}")


if __name__ == "__main__":
    main()
