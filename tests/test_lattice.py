"""Hard-wall levels against closed forms and published values."""

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy.special import jn_zeros
from support import INFINITE, wire

from hpcsp.solvers.transverse import ModeSolver
from hpcsp.space.lattice_space import LatticeSpace

# Dirichlet eigenvalues of the regular hexagon of side 1; the first is OEIS A263202.
HEXAGON = [7.155339134, 18.131677866, 18.131677866, 32.451857514, 32.451857514, 37.491352877]
NO_SHELL = {"superconductors": {}, "wire.radius": None}
RECTANGLE = sorted(
    np.pi**2 * ((n / 90) ** 2 + (m / 56) ** 2) for n in range(1, 6) for m in (1, 2, 3)
)
BESSEL = [
    jn_zeros(order, 2)[root] for order, root in [(0, 0), (1, 0), (1, 0), (2, 0), (2, 0), (0, 1)]
]
SHAPES = {
    "hexagon": ({}, np.array(HEXAGON) / 50**2),
    "hexagon off the rows": ({"wire.radius": 47.3}, np.array(HEXAGON) / 47.3**2),
    "circle": ({"wire.shape": "circle"}, (np.array(BESSEL) / 50) ** 2),
    "rectangle": (
        NO_SHELL | {"wire.shape": "rectangle", "wire.width": 90, "wire.height": 56},
        np.array(RECTANGLE[:6]),
    ),
    "right triangle": (
        NO_SHELL | {"wire.shape": "polygon", "wire.vertices": [[0, 0], [0, 120], [120, 0]]},
        np.pi**2 * np.array([5, 10, 13, 17, 20, 25]) / 120**2,
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_levels_converge_as_the_spacing_squared(name):
    changes, exact = SHAPES[name]
    errors = []
    for spacing in (2.5, 1.25, 0.625):
        lattice = wire(INFINITE, changes, {"lattice.spacing": spacing}).cross_section
        levels = scipy.sparse.linalg.eigsh(lattice.laplacian(), 8, sigma=0)[0]
        errors.append(abs(np.sort(levels)[:6] / exact - 1).max())
    assert errors[0] < 0.015
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.25)


def mode_solver(device):
    space = LatticeSpace(device.cross_section)
    return ModeSolver(space, device.stiffness * space.laplacian)


def test_the_papers_lattice():
    device = wire()
    assert len(device.cross_section.sites) == 1141
    lowest = mode_solver(device).solve(np.zeros(1141), 1, 1e-8)[0]
    assert lowest[0] == pytest.approx(7.78906, rel=2e-3)


def test_a_narrow_notch_cuts_the_links_across_it():
    slit = [[-50, -20], [50, -20], [50, 20], [1.5, 20], [1.5, -10], [1, -10], [1, 20], [-50, 20]]
    lattice = wire(
        INFINITE, NO_SHELL, {"wire.shape": "polygon", "wire.vertices": slit}
    ).cross_section
    y, z = lattice.sites.T
    matrix = lattice.laplacian().toarray()
    assert not matrix[np.ix_((y < 1) & (z > -8), (y > 1.5) & (z > -8))].any()
    np.testing.assert_array_equal(matrix, matrix.T)


def test_the_kept_subspace_follows_modes_from_one_well_to_another():
    device = wire({"lattice.spacing": 4})
    solver, (y, z) = mode_solver(device), device.cross_section.sites.T
    kinetic = solver.kinetic
    for tilt in [*np.linspace(-3, 3, 13), -3, 0]:
        potential = tilt * y + 150 * np.exp(-((y / 10) ** 2)) + 0.5 * z
        energies, modes = solver.solve(potential, 5, 1e-7)
        exact = np.linalg.eigvalsh(kinetic.toarray() + np.diag(potential))
        np.testing.assert_allclose(energies, exact[:5], atol=1e-9)
        np.testing.assert_allclose(modes @ modes.T, np.eye(5), atol=1e-11)
