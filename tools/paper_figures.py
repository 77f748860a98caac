"""Solve every input in inputs/paper/ and draw the paper's figures. Finished runs are kept."""

from __future__ import annotations

import argparse
import time
import warnings
from pathlib import Path

from hpcsp.parallel.threads import default_to_one_thread

default_to_one_thread()

from mpi4py import MPI  # noqa: E402
from paper_drawings import DRAWINGS  # noqa: E402

import hpcsp  # noqa: E402
from hpcsp.results.plots import style  # noqa: E402

INPUTS = Path(__file__).parents[1] / "inputs" / "paper"
ORBITALS = (4, 8, 13, 20, 30, 40)


def coarse(device: hpcsp.Device) -> hpcsp.Device:
    """The same study on a lattice of 61 sites, with the first and last value of each key."""
    changes: dict[str, object] = {"lattice.spacing": 10, "lattice.slice": 50}
    for key, values in device.axes.items():
        changes[f"sweep.{key}"] = list(values[:: max(1, len(values) - 1)])
    if device.superconductors["shell"].lattice:
        shell = {"mass": -0.2, "chemical_potential": -10, "hopping": 4}
        changes |= {"superconductors.shell.lattice": shell, "superconductors.shell.parent_gap": 1}
    return device.replace(changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", help=f"some of {', '.join(DRAWINGS)}; all by default")
    parser.add_argument("--output", type=Path, default=Path("out/paper"))
    parser.add_argument("--coarse", action="store_true", help="a quick pass, not converged")
    parser.add_argument("--dpi", type=int, default=200)
    options = parser.parse_args()
    if unknown := set(options.figures) - set(DRAWINGS):
        parser.error(f"there is no figure {unknown.pop()}")
    warnings.simplefilter("ignore", UserWarning)  # they stay in each run's summary.json
    started, speaks, failed = time.monotonic(), MPI.COMM_WORLD.rank == 0, []
    for name in options.figures or DRAWINGS:
        runs = {}
        for path in sorted(INPUTS.glob(f"{name}*.toml")):
            device, folder = (
                hpcsp.load(path),
                options.output / ("coarse" * options.coarse) / path.stem,
            )
            device = coarse(device) if options.coarse else device
            if name in ("figS3", "figS4"):
                counts = ORBITALS[:3] if options.coarse else ORBITALS
                results = hpcsp.converge(device, folder, orbitals=counts)
            else:
                results = hpcsp.run(device, folder)
            failed += [path.stem] * (not all(s["converged"] for s in results.summaries))
            runs[path.stem.removeprefix(name)] = results
        if speaks:
            with style.paper():
                figure, facts = DRAWINGS[name](runs)
                style.save(figure, options.output / f"{name}.png", options.dpi)
            print(f"{name} ({time.monotonic() - started:.0f} s): {facts}", flush=True)
    if failed:
        raise SystemExit(f"Some points did not converge in {', '.join(failed)}." if speaks else 1)


if __name__ == "__main__":
    main()
