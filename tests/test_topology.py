"""Invariants and gaps against the one-band criterion and brute force."""

import numpy as np
import pytest
from support import (
    COARSE,
    GAP,
    GATE,
    INFINITE,
    ZEEMAN,
    wire,
)

import hpcsp
from hpcsp.analysis.topology import band_gap, pfaffian_sign
from hpcsp.hamiltonian.bands import Band

ASKED = COARSE | {"analysis.topology": True}


def test_the_phase_diagram_follows_the_one_band_criterion(tmp_path):
    grid = {
        f"sweep.{GATE}": {"start": -180, "stop": -130, "count": 11},
        f"sweep.{ZEEMAN}": {"start": 0, "stop": 1.5, "count": 7},
    }
    results = hpcsp.run(wire(INFINITE, ASKED, grid), tmp_path)
    critical = np.hypot(results.table("band_edges")[..., 0], 0.25)
    zeeman = np.array(results.axes[ZEEMAN])
    np.testing.assert_array_equal(results.table("invariant"), np.where(zeeman > critical, -1, 1))
    assert 10 < (results.table("invariant") < 0).sum() < 60
    assert (results.table("gap") <= abs(zeeman - critical) + 1e-9).all()
    assert "phase-diagram" in hpcsp.figures(results)


def pfaffian(matrix):
    """By expansion along the first row."""
    if not len(matrix):
        return 1
    rest = range(1, len(matrix))
    minors = (np.delete(np.delete(matrix, [0, j], 0), [0, j], 1) for j in rest)
    return sum(
        (-1) ** (j + 1) * matrix[0, j] * pfaffian(m) for j, m in zip(rest, minors, strict=True)
    )


def test_the_sign_is_the_pfaffians_and_does_not_overflow():
    random, signs = np.random.default_rng(0), set()
    for _ in range(12):
        h, delta = (m + m.T for m in random.standard_normal((2, 2, 2)))
        normal = np.kron(np.eye(2), h) + 2.5 * np.kron([[0, 1], [1, 0]], np.eye(2))
        pairing = np.kron([[0, 1], [-1, 0]], 0.3 * delta)
        to_majoranas = np.kron([[1, 1], [1j, -1j]], np.eye(4)) / 2**0.5

        def of(normal, pairing=pairing, turn=to_majoranas):
            bdg = np.block([[normal, pairing], [pairing.T, -normal]])
            return pfaffian((1j * turn @ bdg @ turn.conj().T).real)

        expected = np.sign(of(normal) * of(1e3 * np.eye(4)))
        assert pfaffian_sign(h, 2.5 * np.eye(2), 0.3 * delta) == expected
        signs.add(expected)
    assert signs == {-1, 1}
    many = np.diag(np.append(0.1, np.full(400, 1e4)))
    assert pfaffian_sign(many, np.eye(401), 0.2 * np.eye(401)) == -1


@pytest.mark.parametrize(
    "edge, zeeman", [(-30, 0.2), (-1, 1.5), (-0.1, 0.26), (0.4, 1), (3, 0), (-5, 6)]
)
def test_the_gap_is_the_least_over_all_k(edge, zeeman):
    k = np.linspace(0, 0.12, 60001)
    matrix = np.multiply.outer(2721 * k**2 + edge, np.diag([1.0, 1, -1, -1]))
    matrix += np.multiply.outer(25 * k, np.diag([1, -1, -1, 1]))
    matrix += zeeman * np.kron(np.eye(2), np.eye(2)[::-1]) + 0.25 * np.kron(
        np.eye(2)[::-1], np.eye(2)
    )
    brute = abs(np.linalg.eigvalsh(matrix)).min()
    assert brute - 1e-6 < band_gap(Band(2721, 25, zeeman, 0.25), edge) <= brute + 1e-12


def test_a_finite_wire_tells_true_end_modes_from_a_trivial_state():
    long = ASKED | {"wire.length": 3000, "wire.rashba": 50, GATE: -155}
    with hpcsp.Solver() as solver:
        trivial, true = (solver.solve(wire(long, {ZEEMAN: z})) for z in (0.1, 1.0))
    assert np.hypot(trivial.band_edges[0], 0.25) > 0.1 and np.hypot(true.band_edges[0], 0.25) < 1.0
    assert (trivial.invariant, true.invariant) == (1, -1)
    np.testing.assert_allclose(
        [trivial.reflection_determinant, true.reflection_determinant], [1, -1], atol=0.01
    )
    assert true.majorana_overlap < 0.05 and trivial.majorana_overlap > 0.6
    assert true.majorana_centres[0] < 400 and true.majorana_centres[1] > 2600
    np.testing.assert_allclose(true["majorana_density"].sum(axis=1) * 10, 1)


def test_the_invariant_with_the_superconductors_own_lattice():
    """Coupled weakly, the band is topological when Γ exceeds its depth."""
    shell = {"mass": -0.2, "chemical_potential": -10, "hopping": 0.3}
    weak = {GAP: 0, "superconductors.shell.parent_gap": 1, "superconductors.shell.lattice": shell}
    for zeeman, invariant in ((0.3, 1), (2.5, -1)):
        point = hpcsp.solve(wire(INFINITE, ASKED, weak, {ZEEMAN: zeeman}))
        assert point.invariant == invariant == np.sign(abs(point.band_edges[0]) - zeeman)
