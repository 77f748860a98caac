"""Solve seeded random devices, and print how many passes the self-consistent loop takes."""

from __future__ import annotations

import argparse
import json
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import hpcsp

KINDS = ("bare wire", "covered wire", "barrier", "dot", "junction", "impurities")
AIM = 20  # passes
SLICE = 10.0  # nm
CONFINEMENT = {"InAs": 7.155 * 38.1 / 0.0229, "InSb": 7.155 * 38.1 / 0.0139}  # meV nm², hexagon

Tables = dict[str, Any]


def _wire(random: np.random.RandomState) -> tuple[Tables, float]:
    """The [wire] and [lattice] tables, and about where the first band starts, in meV."""
    material, radius = str(random.choice(list(CONFINEMENT))), float(random.randint(30, 61))
    shape = str(random.choice(["hexagon", "circle", "rectangle"], p=[0.6, 0.2, 0.2]))
    sizes = {"width": 2 * radius, "height": 1.4 * radius} if shape == "rectangle" else {}
    wire = {"material": material, "shape": shape, "length": SLICE * random.randint(50, 201)}
    wire |= (sizes or {"radius": radius}) | {"rashba": round(random.uniform(0, 50), 1)}
    lattice = {"spacing": round(radius / 6, 2), "slice": SLICE}
    return {"wire": wire, "lattice": lattice}, CONFINEMENT[material] / radius**2


def _gates(ends: list[float], voltages: list[float]) -> Tables:
    return {
        f"g{number}": {"x": ends[number : number + 2], "voltage": round(voltage, 2)}
        for number, voltage in enumerate(voltages)
    }


def random_device(seed: int) -> tuple[str, Tables]:
    """The kind and the input's tables. The kinds take turns, and a seed always gives the same."""
    random, kind = np.random.RandomState(seed), KINDS[seed % len(KINDS)]
    tables, threshold = _wire(random)
    length = tables["wire"]["length"]
    # With every conductor at `on`, the empty wire's first band lies `depth` below zero.
    depth = float(np.exp(random.uniform(np.log(3), np.log(70))))
    on, off = threshold + depth, threshold - random.uniform(-0.3 * depth, 25)
    oxide = [None, (random.randint(5, 31), 20.0), (random.randint(50, 301), 3.9)][random.randint(3)]
    if oxide:
        tables["dielectrics"] = {"oxide": {"thickness": oxide[0], "permittivity": oxide[1]}}

    def span(shortest: int, longest: int) -> float:
        return SLICE * random.randint(shortest, longest + 1)

    covers, ends, voltages = [[0.0, length]], [0.0, length], [on]
    if kind == "bare wire":
        covers = []
    elif kind == "barrier":
        edge = span(3, 12)
        covers, ends, voltages = [[edge, length]], [0.0, edge, length], [off, on]
    elif kind == "dot":
        first, inner, second = np.cumsum([span(3, 6), span(8, 25), span(3, 6)]).tolist()
        covers, ends = [[second, length]], [0.0, first, inner, second, length]
        voltages = [off, threshold + random.uniform(3, 40), off, on]
    elif kind == "junction":
        left = SLICE * (length // (2 * SLICE) - 5)
        right = left + span(5, 20)
        covers, ends = [[0.0, left], [right, length]], [0.0, left, right, length]
        voltages = [on, random.uniform(off, on), on]
    elif kind == "impurities":
        density = f"{random.uniform(0.5, 5):.2f}e15 cm^-3"
        tables["impurities"] = {"bulk": {"density": density, "seed": seed, "random_signs": True}}
    if kind in ("barrier", "dot", "impurities") and random.uniform() < 0.25:
        covers = []
    shell = {
        "facets": ["top"] if "width" in tables["wire"] else ["upper-left", "top", "upper-right"],
        "thickness": 8,
        "voltage": round(on + random.uniform(-0.3, 0.3) * depth, 2),
        "gap": round(random.uniform(0.1, 0.4), 3),
    }
    tables["superconductors"] = {f"s{n}": shell | {"x": x} for n, x in enumerate(covers)}
    tables["gates"] = _gates(ends, voltages)
    tables["conditions"] = {
        "zeeman": round(random.uniform(0, 2), 3) if random.uniform() < 0.7 else 0.0,
        "temperature": round(random.uniform(0.02, 1), 3) if random.uniform() < 0.25 else 0.0,
    }
    tables["solver"] = {"orbitals": int(random.randint(6, 9))}
    if oxide and random.uniform() < 0.3:
        donors = {"facets": ["bottom"], "density": f"{random.uniform(2, 20):.1f}e10 cm^-2"}
        tables["surface_charges"] = {"donors": donors}
    return kind, tables


def with_self_energy(seed: int) -> tuple[str, Tables]:
    """The same with an empty wire's γ from 0.03 to 3 meV. Some parents are broadened or normal."""
    (kind, tables), random = random_device(seed), np.random.RandomState(10**6 + seed)
    radius = tables["wire"].get("radius") or tables["wire"]["width"] / 2
    for shell in tables["superconductors"].values():
        shell["parent_gap"] = shell.pop("gap")
        shell["coupling"] = round(0.03 * 100 ** random.uniform() * radius**3 / 8)
        shell["broadening"] = round(1e-4 * 300 ** random.uniform(), 5) * (random.uniform() < 0.3)
        if random.uniform() < 0.4:
            shell["critical_field"] = round(random.uniform(0.5, 4), 2)
    return kind, tables


def _solve(seed: int, make: Callable[[int], tuple[str, Tables]], comm: Any) -> Tables:
    kind, tables = make(seed)
    started = time.perf_counter()
    try:
        point = hpcsp.solve(hpcsp.Device.from_dict(tables, source=f"seed {seed}"), comm=comm)
        passes = point.iterations if point.converged else None
    except hpcsp.SolverError:
        passes = None
    return {"seed": seed, "kind": kind, "passes": passes, "seconds": time.perf_counter() - started}


def _table(rows: list[Tables]) -> str:
    lines = [
        f"| Kind | Devices | Median passes | Most | Over {AIM} | Not converged |",
        "|---|---|---|---|---|---|",
    ]
    for kind in (*KINDS, "all"):
        own = [row["passes"] for row in rows if kind in (row["kind"], "all")]
        if passes := [count for count in own if count]:
            figures = np.median(passes), max(passes), sum(count > AIM for count in passes)
            cells = [kind, len(own), *(f"{f:g}" for f in figures), len(own) - len(passes)]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def main() -> None:
    from mpi4py import MPI

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200, help="how many devices")
    parser.add_argument("--show", type=int, metavar="SEED", help="only print that device's tables")
    parser.add_argument("--self-energy", action="store_true", help="in place of fixed gaps")
    options, world = parser.parse_args(), MPI.COMM_WORLD
    make = with_self_energy if options.self_energy else random_device
    if options.show is not None:
        if world.rank == 0:
            print(json.dumps(make(options.show)[1], indent=1))
        return
    warnings.simplefilter("ignore", UserWarning)  # the lattices are coarse, to be quick
    rows = []
    seeds = np.arange(options.first, options.first + options.count)
    for seed in np.array_split(seeds, world.size)[world.rank].tolist():
        rows.append(_solve(seed, make, MPI.COMM_SELF))
        print("{seed:5d}  {kind:<13}{passes!s:>5} passes{seconds:7.1f} s".format(**rows[-1]))
    rows = sum(world.allgather(rows), [])
    if world.rank == 0:
        print(f"\n{_table(rows)}")


if __name__ == "__main__":
    main()
