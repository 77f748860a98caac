"""Nothing is lost: real kills, orderly stops, and folders that hold other work."""

import os
import signal

import pytest
from support import (
    GATE,
    INFINITE,
    SMALL,
    TINY,
    WIRE,
    ZEEMAN,
    assert_same_numbers,
    command,
    family,
    finish,
    kill,
    points,
    settings,
    start,
    wait_for,
    wire,
)

import hpcsp

SWEEP = settings(SMALL, {f"sweep.{ZEEMAN}": {"start": 0, "stop": 2, "count": 30}})
LONG = settings(TINY, {"wire.radius": 50, "solver.orbitals": 12, "solver.tolerance": 1e-7})


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    command("run", WIRE, "--output", folder, *SWEEP, ranks=2)
    return points(folder)


def saved(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("partial/[0-9]*.h5")}


def test_after_kills_any_number_of_ranks_goes_on(tmp_path, undisturbed):
    folder, cache = tmp_path / "out", tmp_path / "cache"
    options = ["run", WIRE, "--output", folder, "--cache", cache, "--overwrite", *SWEEP]
    moments = [
        (2, lambda: (folder / "partial").exists()),
        (2, lambda: any(cache.glob("*.h5")) or any(p.stat().st_size for p in cache.glob(".*"))),
        (1, lambda: len(saved(folder)) >= 3),
        (3, lambda: len(saved(folder)) >= 12),
        (2, lambda: len(saved(folder)) >= 30 or (folder / "results.h5").exists()),
    ]
    before = {}
    for ranks, moment in moments:
        process = start(*options, ranks=ranks)
        wait_for(lambda moment=moment: tolerant(moment), process)
        kill(process)
        if not (folder / "results.h5").exists():
            assert before.items() <= saved(folder).items()
        before = saved(folder)
        if before:
            assert len(hpcsp.open_results(folder)) >= len(before)
    command(*options, ranks=2)
    assert_same_numbers(points(folder), undisturbed)
    assert sorted(path.name for path in folder.iterdir()) == [".lock", "results.h5", "summary.json"]


def tolerant(moment):
    try:
        return moment()
    except FileNotFoundError:  # the run renamed a file while we looked
        return False


@pytest.mark.parametrize("number, to_launcher", [(signal.SIGUSR1, True), (signal.SIGTERM, False)])
def test_a_signal_stops_it_in_good_order(tmp_path, undisturbed, number, to_launcher):
    options = ["run", WIRE, "--output", tmp_path, *SWEEP]
    process = start(*options, ranks=2)
    wait_for(lambda: saved(tmp_path), process)
    os.kill(process.pid if to_launcher else family(process)[-1], number)
    assert finish(process, expect=75).stderr.count("Run the same command again") == 1
    assert 0 < len(points(tmp_path)) < 30 and not hpcsp.open_results(tmp_path).complete
    assert "already in" in command(*options).stdout
    assert_same_numbers(points(tmp_path), undisturbed)


def test_max_time_stops_a_single_point_which_goes_on_from_its_checkpoint(tmp_path):
    command("run", WIRE, "--output", tmp_path / "whole", *LONG)
    options = ["run", WIRE, "--output", tmp_path / "out", *LONG]
    for step, ranks in enumerate((2, 3, None), 1):
        done = command(*options, "--max-time", "1ms", ranks=ranks, expect=75)
        assert done.stdout.count("  iteration") == 1 and f"iteration {step:3d}" in done.stdout
    assert "checkpoint after iteration 3" in command(*options, ranks=2).stdout
    assert_same_numbers(points(tmp_path / "out"), points(tmp_path / "whole"), 1e-6)
    assert (
        points(tmp_path / "out")[0]["iterations"] <= points(tmp_path / "whole")[0]["iterations"] + 1
    )


def test_a_long_point_keeps_checkpoints_unasked(tmp_path):
    slowed = """
import sys, time
from hpcsp.cli import console, main
console.Console.iteration = lambda *_: time.sleep(0.7)
sys.exit(main.main(sys.argv[1:]))
"""
    options = ["run", WIRE, "--output", tmp_path, *LONG]
    process = start(*options, ranks=2, program=("-c", slowed))
    wait_for(lambda: len(list(tmp_path.glob("partial/checkpoint-*.h5"))) == 2, process)
    kill(process)
    assert "Going on from the checkpoint" in command(*options).stdout
    assert points(tmp_path)[0]["converged"]


def test_another_inputs_folder_is_refused_without_overwrite(tmp_path):
    options = ["run", WIRE, "--output", tmp_path, *settings(SMALL)]
    command(*options)
    (tmp_path / "notes.txt").write_text("mine")
    before = (tmp_path / "results.h5").read_bytes()
    assert "iteration" not in command(*options).stdout
    other = [*options, "--set", f"{GATE}=-100"]
    refusal = command(*other, ranks=2, expect=2).stderr
    assert "--overwrite" in refusal and GATE in refusal
    command(*options, "--overwrite", "--set", "wire.radius=-1", expect=2)
    assert (tmp_path / "results.h5").read_bytes() == before
    command(*other, "--overwrite")
    assert hpcsp.open_results(tmp_path).input["gates"]["back"]["voltage"] == -100
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_folder_in_use_is_refused(tmp_path, monkeypatch):
    from hpcsp.results import output

    monkeypatch.setattr(output, "LOCK_PATIENCE", 0.2)
    with (
        output.Output(tmp_path).locked(shared=False),
        pytest.raises(hpcsp.InputError, match="another run"),
    ):
        hpcsp.run(wire(SMALL), tmp_path)


def test_two_jobs_share_one_cache(tmp_path):
    options = [WIRE, "--cache", tmp_path / "cache", *settings(INFINITE)]
    for process in [start("run", *options, "--output", tmp_path / name) for name in "ab"]:
        finish(process)
    assert len(list((tmp_path / "cache").iterdir())) == 1
    assert "read from" in command("run", *options, "--output", tmp_path / "c").stdout
    assert_same_numbers(points(tmp_path / "a") * 2, points(tmp_path / "b") + points(tmp_path / "c"))
