"""Faults of the disk and of the installation give a clear message or a recovery."""

import csv
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    INFINITE,
    MAIN,
    SMALL,
    WIRE,
    ZEEMAN,
    assert_same_numbers,
    command,
    messages,
    points,
    script,
    settings,
    wire,
)

import hpcsp

SWEEP = SMALL | {f"sweep.{ZEEMAN}": [0, 0.4, 0.8, 1.2]}


def spoil(path, name):
    """Flip bytes in the middle of a dataset."""
    with h5py.File(path) as file:
        offset = file[name].id.get_offset()
    with open(path, "r+b") as raw:
        raw.seek(offset + 16)
        raw.write(b"\xff\x00\xff\x00")


@pytest.mark.parametrize("groups", [1, 2])
def test_a_full_disk_loses_no_finished_point(tmp_path, groups):
    """From the second point on, the system refuses files over 10 kB."""
    filling = """
import resource
from hpcsp.cli.console import Console
Console.end_point = lambda *_: resource.setrlimit(resource.RLIMIT_FSIZE, (10**4, 10**4))
"""
    options = ["run", WIRE, "-o", tmp_path, "--groups", groups, *settings(SWEEP)]
    (message,) = messages(script(filling + MAIN, *options, ranks=2, expect=1))
    assert "Free some space" in message
    kept = len(hpcsp.open_results(tmp_path))
    assert 1 <= kept <= groups and f"{kept} of 4 points are already" in command(*options).stdout
    assert [point["converged"] for point in points(tmp_path)] == [True] * 4


@pytest.mark.parametrize("option, code", [("--output", 2), ("--cache", 1)])
def test_a_folder_that_cannot_be_written(tmp_path, option, code):
    options = ["--output", tmp_path, option, "/proc/hpcsp", *settings(SMALL)]
    (message,) = messages(command("run", WIRE, *options, ranks=2, expect=code))
    assert "/proc/hpcsp" in message and "that you may write to" in message


def test_a_damaged_cache_is_computed_again(tmp_path):
    options = [WIRE, "--cache", tmp_path / "cache", "--overwrite", *settings(SMALL)]
    command("run", *options, "-o", tmp_path / "good")
    (path,) = (tmp_path / "cache").iterdir()
    for damage in (lambda: spoil(path, "laplace"), lambda: os.truncate(path, 9000)):
        damage()
        assert "damaged" in command("run", *options, "-o", tmp_path / "again", ranks=2).stdout
        assert_same_numbers(points(tmp_path / "good"), points(tmp_path / "again"))


def test_damaged_results_are_refused_when_read_and_mended_when_run(tmp_path):
    good = hpcsp.run(wire(SWEEP), tmp_path).summaries
    spoil(tmp_path / "results.h5", "points/000002/potential")
    with pytest.raises(hpcsp.StorageError, match="damaged"):
        hpcsp.open_results(tmp_path)[2].potential()
    assert (
        "3 of 4 points are already" in command("run", WIRE, "-o", tmp_path, *settings(SWEEP)).stdout
    )
    assert np.isfinite(hpcsp.open_results(tmp_path)[2].potential()).all()
    assert_same_numbers(good, points(tmp_path))
    (kept,) = (tmp_path / "damaged").iterdir()
    assert hpcsp.open_results(kept).summaries == good

    os.truncate(tmp_path / "results.h5", 5000)
    assert "damaged" in command("plot", tmp_path, expect=1).stderr
    with pytest.raises(hpcsp.InputError, match="damaged.*--overwrite"):
        hpcsp.run(wire(SWEEP), tmp_path)
    assert len(hpcsp.run(wire(SWEEP), tmp_path, overwrite=True)) == 4
    assert len(list((tmp_path / "damaged").iterdir())) == 2


def test_a_stale_form_cache_is_replaced(tmp_path):
    """A killed compiler leaves its source file without the marker that says it is ready."""
    environment = {"XDG_CACHE_HOME": str(tmp_path)}
    command("greens", WIRE, *settings(SMALL), env=environment)
    (forms,) = (tmp_path / "hpcsp").glob("forms-*")
    built = [*forms.glob("*.cached"), *forms.glob("*.so")]
    assert built
    for path in built:
        path.unlink()
    done = command("greens", WIRE, *settings(SMALL, INFINITE), env=environment, ranks=2)
    assert "computed" in done.stdout and list(forms.glob("*.so")) and not done.stderr


def test_serial_h5py_is_named(tmp_path):
    serial = "import h5py, types\nh5py.get_config = lambda: types.SimpleNamespace(mpi=False)"
    done = script(serial + MAIN, "run", WIRE, "-o", tmp_path, *settings(SMALL), ranks=2, expect=1)
    assert "without MPI" in messages(done)[0] and len(messages(done)) == 1
    assert "serial build" in script(serial + MAIN, "doctor", cwd=tmp_path, expect=1).stdout


def test_another_librarys_mpirun_is_named(tmp_path):
    """Such a launcher announces its ranks in variables that this library does not read."""
    from mpi4py import MPI

    foreign = "PMI_SIZE" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD_SIZE"
    done = command("run", WIRE, "-o", tmp_path / "out", env={foreign: "2"}, expect=1)
    assert "another MPI library" in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize("pmi", [{}, {"PMI_SIZE": "16", "PMI_RANK": "0"}, {"PMIX_RANK": "0"}])
def test_in_the_shell_of_an_interactive_step_it_runs_alone(tmp_path, pmi):
    step = {"SLURM_STEP_NUM_TASKS": "16", "SLURM_PROCID": "0", "SLURM_TASK_PID": "1"}
    options = ["run", WIRE, "-o", tmp_path, "--overwrite", *settings(SMALL, INFINITE)]
    shell = step | pmi | {"SLURM_PTY_PORT": "40000"}
    assert "on 1 rank" in command(*options, env=shell).stdout
    if not pmi:
        assert "on 2 ranks" in command(*options, env=shell, ranks=2).stdout
        assert "each is alone" in command(*options, env=step, expect=1).stderr
        # A further srun from that shell hands the terminal's variables on to its tasks.
        as_task = "import os\nos.environ['SLURM_TASK_PID'] = str(os.getpid())"
        assert "each is alone" in script(as_task + MAIN, *options, env=shell, expect=1).stderr


def test_over_two_gibibytes_a_rank_are_written_and_read_back(tmp_path):
    if shutil.disk_usage(tmp_path).free < 5e9:
        pytest.skip("needs 5 GB of free disk")
    done = script(
        """
import sys, pathlib, numpy as np
from hpcsp.parallel import hdf5, shares
comm, path, rows = shares.world(), pathlib.Path(sys.argv[1]), 2**18 + 9
own = slice(0, rows) if comm.rank == 0 else slice(rows, rows + 3)
values = np.arange(1024.0 * own.start, 1024.0 * own.stop).reshape(-1, 1024)
hdf5.write(comm, path, {}, {"big": hdf5.Dataset(values, shared=True)})
read = hdf5.read_shares(comm, path, {"big": own})["big"]
print(f"{np.array_equal(read, values)} {values.nbytes > 2**31}\\n", end="")
""",
        tmp_path / "big.h5",
        ranks=2,
    )
    (tmp_path / "big.h5").unlink()
    assert sorted(done.stdout.splitlines()) == ["True False", "True True"]


def test_names_and_paths_stay_text(tmp_path):
    name, folder = '+a/b $\\frac{ "q", <é>$', tmp_path / "-it's $HOME; [é] *"
    changes = {"gates": {name: {"voltage": -125}}, f"sweep.gates.{name}.voltage": [-125, -100]}
    device = wire(SMALL, changes, {"analysis.lever_arms": True, "tuning": {"gate": name}})
    results = hpcsp.run(device, folder, cache=folder / "cache [1]")
    assert name in results.input["gates"] and results[0].summary["conductors"][1] == f"gates.{name}"
    assert len(hpcsp.plot(results, folder / "plots", format="svg")) > 8
    hpcsp.export(results, folder)
    header = next(csv.reader((folder / "summary.csv").read_text(encoding="utf-8").splitlines()))
    assert header[0] == f"gates.{name}.voltage (mV)"


RELEASED = Path(__file__).parent / "data"


@pytest.mark.parametrize("version", [1, 2])
def test_results_of_each_format_open_whole(tmp_path, version):
    """Each file under data/ was written when its format was new. It is never to be replaced."""
    finite, infinite = (
        hpcsp.open_results(RELEASED / f"format-{version}-{k}.h5") for k in ("finite", "infinite")
    )
    for point in (*finite, *infinite):
        assert all(point[name].ndim == len(axes) for name, (_, axes) in point.arrays.items())
        if version == 1:
            weights, error = point.device.cross_section.cell_area, 1e-6
        else:  # these are on coarse elements, whose weights are not exact for a square
            weights, error = point["site_weights"], 0.02
        per_nm = (point.density() * weights).sum(axis=-1).mean()
        assert per_nm == pytest.approx(point.line_density, rel=error)
    levels = np.linalg.eigvalsh(finite[1].hamiltonian().toarray())
    np.testing.assert_allclose(levels[levels > 0][:2], finite.table("energies")[1], atol=1e-9)
    assert {"spectrum", "density", "majoranas"} <= set(hpcsp.figures(finite))
    assert hpcsp.export(finite, tmp_path) and hpcsp.export(infinite, tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    shutil.copy(RELEASED / "format-1-finite.h5", tmp_path / "results.h5")
    with h5py.File(tmp_path / "results.h5", "r+") as file:
        file.attrs["format"] = 3
    assert "Upgrade hpcsp" in command("plot", tmp_path, expect=1).stderr
    with pytest.raises(hpcsp.InputError, match="format 3"):
        hpcsp.run(wire(SMALL), tmp_path)
