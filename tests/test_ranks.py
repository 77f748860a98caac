"""Any number of ranks gives the same numbers, and no failure leaves a rank waiting."""

import numpy as np
import pytest
from support import (
    INFINITE,
    SMALL,
    TINY,
    WIRE,
    assert_same_numbers,
    command,
    points,
    script,
    settings,
)

import hpcsp

GAPPED = TINY | {"gates.plunger.x": [113, 190], "domain.padding": 30, "solver.orbitals": 6}
CASES = {
    "segments": (GAPPED | {"solver.tolerance": 1e-5}, (2, 3)),
    "pinned": ({"lattice.spacing": 5, "wire.length": 1000, "conditions.zeeman": 1.5}, (2, 3)),
    "infinite": (INFINITE | {"lattice.spacing": 5}, (3,)),
    "more ranks than slices": (
        SMALL | {"wire.length": 120, "lattice.slice": 40, "superconductors.shell.x": [0, 80]},
        (5,),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_ranks_agree(tmp_path, name):
    changes, counts = CASES[name]

    def run(ranks, cache):
        folder = tmp_path / f"{ranks}-{cache}"
        options = ["--output", folder, "--cache", tmp_path / cache, *settings(changes)]
        command("run", WIRE, *options, ranks=ranks)
        return folder

    serial = run(None, "serial")
    # The last reads the file that another number of ranks wrote.
    for folder in [*(run(n, f"cache{n}") for n in counts), run(2, f"cache{counts[-1]}")]:
        assert_same_numbers(points(serial), points(folder))
        one, other = hpcsp.open_results(serial)[0], hpcsp.open_results(folder)[0]
        np.testing.assert_allclose(one.potential(), other.potential(), atol=1e-4)
        np.testing.assert_allclose(one.density(), other.density(), atol=1e-4 * one.density().max())


def test_a_script_solves_on_its_own_communicators():
    """Rank 2 takes no part, and the other two solve together."""
    done = script(
        """
from mpi4py import MPI
import hpcsp, support
world = MPI.COMM_WORLD
pair = world.Split(world.rank // 2)
if world.rank < 2:
    device = support.wire(support.SMALL)
    together, alone = (hpcsp.solve(device, comm=c) for c in (pair, MPI.COMM_SELF))
    assert together.density().shape == (40, 61)
    assert abs(together.energies - alone.energies).max() < 3e-5
    print("agreed")
world.Barrier()
""",
        ranks=3,
    )
    assert done.stdout.count("agreed") == 2


@pytest.mark.parametrize(
    "target", ["scf.auxiliary.twins", "scf.finite.polarisation", "solvers.density._sweep"]
)
def test_an_exception_on_one_rank_ends_all_with_one_message(tmp_path, target):
    module, name = target.rsplit(".", 1)
    done = script(
        f"""
import sys, hpcsp.{module} as module
from mpi4py import MPI
from hpcsp.cli.main import main
def fail(*_):
    raise ZeroDivisionError("planted")
if MPI.COMM_WORLD.rank == 1:
    module.{name} = fail
sys.exit(main(sys.argv[1:]))
""",
        *("run", WIRE, "--output", tmp_path, *settings(SMALL)),
        ranks=2,
        expect=1,
    )
    assert done.stderr.count("planted") == 1


def test_spectrum_slicing_gives_all_of_a_cross_sections_modes():
    """It takes over for large meshes; here it is made to for a small one, with no LAPACK."""
    done = script(
        """
import numpy as np, scipy.linalg, stages, support
from hpcsp.electrostatics import greens, modes
from hpcsp.parallel import runtime, shares
comm = shares.world()
runtime.start_petsc(comm)
modes.SLICING_WORK, modes.SLICING_SIZE, scipy.linalg.eigh = 1, 1, None
device = support.wire(support.SMALL, {"lattice.spacing": 5})
found = greens.compute_greens(comm, stages.problem(device).grid)
section, (values, shapes) = found.sections[0], vars(found.modes[0]).values()
inverse = np.linalg.inv(section.free_stiffness.toarray())
assert abs(shapes / values @ shapes.T - inverse).max() < 1e-8 * inverse.max()
print("complete")
""",
        ranks=3,
    )
    assert done.stdout.count("complete") == 3
