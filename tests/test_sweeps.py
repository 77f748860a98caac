"""Sweeps: their numbers, their order, and the sharing of their points."""

import json

import numpy as np
import pytest
from support import (
    GATE,
    ROOT,
    SMALL,
    WIRE,
    ZEEMAN,
    assert_same_numbers,
    command,
    finish,
    points,
    settings,
    start,
    wire,
)

import hpcsp
from hpcsp.scf import stages, wires
from hpcsp.studies.queue import Claims, walk

GRID = {
    f"sweep.{ZEEMAN}": [0, 0.7, 1.4],
    "sweep.wire.radius": [50, "0.04 um"],
    f"sweep.{GATE}": [-125, -60],
}


@pytest.fixture(scope="module")
def separate():
    device = wire(SMALL, GRID)
    return [hpcsp.solve(device.replace(point)).summary for point in device.points()]


@pytest.mark.parametrize("ranks, groups", [(2, []), (3, ["--groups", 2])])
def test_a_sweep_equals_separate_runs(tmp_path, separate, ranks, groups):
    options = ["--output", tmp_path, "--cache", tmp_path / "cache", *groups]
    command("run", WIRE, *options, *settings(SMALL, GRID), ranks=ranks)
    swept = points(tmp_path)
    assert_same_numbers(swept, separate)
    assert swept[3]["parameters"] == {ZEEMAN: 0, "wire.radius": 40, GATE: -60}
    assert len(list((tmp_path / "cache").iterdir())) == 2
    table = hpcsp.open_results(tmp_path).table("energies")
    assert table.shape == (3, 2, 2, 8) and table[0, 1, 1].tolist() == swept[3]["energies"]


def test_shards_merge_to_the_whole(tmp_path, separate):
    options = [WIRE, "--output", tmp_path, *settings(SMALL, GRID)]
    for process in [start("run", *options, "--shard", shard) for shard in ("1/3", "3/3")]:
        finish(process)
    command("merge", tmp_path, expect=75)
    assert len(points(tmp_path)) == 8
    command("run", *options, "--shard", "2/3", ranks=2)
    command("merge", tmp_path)
    assert_same_numbers(points(tmp_path), separate)
    assert [point.density().shape[1] for point in hpcsp.open_results(tmp_path)][:4] == [
        61,
        61,
        37,
        37,
    ]


def test_each_point_reuses_what_its_key_leaves(tmp_path, monkeypatch, separate):
    calls = []
    for name in ("obtain_greens", "solve_auxiliary"):
        real = getattr(stages, name)
        monkeypatch.setattr(stages, name, lambda *a, n=name, f=real: calls.append(n) or f(*a))
    hpcsp.run(wire(SMALL, GRID), tmp_path / "grid")
    assert (calls.count("obtain_greens"), calls.count("solve_auxiliary")) == (2, 4)
    fine = hpcsp.run(wire(SMALL, {f"sweep.{GATE}": [-125, -124.9]}), tmp_path / "fine")
    assert fine[1].iterations < fine[0].iterations


def test_the_walk_moves_one_step_at_a_time():
    order = walk(wire(SMALL, GRID))
    steps = abs(np.diff(np.unravel_index(order, (3, 2, 2))))
    assert sorted(order) == list(range(12)) and (steps.sum(axis=0) == 1).all()
    assert steps.sum(axis=1).tolist() == [8, 1, 2]


def test_a_free_group_takes_over_a_slow_groups_points(tmp_path):
    slow, quick = (Claims(tmp_path, 20).places(start, [0, 10]) for start in (0, 10))
    taken = [next(slow), *quick]
    assert sorted(taken) == list(range(20)) and not list(slow)


def test_a_point_that_fails_does_not_end_the_sweep(tmp_path, monkeypatch):
    device = wire(SMALL, {f"sweep.{ZEEMAN}": [0, 0.5, 1]})
    bare_wire = wires.bare_wire

    def faulty(hamiltonian, *others):
        return 1 / 0 if hamiltonian.band(0).zeeman == 0.5 else bare_wire(hamiltonian, *others)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="ZeroDivisionError"):
        patch.setattr(wires, "bare_wire", faulty)
        results = hpcsp.run(device, tmp_path)
    assert [point.converged for point in results] == [True, False, True]
    assert np.isnan(results.table("energies")[:, 0]).tolist() == [False, True, False]
    assert "spectrum" in hpcsp.figures(results)
    assert [point.converged for point in hpcsp.run(device, tmp_path)] == [True] * 3


def test_unconverged_points_give_exit_3_after_the_rest(tmp_path):
    options = settings(SMALL, {"sweep.solver.max_iterations": [1, 50]})
    command("run", WIRE, "--output", tmp_path, *options, "--groups", 1, ranks=2, expect=3)
    assert [point["converged"] for point in points(tmp_path)] == [False, True]


def test_the_tutorial(tmp_path):
    done = command(program=[ROOT / "docs" / "tutorial.py"], ranks=2, cwd=tmp_path)
    swept = json.loads((tmp_path / "tutorial" / "summary.json").read_text())["points"]
    assert swept[0]["energies"][0] > 0.25 > 0.05 > swept[-1]["energies"][0]
    assert f"{swept[0]['energies'][0]:.4f}" in done.stdout
    assert (tmp_path / "tutorial" / "plots" / "spectrum.png").exists()
