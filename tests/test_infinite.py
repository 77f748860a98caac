"""The infinite wire against a continuum solver, and its bands against brute force."""

import numpy as np
import pytest
from support import GAP, GATE, INFINITE, OXIDE, SHELL, ZEEMAN, wire

from hpcsp.hamiltonian.bands import Band

# V_SC, V_g, E₀, Γ, oxide; band edges in meV; electrons per nm. From a separate continuum solver
# with quadratic elements for both equations, converged to about 0.005 meV, at T = 0.
CONTINUUM = [
    (150, -125, 100, 0, {}, [-0.772, 11.867, 29.171, 40.028, 44.887], 0.010723),
    (150, -125, 100, 2, {}, [-0.824, 11.827, 29.135, 39.998, 44.841], 0.010254),
    (150, -30, 100, 0, {}, [-8.017, 3.772, 17.436, 27.677, 30.93], 0.034554),
    (150, 75, 100, 0, {}, [-17.15, -6.464, 0.717, 12.222, 13.064], 0.081563),
    (200, -135, 100, 0, {}, [-32.777, -21.441, -3.845, 6.437, 15.55], 0.150302),
    (50, 12.5, -10, 0, {}, [-26.254, -16.418, -12.548, -0.138, -0.072], 0.163008),
    (150, -125, 100, 0, OXIDE, [-5.48, 6.601, 21.533, 31.88, 35.585], 0.028568),
    (200, 100, 100, 0, OXIDE, [-44.972, -35.419, -26.257, -16.937, -13.557], 0.331988),
]


@pytest.mark.parametrize("shell, gate, offset, zeeman, oxide, edges, density", CONTINUUM)
def test_it_extrapolates_to_the_continuum(
    workspace, shell, gate, offset, zeeman, oxide, edges, density
):
    changes = {SHELL: shell, GATE: gate, "wire.band_offset": offset, ZEEMAN: zeeman}
    found = []
    for rings in (20, 28):
        plain = {GAP: 0, "wire.rashba": 0, "lattice.spacing": 50 / rings}
        solution = workspace.infinite(wire(INFINITE, changes, oxide, plain))
        assert solution.converged and solution.iterations <= 12
        found.append(np.append(solution.band_edges[:5], solution.bands.densities.sum()))
    limit = (28**2 * found[1] - 20**2 * found[0]) / (28**2 - 20**2)
    np.testing.assert_allclose(limit[:5], edges, rtol=0, atol=0.05)
    assert limit[5] == pytest.approx(density, rel=0.015)


def brute_force_density(band, edge):
    """Diagonalise the 4 × 4 BdG matrix on a fine grid of k."""
    k = (np.arange(40000) + 0.5) * 5e-6
    k = np.append(k, 0.2 / ((np.arange(500) + 0.5) / 500))
    weights = np.append(np.full(40000, 5e-6), k[40000:] ** 2 / 0.2 / 500)
    one, x, y, z = np.eye(2), np.eye(2)[::-1], np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    matrix = np.multiply.outer(band.stiffness * k**2 + edge, np.kron(z, one))
    matrix = matrix + np.multiply.outer(band.rashba * k, np.kron(z, y))
    matrix = matrix + band.zeeman * np.kron(one, x) + band.gap * np.kron(x, one)
    energies, states = np.linalg.eigh(matrix)
    fermi = (1 - np.tanh(energies / (2 * band.thermal + 1e-12))) / 2
    return weights @ ((abs(states[:, :2]) ** 2).sum(axis=1) * fermi).sum(axis=1) / np.pi


@pytest.mark.parametrize(
    "rashba, zeeman, gap, thermal",
    [
        (25, 0.8, 0.25, 0),
        (25, 1.2, 0.25, 0.05),
        (0, 0.1, 0.25, 0),
        (50, 0, 0, 0.02),
        (50, 0.4, 0, 0.3),
    ],
)
def test_a_bands_density(rashba, zeeman, gap, thermal):
    band, edges = Band(2721.4, rashba, zeeman, gap, thermal), np.array([-30, -0.7, 0.1, 3])
    expected = [brute_force_density(band, edge) for edge in edges]
    np.testing.assert_allclose(band.density(edges), expected, rtol=1e-6, atol=1e-11)


def test_a_zeeman_split_band_has_the_closed_form():
    edges = np.array([-5, -0.5, 0.5, 0.999999, 2])
    exact = sum(np.sqrt(np.maximum(s - edges, 0) / 2000) for s in (-1, 1)) / np.pi
    np.testing.assert_allclose(Band(2000, zeeman=1).density(edges), exact, atol=1e-13)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"conditions.temperature": 4},
        {"conditions.temperature": 300},
        {GATE: -400, GAP: 0},
        {ZEEMAN: 0, GAP: 0, "wire.rashba": 0, GATE: -142.5},
        {SHELL: 200, GATE: 150, "wire.band_offset": -10},
    ],
)
def test_the_result_is_a_fixed_point(workspace, changes):
    device = wire(INFINITE, {"lattice.spacing": 5}, changes)
    solution = workspace.infinite(device)
    assert solution.converged and solution.iterations <= 12
    matrix = device.stiffness * device.cross_section.laplacian().toarray()
    edges, modes = np.linalg.eigh(matrix + np.diag(solution.external + solution.hartree))
    np.testing.assert_allclose(solution.band_edges[:8], edges[:8], atol=1e-6)
    hartree = solution.greens.lines[0] @ modes**2 @ solution.band.density(edges)
    np.testing.assert_allclose(solution.hartree, hartree, atol=1e-4)


def test_the_kinds_of_interaction(workspace):
    def edges(*changes):
        return workspace.infinite(wire(INFINITE, {"lattice.spacing": 5}, *changes)).band_edges[:4]

    transverse = edges({"solver.interaction": "transverse"})
    np.testing.assert_allclose(transverse, edges({ZEEMAN: 0, GAP: 0}), atol=2e-5)
    bare = edges({"solver.interaction": "none"})
    np.testing.assert_allclose(
        edges({"solver.interaction": "none", "wire.band_offset": 93}), bare - 7
    )
    assert (bare < transverse - 0.3).all()
