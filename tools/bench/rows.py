"""The benchmark's rows. Each measures both of its sides, and stops if their answers disagree."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

import numpy as np
from accuracy import error_against_time
from measure import (
    DEMO,
    LATTICE,
    ROOT,
    THREE_BANDS,
    WARM,
    WIRE,
    Bench,
    measure,
    of_length,
    options,
    row,
)
from model import scaling_model

Rows = Iterator[str]
SWEEP = {"sweep.conditions.zeeman": "{ start = 0, stop = 2, count = 41 }"}
BASELINE_SECONDS = 600


def faster(
    case: str, against: str, ours: float, theirs: float, target: float, note: str = ""
) -> str:
    measured = f"{theirs / ours:.3g} times faster: {ours:.3g} s against {theirs:.3g} s{note}"
    return row(
        case,
        against,
        f"{target:g} times faster" if target > 1 else "faster",
        measured,
        theirs / ours >= target,
    )


def agreement(ours: list[float], theirs: list[float], allowed: float) -> str:
    difference = abs(np.subtract(ours[:4], theirs[:4])).max()
    if not difference < allowed:
        raise SystemExit(f"The answers disagree: {ours} against {theirs}")
    return f"; levels agree to {difference:.0e} meV"


@cache
def dense(bench: Bench) -> float:
    """The seconds of one dense diagonalisation, which must give hpcsp's levels."""
    found = bench.script("kernels.py", "dense", WIRE, bench.scratch).answer
    agreement(bench.run(path=WIRE).points[0]["energies"], found["energies"], 1e-4)
    return found["seconds"]


def demo(bench: Bench) -> Rows:
    ours, against = bench.run(path=WIRE), "one dense diagonalisation, 3200 × 3200"
    yield faster(
        "The demo wire on the lattice, self-consistent", against, ours.seconds, dense(bench), 1
    )
    yield row("Its memory a rank", "", "under 1 GB", f"{ours.gigabytes:.2f} GB", ours.gigabytes < 1)


def peer(bench: Bench) -> Rows:
    if bench.peer is None:
        yield row("Beside MajoranaNanowires", "", "", "skipped: no `--peer` was given", None)
        return
    small = bench.script("peer.py", "check", bench.peer, bench.scratch).answer
    note = agreement(small["ours"], small["theirs"], 1e-4) + " on a wire that both model alike"
    theirs = bench.script("peer.py", "time", bench.peer)
    ours, name = bench.run({"solver.interaction": "none"}), "MajoranaNanowires, fast mode"
    yield faster("One non-interacting spectrum", name, ours.seconds, theirs.seconds, 20, note)
    share = ours.gigabytes / theirs.gigabytes
    measured = (
        f"{2 * share:.2f}: two ranks of {ours.gigabytes:.2f} GB against {theirs.gigabytes:.2f} GB"
    )
    yield row("Its memory", "the same", "a third", measured, 2 * share <= 1 / 3)
    yield faster(
        "Fully self-consistent", "the same single spectrum", bench.run().seconds, theirs.seconds, 5
    )


def baseline(bench: Bench) -> Rows:
    """Lengthen the wire until the baseline's time, growing as it has, would pass the limit."""
    runs: list[tuple[int, float]] = []
    length = 200
    while not runs or length > 1.15 * runs[-1][0]:
        try:
            theirs = bench.script("baseline.py", length, ranks=2, limit=BASELINE_SECONDS)
        except TimeoutError:
            if not runs:
                raise
            break
        runs.append((length, theirs.seconds))
        power = np.divide(*np.diff(np.log(runs[-2:]), axis=0)[0][::-1]) if len(runs) > 1 else 1
        growth = (0.8 * BASELINE_SECONDS / theirs.seconds) ** (1 / max(power, 1.3))
        length = int(min(length * min(growth, 3 if len(runs) == 1 else 9), 2000)) // 10 * 10
    ours = bench.run(of_length(runs[-1][0]) | WARM)
    note = agreement(ours.points[0]["energies"], theirs.answer["energies"], 0.02)
    case = f"Self-consistent, {runs[-1][0] // 10} slices of 1141 sites, 1 K"
    yield faster(
        case, "3D dolfinx Poisson and SLEPc on all sites", ours.seconds, theirs.seconds, 100, note
    )


def sweep(bench: Bench) -> Rows:
    further = (bench.run(SWEEP).seconds - bench.run().seconds) / 40
    agreement(bench.run(SWEEP).points[24]["energies"], bench.run().points[0]["energies"], 1e-4)
    yield faster(
        "Each further point of a Zeeman sweep",
        "one dense diagonalisation",
        further,
        dense(bench),
        15,
    )


def ranks(bench: Bench) -> Rows:
    one, two = bench.run(ranks=1), bench.run()
    agreement(one.points[0]["energies"], two.points[0]["energies"], 1e-4)
    for number, name in enumerate(("Green's functions", "auxiliary wires"), 1):
        yield faster(
            f"Stage {number}, {name}, on 2 ranks", "1 rank", two.stage(name), one.stage(name), 1.6
        )
    yield faster("Stage 3, the BdG loop, on 2 ranks", "1 rank", two.bdg, one.bdg, 1.6)
    one, two = (bench.run({"solver.orbitals": 25}, count) for count in (1, 2))
    yield faster("Stage 3 at n_o = 25, on 2 ranks", "1 rank", two.bdg, one.bdg, 1.6)
    for points in (41, 161):
        swept = {key: text.replace("41", str(points)) for key, text in SWEEP.items()}
        one, two = (bench.run(swept, count) for count in (1, 2))
        yield faster(
            f"A sweep of {points} points on 2 ranks", "1 rank", two.seconds, one.seconds, 1.8
        )


def at_most(case: str, against: str, ours: float, theirs: float, unit: str, target: float) -> str:
    measured = f"{ours / theirs:.3g} times: {ours:.3g} {unit} against {theirs:.3g} {unit}"
    return row(case, against, f"at most {target:g} times", measured, ours / theirs <= target)


def continuum(bench: Bench) -> Rows:
    ours, against = bench.run(THREE_BANDS, path=DEMO), "one dense diagonalisation"
    if not ours.points[0]["error_estimate"] < 0.01:
        raise SystemExit(f"The accuracy was not reached: {ours.points[0]}")
    case = "The 2 µm three-band wire, to 10 µeV"
    yield at_most(case, against, ours.seconds, dense(bench), "s", 1.5)
    yield row("Its memory a rank", "", "under 1 GB", f"{ours.gigabytes:.2f} GB", ours.gigabytes < 1)
    demo = bench.run(path=DEMO).seconds
    yield at_most("The demo wire, to 10 µeV", against, demo, dense(bench), "s", 1.5)


def self_energy(bench: Bench) -> Rows:
    shell = "superconductors.shell."
    coupled = {shell + "gap": 0, shell + "parent_gap": 0.3, shell + "induced_gap": 0.25}
    bias = {"conductance.bias": "{ start = -0.5, stop = 0.5, count = 101 }"}
    gates = {"sweep.gates.back.voltage": "{ start = -135, stop = -85, count = 21 }"}
    cases = {
        "The demo wire with a self-energy, and its conductance": bias,
        "The three-band wire with one": THREE_BANDS,
        "Its infinite wire's gap at 21 voltages": THREE_BANDS
        | gates
        | {"wire.length": "", "analysis.topology": "true"},
    }
    for case, changes in cases.items():
        ours, fixed = (bench.run(changes | more, path=DEMO).seconds for more in (coupled, {}))
        yield at_most(case, "a fixed gap", ours, fixed, "s", 3)


def planar(bench: Bench) -> Rows:
    ends = dict.fromkeys(("wire.length", "conductance", "gates.left", "gates.right"), "")
    changes = ends | {"gates.plunger.x": "", "accuracy.energy": 0.01, "conditions.field": 1}
    ours = bench.run(changes, path=ROOT / "inputs" / "2deg-wire.toml")
    case = "The 2DEG's infinite wire, to 10 µeV"
    yield at_most(case, "one dense diagonalisation", ours.seconds, dense(bench), "s", 0.5)
    ours = bench.run({"conditions.field": 2}, path=ROOT / "inputs" / "2deg-wire.toml")
    case = "Its 3 µm wire with conductance, to 20 µeV"
    yield at_most(case, "one dense diagonalisation", ours.seconds, dense(bench), "s", 5)
    yield row("Its memory a rank", "", "under 2 GB", f"{ours.gigabytes:.2f} GB", ours.gigabytes < 2)


def fields(bench: Bench) -> Rows:
    field = {"conditions.zeeman": "", "conditions.field": 0.8, "conditions.field_elevation": 0.1}
    cases = {
        "The demo wire in a tilted field, with its orbital effect": {},
        "The same with spin-orbit coupling from the potential": {"wire.spin_orbit": "field"},
    }
    for case, changes in cases.items():
        ours = bench.run(field | {"conditions.orbital_effect": "true"} | changes, path=DEMO)
        yield at_most(case, "the real one", ours.seconds, bench.run(path=DEMO).seconds, "s", 5)


def multiband(bench: Bench) -> Rows:
    kane = {"wire.bands": "kane", "wire.rashba": ""}
    ours, plain = (bench.run(changes, path=DEMO).seconds for changes in (kane, {}))
    yield at_most("The demo wire in Kane's model", "one parabolic band", ours, plain, "s", 10)
    if bench.nwkpy is None:
        yield row("Beside nwkpy", "", "", "skipped: no `--nwkpy` was given", None)
        return
    theirs = bench.script("kane_peer.py", bench.nwkpy, bench.scratch).answer
    seconds, against = theirs["seconds"], "one k point in nwkpy"
    bands = bench.script("kernels.py", "kane", bench.scratch).answer
    note = agreement(bands["edges"], theirs["edges"], 0.01)
    case = "A Kane wire's bands, for each of their 201 k points"
    yield faster(case, against, bands["seconds"] / bands["count"], seconds, 20, note)
    whole = f"{bands['seconds']:.3g} s against {seconds:.3g} s"
    yield row("All of them, from an empty cache", against, "", whole, None)
    for wall in ("conduction", "all"):
        ours = bench.run(kane | {"wire.length": "", "wire.wall": wall}, path=DEMO).seconds
        case = f'The demo\'s infinite Kane wire, self-consistent, with the wall "{wall}"'
        yield faster(case, against, ours, seconds, 1)


def growth(bench: Bench) -> Rows:
    short, long = bench.run(), bench.run(of_length(20000))
    yield at_most(
        "An iteration of a 20 µm wire", "2 µm", long.per_iteration, short.per_iteration, "s", 13
    )
    yield at_most("Its memory", "2 µm", long.gigabytes, short.gigabytes, "GB", 10)
    few, many = (bench.run({"solver.orbitals": count}) for count in (10, 40))
    agreement(few.points[0]["energies"], many.points[0]["energies"], 0.01)
    yield at_most(
        "An iteration at n_o = 40", "n_o = 10", many.per_iteration, few.per_iteration, "s", 64
    )
    yield row("Its memory a rank", "", "under 4 GB", f"{many.gigabytes:.2f} GB", many.gigabytes < 4)


def kernel(bench: Bench) -> Rows:
    rates = bench.script("kernels.py", "density").answer
    share = rates["kernel"] / rates["dgemm"]
    measured = f"{share:.0%}: {rates['kernel']:.3g} against {rates['dgemm']:.3g} GFlop/s"
    yield row("The density kernel at n_o = 25", "one core's DGEMM", "40%", measured, share >= 0.4)


def long_sweep(bench: Bench) -> Rows:
    path, key = ROOT / "inputs" / "gate-sweep.toml", "sweep.gates.back.voltage.count"
    short, long = (bench.run(LATTICE | {key: count}, path=path) for count in (200, 2000))
    done = sum(point["converged"] for point in long.points)
    measured = f"{long.gigabytes:.3f} GB against {short.gigabytes:.3f} GB"
    measured += f"; {done} points in {long.seconds:.0f} s"
    flat = long.gigabytes < 1.15 * short.gigabytes and done == 2000
    yield row("Memory of a 2,000-point infinite-wire sweep", "200 points", "flat", measured, flat)


def strong_coupling(bench: Bench) -> Rows:
    seconds = bench.run(path=ROOT / "inputs" / "paper" / "figS1.toml").seconds
    yield row(
        "The shell's own lattice, 2302 sites", "", "under 120 s", f"{seconds:.0f} s", seconds < 120
    )


def estimates(bench: Bench) -> Rows:
    """Over every case that the rows before it ran, and a half-covered and a finer wire."""
    bench.run(LATTICE | {"solver.orbitals": 8}, path=ROOT / "inputs" / "three-gates.toml")
    bench.run({"lattice.spacing": 1.25})
    ratios = []
    for path, changes, count, measured in bench.runs.values():
        count = 1 if len(measured.points) > 1 else count
        checked = measure(["-m", "hpcsp", "check", path, "--ranks", count, *options(changes)])
        ratios.append(float(re.findall(r"about ([\d.]+) GB", checked.log)[0]) / measured.gigabytes)
    measured_range = f"{min(ratios):.2f} to {max(ratios):.2f} times, over {len(ratios)} cases"
    met = min(ratios) > 0.5 and max(ratios) < 2
    yield row(
        "The memory estimate of `hpcsp check`",
        "the peak",
        "within a factor of 2",
        measured_range,
        met,
    )


ROWS = {
    function.__name__: function
    for function in (
        demo,
        continuum,
        error_against_time,
        self_energy,
        planar,
        fields,
        multiband,
        peer,
        baseline,
        sweep,
        ranks,
        growth,
        kernel,
        long_sweep,
        strong_coupling,
        estimates,
    )
} | {"model": scaling_model}
