"""Ranks whose libraries round differently give the numbers of one rank."""

import platform

import numpy as np
import pytest
from support import (
    COARSE,
    GAP,
    INFINITE,
    MAIN,
    OXIDE,
    SMALL,
    TINY,
    WIRE,
    ZEEMAN,
    points,
    script,
    settings,
    wire,
)

import hpcsp

TIGHT = {"solver.tolerance": 1e-8}
DOT = {
    name: {"x": [200 * n, 200 * n + 200], "voltage": voltage}
    for n, (name, voltage) in enumerate([("left", 60), ("plunger", 135), ("right", 60)])
}
ANALYSES = {
    "analysis": {"topology": True, "interaction_tensor": 2},
    "conductance": {"bias": {"start": -0.1, "stop": 0.1, "count": 5}, "temperature": 0.2},
}
SHELL_LATTICE = {
    GAP: 0,
    "superconductors.shell.parent_gap": 1,
    "superconductors.shell.lattice": {"mass": -0.2, "chemical_potential": -10, "hopping": 3},
}
CASES = {
    "warm": COARSE | TIGHT | {"wire.length": 600, "conditions.temperature": 1},
    "dot": COARSE | OXIDE | TIGHT | {"superconductors": {}, "gates": DOT, "wire.length": 600},
    "Kramers pairs": SMALL | TIGHT | {ZEEMAN: 0, GAP: 0, "solver.levels": 20},
    "segments and analyses": TINY | ANALYSES | {"solver.orbitals": 6},
    "table": SMALL | TIGHT | {"approximations.translation_invariant": True},
    "shell's lattice": COARSE | INFINITE | SHELL_LATTICE | {"solver.tolerance": 1e-7},
}
COMPARED = ("band_edges", "line_density", "energies", "electrons", "zero_bias_conductance")

TWO_KERNELS = """
import os
rank = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ["PMI_RANK"]
os.environ["OPENBLAS_CORETYPE"] = ["Haswell", "Nehalem"][int(rank)]
import numpy, threadpoolctl
print(*(f"kernels {pool.get('architecture')}\\n" for pool in threadpoolctl.threadpool_info()))
"""
# Whatever the processor: on odd ranks, each factorisation is another of the valid ones.
OTHER_SIGNS = """
import numpy as np, scipy.linalg
from mpi4py import MPI
def turned(function, turn):
    def call(*arguments, **options):
        parts = function(*arguments, **options)
        return turn(*parts) if isinstance(parts, tuple) else parts
    return call
def signs(count):
    return (-1.0) ** (np.arange(count) % 3)
if MPI.COMM_WORLD.rank % 2:
    for module in (np.linalg, scipy.linalg):
        module.eigh = turned(module.eigh, lambda w, v: (w, v * signs(v.shape[-1])))
    np.linalg.svd = turned(
        np.linalg.svd,
        lambda u, s, v: (u * signs(u.shape[-1]), s, signs(v.shape[-2])[:, None] * v),
    )
    np.linalg.qr = turned(
        np.linalg.qr, lambda q, r: (q * signs(q.shape[-1]), signs(len(r))[:, None] * r)
    )
"""


def assert_as_on_one_rank(folder, changes):
    (found,), alone = points(folder), hpcsp.solve(wire(changes)).summary
    assert found["converged"] and found["iterations"] <= alone["iterations"] + 2
    for name in set(COMPARED) & set(alone):
        np.testing.assert_allclose(found[name], alone[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernels are those of x86-64")
@pytest.mark.parametrize("name", CASES)
def test_two_sets_of_kernels(tmp_path, name):
    options = ["run", WIRE, "-o", tmp_path, "--cache", tmp_path / "cache", *settings(CASES[name])]
    said = script(TWO_KERNELS + MAIN, *options, ranks=2).stdout
    if not ("kernels Haswell" in said and "kernels Nehalem" in said):
        pytest.skip("this BLAS has no choice of kernels")
    assert_as_on_one_rank(tmp_path, CASES[name])


@pytest.mark.parametrize("name", CASES)
def test_factorisations_with_other_signs(tmp_path, name):
    options = ["run", WIRE, "-o", tmp_path, "--cache", tmp_path / "cache", *settings(CASES[name])]
    script(OTHER_SIGNS + MAIN, *options, ranks=2)
    assert_as_on_one_rank(tmp_path, CASES[name])
