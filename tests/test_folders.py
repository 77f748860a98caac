"""Folders that only some ranks see, and files that cannot be read but are not damaged."""

import errno
import os
import shutil

import h5py
import numpy as np
import pytest
from support import MAIN, SMALL, WIRE, ZEEMAN, command, messages, script, settings, wire

import hpcsp
from hpcsp.parallel import hdf5

SWEEP = SMALL | {f"sweep.{ZEEMAN}": [0, 0.4, 0.8, 1.2]}
# Each rank works in a folder of its own, so a relative path is like a node's local disk.
ON_ITS_NODE = """
import os
from mpi4py import MPI
from hpcsp.parallel import folders
os.chdir("ab"[MPI.COMM_WORLD.rank])
folders.PATIENCE = 0.3
"""


@pytest.fixture
def nodes(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    return {"ranks": 2, "cwd": tmp_path}


@pytest.mark.parametrize(
    "words, option, code",
    [
        (["run", "--output", "local"], "--output", 2),
        (
            ["run", "--output", "local", "--groups", "2", f"--set=sweep.{ZEEMAN}=[0,1]"],
            "--output",
            2,
        ),
        (["converge", "--orbitals", "2,4", "--output", "local"], "--output", 2),
        (["run", "--output", "SHARED", "--cache", "local"], "--cache", 1),
        (["greens", "--cache", "local"], "--cache", 1),
    ],
)
def test_a_folder_that_one_rank_does_not_see_is_named(tmp_path, nodes, words, option, code):
    name, *words = (str(tmp_path / "out") if word == "SHARED" else word for word in words)
    done = script(ON_ITS_NODE + MAIN, name, WIRE, *words, *settings(SMALL), **nodes, expect=code)
    (message,) = messages(done)
    assert "a/local is not shared" in message and "rank 1" in message and option in message
    assert not list(tmp_path.rglob("*.h5*"))


def test_caches_of_each_node_serve_only_if_they_are_copies(tmp_path, nodes):
    options = [WIRE, "--cache", "local", *settings(SMALL)]
    run = [ON_ITS_NODE + MAIN, "run", *options, "--output", tmp_path / "out", "--overwrite"]
    command("greens", *options, cwd=tmp_path / "a")
    assert "not shared" in script(*run, **nodes, expect=1).stderr
    shutil.copytree(tmp_path / "a" / "local", tmp_path / "b" / "local")
    assert "read from" in script(*run, **nodes).stdout
    before = (tmp_path / "out" / "results.h5").read_bytes()

    # As another processor would have made it.
    with h5py.File(next((tmp_path / "b" / "local").iterdir()), "r+") as file:
        modes = file["sections/0/modes"]
        modes[:, 0] = -modes[:, 0]
        modes.attrs["checksum"] = np.uint64(hdf5.checksum(modes[()]))
    assert "not shared" in script(*run[:-2], tmp_path / "other", **nodes, expect=1).stderr
    shutil.rmtree(tmp_path / "b" / "local")
    script(*run, **nodes, expect=1)
    assert (tmp_path / "out" / "results.h5").read_bytes() == before


def test_doctor_checks_the_cache(tmp_path, nodes):
    done = script(ON_ITS_NODE + MAIN, "doctor", "--cache", "local", **nodes, expect=1)
    assert "FAILED  cache" in done.stdout and "not shared" in done.stdout
    assert "ok      cache" in command("doctor", "--cache", tmp_path, cwd=tmp_path, ranks=2).stdout
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_files_that_this_process_has_open_are_not_damaged(tmp_path, mode):
    hpcsp.run(wire(SWEEP), tmp_path, shard=(1, 2))
    held = [h5py.File(path, mode) for path in (tmp_path / "partial").glob("*.h5")]
    first = hpcsp.open_results(tmp_path)[0].summary
    results = hpcsp.run(wire(SWEEP), tmp_path)
    assert results.complete and results.summaries[0] == first
    with h5py.File(tmp_path / "results.h5", mode) as file:
        potential = file["points/000001/potential"][()]
        np.testing.assert_array_equal(hpcsp.open_results(tmp_path)[1].potential(), potential)
        assert hpcsp.run(wire(SWEEP), tmp_path).summaries == results.summaries
        np.testing.assert_array_equal(file["points/000001/potential"], potential)
    for file in held:
        file.close()
    assert not (tmp_path / "damaged").exists()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.h5")}


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["000001.h5", "run.h5", "basis-"])
@pytest.mark.parametrize("number", [errno.EIO, errno.ESTALE])
def test_a_file_that_the_system_fails_to_read_stays(tmp_path, monkeypatch, name, number, overwrite):
    hpcsp.run(wire(SWEEP), tmp_path, shard=(1, 2))
    before, opened = contents(tmp_path), h5py.File

    def failing(source, *arguments, **options):
        if name in str(getattr(source, "name", source)):
            raise OSError(number, os.strerror(number))
        return opened(source, *arguments, **options)

    monkeypatch.setattr(h5py, "File", failing)
    with pytest.raises(hpcsp.StorageError, match=f"Cannot read .*{os.strerror(number)}"):
        hpcsp.run(wire(SWEEP), tmp_path, overwrite=overwrite)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["000001.h5", "basis-*.h5", "run.h5"])
def test_a_damaged_file_is_set_aside(tmp_path, name):
    hpcsp.run(wire(SWEEP), tmp_path, shard=(1, 2))
    (path,) = (tmp_path / "partial").glob(name)
    os.truncate(path, 3000)
    damaged = path.read_bytes()
    with pytest.warns(UserWarning, match="is damaged.*kept as"):
        results = hpcsp.run(wire(SWEEP), tmp_path, overwrite=name == "run.h5")
    assert results.complete and all(point.density().any() for point in results)
    kept = contents(tmp_path / "damaged")
    assert damaged in kept.values() and len(kept) == (4 if name == "run.h5" else 1)
