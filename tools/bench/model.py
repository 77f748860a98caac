"""A model of one point's scaling, from its parts' times on one rank and its messages on two."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

from measure import Bench

BANDWIDTH, LATENCY = 10e9, 2e-6  # assumed: bytes a second to a rank, and seconds a message
CASES = {"The paper's size": {}, "A large case": {"lattice.spacing": 1.25, "solver.orbitals": 16}}
STAGES = ("1, Green's functions", "2, auxiliary wires", "3, BdG loop")


def work(one: dict[str, Any], ranks: int) -> list[float]:
    """Each stage's seconds, without messages. What was not timed as shared counts as serial."""
    seconds, totals = one["seconds"], one["totals"]
    by_slice = math.ceil(one["slices"] / ranks) / one["slices"]
    by_pole = math.ceil(one["poles"] / ranks) / one["poles"]
    modes = seconds["modes" if ranks <= 2 else "slicing"] / ranks
    return [
        totals[0] - seconds["sites"] * (1 - 1 / ranks) - seconds["modes"] + modes,
        totals[1] - (seconds["slices"] - seconds["first slice"]) * (1 - by_slice),
        totals[2] - seconds["poles"] * (1 - by_pole) - seconds["hartree"] * (1 - by_slice),
    ]


def messages(traffic: dict[str, list[float]], ranks: int) -> float:
    moved = 2 * sum(traffic["whole"]) * (1 - 1 / ranks) + 2 * sum(traffic["share"]) / ranks
    return (ranks > 1) * (moved / BANDWIDTH + sum(traffic["calls"]) * LATENCY * ranks)


def scaling_model(bench: Bench) -> Iterator[str]:
    for name, changes in CASES.items():
        one, two = (bench.script("parts.py", json.dumps(changes), ranks=n).answer for n in (1, 2))
        seconds, orbitals = one["seconds"], changes.get("solver.orbitals", 4)
        yield f"**{name}**: {one['slices']} slices of {one['sites']} sites, n_o = {orbitals}.\n"
        yield "| Stage | Measured on 1 rank | on 2 | Not shared | MB to each rank | MB transposed |"
        yield "|---|---|---|---|---|---|"
        for n, (stage, floor) in enumerate(zip(STAGES, work(one, 10**6), strict=True)):
            whole, share = (
                two["traffic"].get(kind, [0] * 3)[n] / 1e6 for kind in ("whole", "share")
            )
            times = f"{one['totals'][n]:.2f} s | {two['totals'][n]:.2f} s"
            serial = floor / one["totals"][n]
            yield f"| {stage} | {times} | {serial:.0%} | {whole:.1f} | {2 * share:.1f} |"
        yield (
            f"\nSLEPc and MUMPS take {seconds['slepc']:.2f} s on one rank and "
            f"{two['seconds']['slepc']:.2f} s on two. The modes take {seconds['lapack']:.2f} s by "
            f"LAPACK and {seconds['slicing']:.2f} s by slicing, on one. There are {one['poles']} "
            "poles.\n"
        )
        yield "| Ranks (**model**) | Stage 1 | 2 | 3 | Messages | Speed-up | GB a rank |"
        yield "|---|---|---|---|---|---|---|"
        for ranks, memory in one["memory"].items():
            parts = [*work(one, int(ranks)), messages(two["traffic"], int(ranks))]
            times = " | ".join(f"{part:.2f} s" for part in parts)
            yield f"| {ranks} | {times} | {sum(one['totals']) / sum(parts):.1f} | {memory:.2f} |"
        yield ""
