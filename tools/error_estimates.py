"""Solve seeded random devices with [accuracy], and compare each with a much finer run."""

from __future__ import annotations

import argparse
import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import hpcsp
from hpcsp.parallel.monitor import Monitor
from hpcsp.scf.stages import Stages
from hpcsp.scf.wires import solve_wire
from hpcsp.space.grids import ElementGrid
from hpcsp.studies.building import Resolution, continuum_slices, problem_of

KINDS = ("shell end", "film", "impurities", "300 K", "two gates", "infinite")
HONEST = 2  # the true error is under this many estimates


def random_device(seed: int, energy: float) -> tuple[str, hpcsp.Device]:
    """A short wire with one to three bands. The kinds take turns."""
    random, kind = np.random.RandomState(seed), KINDS[seed % len(KINDS)]
    material, radius = str(random.choice(["InAs", "InSb"])), random.uniform(25, 40)
    length, facets = random.uniform(160, 300), ["upper-left", "top", "upper-right"]
    wire: dict[str, Any] = {"material": material, "rashba": random.uniform(0, 50)}
    squares = 7.155 / radius**2
    if kind == "film":
        width, height, facets = random.uniform(50, 80), random.uniform(6, 14), ["top"]
        wire |= {"shape": "rectangle", "width": width, "height": height}
        squares = np.pi**2 * (width**-2 + height**-2)
    else:
        round_one = kind == "infinite" and random.uniform() < 0.5
        wire |= {"shape": "circle" if round_one else "hexagon", "radius": radius}
    depth, edge = random.uniform(5, 35), length * random.uniform(0.3, 0.7)
    wire["band_offset"] = -depth - squares * 38.1 / {"InAs": 0.0229, "InSb": 0.0139}[material]
    shell = {"facets": facets, "thickness": 8, "voltage": random.uniform(0, 30), "gap": 0.25}
    back = {"voltage": random.uniform(-30, 0)}
    tables = {
        "wire": wire if kind == "infinite" else wire | {"length": length},
        "superconductors": {"shell": shell | {"x": [0, edge]} if kind == "shell end" else shell},
        "gates": {"back": back},
        "conditions": {"zeeman": random.uniform(0, 1.5), "temperature": 300 * (kind == "300 K")},
        "accuracy": {"energy": energy},
    }
    if random.uniform() < 0.5:
        oxide = {"thickness": random.uniform(3, 30), "permittivity": random.uniform(4, 24)}
        tables["dielectrics"] = {"oxide": oxide}
    if kind == "impurities":
        tables["impurities"] = {"bulk": {"density": 8e-6, "seed": seed, "random_signs": True}}
    if kind == "two gates":
        other = {"voltage": random.uniform(-100, 100), "x": [edge + 10, length]}
        tables["gates"] = {"back": back | {"x": [0, edge]}, "other": other}
    return kind, hpcsp.Device.from_dict(tables, source=f"seed {seed}")


def true_error(point: hpcsp.Point, comm: Any) -> float:
    """In meV, against one more degree and grading, with 1.7 times the slices and orbitals."""
    device, used = point.device, point.resolution
    grid = ElementGrid(
        device.geometry, used["degree"] + 1, used["element_size"], used["grading"] + 1
    )
    finer = Resolution(grid)
    if point.finite:
        slices = continuum_slices(device.wire.length, math.ceil(1.7 * len(point["x"])))
        finer = replace(finer, slices=slices, orbitals=math.ceil(1.7 * point.orbitals))
    with Stages(comm, None, Monitor()) as stages:
        exact = solve_wire(stages, problem_of(device, finer))
    assert exact.converged
    bands = min(1 + np.count_nonzero(exact.band_edges < 0), len(point.band_edges))
    errors = point.band_edges[:bands] - exact.band_edges[:bands]
    if point.finite:
        errors = np.append(errors, point.energies - exact.levels.energies)
    return float(abs(errors).max())


def main() -> None:
    from mpi4py import MPI

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=24, help="how many devices")
    parser.add_argument("--energy", type=float, default=0.01, help="the accuracy in meV")
    options, world, ratios = parser.parse_args(), MPI.COMM_WORLD, []
    warnings.simplefilter("ignore", UserWarning)
    seeds = np.arange(options.first, options.first + options.count)
    for seed in np.array_split(seeds, world.size)[world.rank].tolist():
        (kind, device), started = random_device(seed, options.energy), time.perf_counter()
        point = hpcsp.solve(device, comm=MPI.COMM_SELF)
        seconds, error = time.perf_counter() - started, true_error(point, MPI.COMM_SELF)
        ratios.append(error / point.error_estimate)
        print(
            f"{seed:4d}  {kind:<11}{seconds:6.1f} s  estimate {point.error_estimate:.4f} meV, "
            f"error {error:.4f} meV, ratio {ratios[-1]:.2f}"
        )
    ratios = sum(world.allgather(ratios), [])
    if world.rank == 0:
        print(f"Error over estimate: median {np.median(ratios):.2f}, most {max(ratios):.2f}")
    raise SystemExit(max(ratios) >= HONEST)


if __name__ == "__main__":
    main()
