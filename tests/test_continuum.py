"""[accuracy]: one run, with no extrapolation, against closed forms and a separate solver."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros
from support import (
    ACCURATE,
    COULOMB,
    GAP,
    GATE,
    INFINITE,
    KINETIC,
    OXIDE,
    SHELL,
    ZEEMAN,
    wire,
)
from test_coupling import FLAT, SC, WEAK
from test_disorder import ALL, COAT, TUBE
from test_infinite import CONTINUUM
from test_lattice import NO_SHELL, SHAPES

import hpcsp
from hpcsp.space.grids import wire_cells
from hpcsp.studies.building import element_grid
from hpcsp.studies.refinement import FINEST_LEVEL

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EPSILON = 8.8541878128e-3  # aF/nm
STIFFNESS = KINETIC / 0.014
EMPTY = {GATE: 0, "wire.band_offset": 0, "solver.interaction": "none", "superconductors": {}}
BOX = {"wire.shape": "rectangle", "wire.radius": None, "wire.width": 60, "wire.height": 40}


@pytest.mark.parametrize("shell, gate, offset, zeeman, oxide, edges, density", CONTINUUM)
def test_the_reference_wires(shell, gate, offset, zeeman, oxide, edges, density):
    changes = {SHELL: shell, GATE: gate, "wire.band_offset": offset, ZEEMAN: zeeman}
    point = hpcsp.solve(wire(ACCURATE, INFINITE, changes, oxide, {GAP: 0, "wire.rashba": 0}))
    low = [edge for edge in edges if edge < 10]
    np.testing.assert_allclose(point.band_edges[: len(low)], low, rtol=0, atol=0.01)
    assert point.line_density == pytest.approx(density, rel=2e-3)
    assert point.error_estimate == point.errors["mesh"] < 0.01


ELL = [[0, 0], [100, 0], [100, 50], [50, 50], [50, 100], [0, 100]]
HARD_WALLS = SHAPES | {
    # Trefethen and Betcke, Contemp. Math. 412, 297 (2006).
    "concave": (
        NO_SHELL | {"wire.shape": "polygon", "wire.vertices": ELL},
        np.array([9.6397238, 15.197252]) / 50**2,
    ),
    "film": (
        BOX | {"wire.width": 150, "wire.height": 6},
        np.pi**2 * (1 / 6**2 + np.arange(1, 4) ** 2 / 150**2),
    ),
}


@pytest.mark.parametrize("name", HARD_WALLS)
def test_hard_walls(name):
    changes, squares = HARD_WALLS[name]
    exact = STIFFNESS * squares[:3]
    lowered = {"wire.band_offset": -exact[-2] - 1e-1}  # all but the last are occupied
    point = hpcsp.solve(wire(ACCURATE, INFINITE, EMPTY, changes, lowered))
    error = abs(point.band_edges[: len(exact)] - lowered["wire.band_offset"] - exact).max()
    assert error < min(0.01, 2 * point.error_estimate + 1e-6)


@pytest.mark.parametrize("rashba, gap", [(0, 0), (40, 0), (0, 0.3)])
def test_a_box_has_its_closed_form_levels(rashba, gap):
    """Two bands are occupied. Without a field, the Rashba term only lowers every level."""
    across = STIFFNESS * np.pi**2 * (np.arange(1, 4) ** 2 / 70**2 + 1 / 40**2)
    shell = {"superconductors.shell": {"facets": ["top"], "thickness": 5, "voltage": 0, "gap": gap}}
    filled = {"wire.length": 600, "wire.width": 70, "wire.band_offset": -across[0] - 30}
    point = hpcsp.solve(
        wire(ACCURATE, EMPTY, BOX, shell, filled, {"wire.rashba": rashba, ZEEMAN: 0})
    )
    along = STIFFNESS * (np.pi * np.arange(1, 60) / 600) ** 2 - rashba**2 / (4 * STIFFNESS)
    exact = np.sort(np.hypot(np.add.outer(across - across[0] - 30, along), gap).ravel())
    error = abs(point.energies - np.repeat(exact[:4], 2)).max()
    assert error < min(0.01, 2 * point.error_estimate)


def test_the_middle_of_a_warm_three_band_wire_is_the_infinite_wire():
    warm = ACCURATE | {SHELL: 200, GATE: -135, "conditions.temperature": 20}
    finite, infinite = (hpcsp.solve(wire(warm, {"wire.length": L})) for L in (1000, None))
    assert np.count_nonzero(infinite.band_edges < 0) == 3
    np.testing.assert_allclose(finite.band_edges[:4], infinite.band_edges[:4], rtol=0, atol=0.02)
    assert set(finite.errors) == {"mesh", "slices", "orbitals"}
    assert finite.error_estimate == pytest.approx(sum(finite.errors.values()))


def mutual(tables):
    """Between the first two conductors, in aF/nm."""
    asked = {"accuracy": {"energy": 0.01}, "analysis": {"lever_arms": True}}
    return -hpcsp.solve(hpcsp.Device.from_dict(tables | asked)).geometric_capacitance[0, 1]


@pytest.mark.parametrize("gap", [0.1, 0.5, 30])
def test_the_capacitance_of_a_cylinder_over_a_plane(gap):
    cylinder = {"shape": "circle", "radius": 30, "mass": 0.023, "permittivity": 1}
    tables = {
        "wire": cylinder | {"band_offset": 500},
        "gates": {"sleeve": {"facets": ALL, "thickness": 5, "voltage": 0}, "plane": {"voltage": 0}},
        "dielectrics": {"gap": {"thickness": gap, "permittivity": 1}},
    }
    assert mutual(tables) == pytest.approx(2 * np.pi * EPSILON / np.arccosh(1 + gap / 35), rel=3e-3)


def test_the_capacitance_of_a_gate_far_from_the_wire():
    """A metal hexagon on 200 nm of SiO₂ has ε_eff = 2.233, by boundary elements."""
    corners = 300 + 38.97114j + 50 * np.exp(1j * np.pi / 3 * np.arange(6))
    vertices = np.column_stack([corners.real, corners.imag]).tolist()
    tables = {
        "wire": {"material": "InAs", "radius": 5, "permittivity": 1, "band_offset": 1000},
        "gates": {"metal": {"vertices": vertices, "voltage": 0}, "back": {"voltage": 0}},
        "dielectrics": {"oxide": {"thickness": 200, "permittivity": 3.9}},
    }
    assert mutual(tables) == pytest.approx(2 * np.pi * EPSILON * 2.233 / np.arccosh(5), rel=3e-3)


def test_the_couplings_of_a_rectangle():
    box = BOX | {"wire.width": 90, "wire.height": 56, SC + "facets": ["top"]}
    point = hpcsp.solve(wire(ACCURATE, INFINITE, WEAK, FLAT, box))
    exact = 250 * 2 * np.pi**2 / 56**3 * np.array([[1, 0, 2], [0, 1, 0], [2, 0, 4]])
    np.testing.assert_allclose(abs(point["coupling_matrix"][:3, :3]), exact, rtol=1e-3, atol=1e-5)


def test_doping_and_surface_charge_in_a_coaxial_gate():
    sheet = {"surface_charges.traps": {"facets": ALL, "density": "-1e11 cm^-2"}}
    charged = {"wire.doping": "1e16 cm^-3", "solver.interaction": "none"}
    point = hpcsp.solve(wire(TUBE, ACCURATE, INFINITE, COAT, sheet, charged))
    inside = (50**2 - (point["sites"] ** 2).sum(axis=1)) / (4 * 17.7)
    exact = COULOMB * (50 / 4 * np.log(70 / 50) * (1e-3 - 25e-5) - 1e-5 * inside)
    # The circle is a polygon, which shows in the potential at its corners but not in a band.
    felt = point["orbitals"][0] ** 2 * point["site_weights"] @ (point.potential() - exact)
    assert abs(felt) < min(0.01, 2 * point.error_estimate)


def test_an_impurity_in_a_metal_tube():
    """The potential of a point charge on the axis is a sum over Bessel modes."""
    charged = {"impurities.one": {"positions": [[151, 0, 0]], "charge": -1}, "wire.length": 300}
    rough = {"solver.interaction": "none", "accuracy.energy": 0.2}
    point = hpcsp.solve(wire(TUBE, ACCURATE, charged, rough))
    distance, roots = abs(point["x"] - 151), jn_zeros(0, 60)
    radius = np.linalg.norm(point["sites"], axis=1)
    modes = j0(np.outer(roots, radius) / 50) / (roots * j1(roots) ** 2)[:, None]
    exact = COULOMB / (2 * np.pi * 17.7 * 50) * np.exp(-np.outer(distance, roots) / 50) @ modes
    away = (distance > 40) & (distance < 80)
    np.testing.assert_allclose(point.potential()[away], exact[away], rtol=0, atol=0.01)


@pytest.mark.parametrize(
    "given, part",
    [
        ({"lattice.slice": 20}, "slices"),
        ({"solver.orbitals": 1}, "orbitals"),
        ({"solver.orbitals": 2}, "orbitals"),
        ({"accuracy.degree": 2, "accuracy.element_size": 30, "accuracy.grading": 1}, "mesh"),
    ],
)
def test_what_is_given_is_kept_and_a_missed_accuracy_is_said(given, part):
    deep = {SHELL: 200, GATE: -135, "wire.length": 200, "accuracy.energy": 0.05}
    with pytest.warns(UserWarning, match=f"not reached.*from the {part}"):
        point = hpcsp.solve(wire(ACCURATE, deep, given))
    used = point.resolution | {"orbitals": point.orbitals}
    assert {key: used[key.split(".")[1]] for key in given} == given
    assert point.errors[part] > 0.05


@pytest.mark.parametrize("radius", [8, 50])
def test_a_round_wire_on_a_substrate_is_meshed_at_the_finest_grading(radius):
    device = wire(ACCURATE, INFINITE, OXIDE, {"wire.shape": "circle", "wire.radius": radius})
    grid = element_grid(device, FINEST_LEVEL)
    layout = grid.layout()
    elements = grid.elements(layout, mesh := grid.mesh(layout))
    assert elements.areas[wire_cells(layout, mesh)].sum() == pytest.approx(np.pi * radius**2, 1e-5)
