"""The two perturbation schemes."""

import dense
import numpy as np
import pytest
import scipy.optimize
from support import (
    GAP,
    GATE,
    INFINITE,
    KINETIC,
    ZEEMAN,
    wire,
)

import hpcsp

PLAIN = INFINITE | {"lattice.spacing": 5, GAP: 0, "wire.rashba": 0, "solver.tolerance": 1e-8}


def test_frozen_orbitals_against_a_plain_root_search(workspace):
    device = wire(PLAIN, {GATE: 75, ZEEMAN: 0, "analysis.frozen_orbitals": True})
    greens = workspace.greens(device)
    bare, modes = np.linalg.eigh(
        dense.transverse(device) + np.diag(100 - [150, 75] @ greens.laplace[0])
    )
    coupling = modes.T[:12] ** 2 @ greens.lines[0] @ modes[:, :12] ** 2

    def mismatch(edges):
        return (
            bare[:12]
            + coupling @ np.sqrt(np.maximum(-edges, 0) * 0.014 / KINETIC) * 2 / np.pi
            - edges
        )

    expected = scipy.optimize.fsolve(mismatch, bare[:12] + 10, xtol=1e-12)
    point = hpcsp.solve(device)
    np.testing.assert_allclose(point.frozen_band_edges, np.sort(expected)[:8], atol=1e-7)
    assert abs(point.frozen_errors).max() > 0.1


def test_mu_rises_as_the_low_field_formula_says_and_then_falls():
    with hpcsp.Solver() as solver:
        asked = {"analysis.reciprocal_capacitance": True, GATE: -30}
        low, *others = (solver.solve(wire(PLAIN, asked, {ZEEMAN: z})) for z in (0.5, 3, 25))
    assert low.mu_shifts_perturbative[0] == pytest.approx(low.mu_shift_low_field, rel=3e-3)
    for point in (low, *others):
        np.testing.assert_allclose(point.mu_shifts_perturbative[0], point.mu_shifts[0], rtol=0.03)
    assert 0 < low.mu_shifts[0] < others[0].mu_shifts[0] and others[1].mu_shifts[0] < 0
    assert others[1].mu_shift_low_field is None
    np.testing.assert_allclose(low["reciprocal_capacitance"], low["reciprocal_capacitance"].T)
