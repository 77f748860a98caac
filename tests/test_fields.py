"""Fields in any direction, their orbital effect, and spin-orbit coupling, in infinite wires."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from box3d import E_OVER_HBAR, MAGNETON, PAULI
from scipy.optimize import brentq
from scipy.special import hyp1f1
from stages import problem
from support import BOLTZMANN, KINETIC, script

import hpcsp
from hpcsp.analysis.findings import Findings
from hpcsp.analysis.topology import infinite_topology
from hpcsp.device.editing import changed
from hpcsp.scf.wires import solve_infinite

pytestmark = pytest.mark.filterwarnings("ignore:The orbital effect of")

TOP = ["upper-left", "top", "upper-right"]
ALL = [*TOP, "lower-left", "bottom", "lower-right"]
SHELL = "superconductors.shell."
ALONE = {"interaction": "none"}
# One mesh, where two answers are compared that share its error.
ONE_MESH = {"accuracy": {"degree": 3, "grading": 0, "element_size": 18, "energy": 1}}


def device(tables, *changes):
    tables = copy.deepcopy(tables)
    for change in changes:
        tables = changed(tables, change, "test")
    return hpcsp.Device.from_dict(tables)


def solve(tables, *changes):
    return hpcsp.solve(device(tables, *changes))


HEXAGON = {
    "wire": {"radius": 50, "mass": 0.014, "permittivity": 17.7, "band_offset": 20, "g_factor": 0},
    "superconductors": {"shell": {"facets": TOP, "thickness": 10, "voltage": 50}},
    "dielectrics": {"oxide": {"thickness": 30, "permittivity": 24}},
    "gates": {"back": {"voltage": 20}},
    "conditions": {"field": 1.0, "orbital_effect": True},
}


def test_the_reference_with_an_orbital_effect():
    """From a separate solver with cubic elements, converged to 0.0001 meV."""
    point = solve(HEXAGON)
    expected = [-8.9877, -0.9442, 7.4964, 10.5969, 24.1614]
    np.testing.assert_allclose(point.band_edges[:5], expected, rtol=0, atol=0.01)
    assert point.line_density == pytest.approx(0.048444, abs=2e-5)


def test_the_note_says_how_far_the_orbital_effect_would_move_the_bands():
    alone = {"solver.interaction": "none", "gates.back.voltage": -20}
    with pytest.warns(UserWarning, match="orbital effect of 1 T is left out") as said:
        without = solve(HEXAGON, alone, {"conditions.orbital_effect": False, "accuracy": {}})
    filled = without.band_edges < 0
    shift = abs(solve(HEXAGON, alone).band_edges - without.band_edges)[filled].max()
    assert float(str(said[0].message).split("about ")[1].split()[0]) == pytest.approx(
        shift, rel=0.1
    )
    assert not solve(HEXAGON, alone, ONE_MESH, {"conditions": {"field": 0.2}}).warnings


DISC = {
    "wire": {"shape": "circle", "radius": 40, "mass": 0.02, "permittivity": 15, "g_factor": 0},
    "superconductors": {"shell": {"facets": ALL, "thickness": 6, "voltage": 0}},
    "conditions": {"field": 2.0, "orbital_effect": True},
    "solver": ALONE,
}


def disc_level(m, field, radius=40, mass=0.02):
    """The lowest of angular momentum m, from the first zero of Kummer's function."""
    cyclotron, edge = 2 * KINETIC / mass * E_OVER_HBAR * field, E_OVER_HBAR * field * radius**2 / 2
    steps = np.linspace(0, 60, 601)
    first = np.flatnonzero(hyp1f1(-steps, abs(m) + 1, edge) < 0)[0]
    n = brentq(lambda n: hyp1f1(-n, abs(m) + 1, edge), *steps[first - 1 : first + 1])
    return cyclotron * (n + (abs(m) + m + 1) / 2)


def test_a_discs_levels_in_an_axial_field():
    expected = sorted(disc_level(m, 2.0) for m in range(-3, 3))[:4]
    np.testing.assert_allclose(solve(DISC).band_edges[:4], expected, rtol=0, atol=0.01)


def test_a_full_shells_phase_winds_and_pairs_each_band_with_its_partner():
    """With one turn m = 0 pairs with −1, and the gap is their overlap less half their distance."""
    field = np.pi / E_OVER_HBAR / (np.pi * 43**2)
    edges = [disc_level(m, field) for m in (0, -1)]
    given = {
        "conditions.field": field,
        "wire.band_offset": -np.mean(edges) - 1,
        SHELL + "parent_gap": 1e4,
        SHELL + "gamma": 4.0,
        "analysis.topology": True,
    }
    point = solve(DISC, given)
    assert point.windings == {"shell": 1}
    gamma = abs(point["coupling_matrix"].diagonal()[:2])
    half = (edges[1] - edges[0]) / 2
    pair = np.sqrt(gamma.prod())
    at_zero = point["bdg_bands"][len(point["k"]) // 2]
    assert abs(at_zero[0]) == pytest.approx(abs(np.hypot(1, pair) - half), abs=0.02)
    assert point.invariant == 1 and point.gap == pytest.approx(pair - half, abs=0.02)


STRIP = {
    "wire": {
        "shape": "rectangle",
        "width": 80,
        "height": 20,
        "mass": 0.023,
        "permittivity": 15,
        "rashba": 30,
        "band_offset": -KINETIC / 0.023 * np.pi**2 * (1 / 80**2 + 1 / 20**2),
    },
    "superconductors": {"shell": {"facets": ["top"], "thickness": 5, "voltage": 0, "gap": 0.5}},
    "conditions": {"zeeman": 1},
    "solver": ALONE,
    "analysis": {"topology": True},
    "accuracy": {"energy": 0.001},
}
PLANAR = {"wire.spin_orbit": "planar"}


@pytest.mark.parametrize(
    "changes, gap",
    [({}, 0.31482), (PLANAR, 0.32002), (PLANAR | {"conditions.field_azimuth": "15 deg"}, 0.16228)],
)
def test_the_strips_gaps(changes, gap):
    """From a basis of sines."""
    point = solve(STRIP, changes)
    assert point.gap == pytest.approx(gap, abs=0.002) and point.invariant == -1
    # At k = 0 the term in k_y can be gauged away, and lowers every band by mα²/2ħ².
    edges = KINETIC / 0.023 * (np.pi / 80) ** 2 * np.array([0, 3, 8, 15])
    lowered = bool(changes) * 30**2 * 0.023 / (4 * KINETIC)
    np.testing.assert_allclose(point.band_edges[:4], edges - lowered, rtol=0, atol=0.002)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_references_on_several_ranks(ranks):
    text = """import test_fields as t
t.test_the_reference_with_an_orbital_effect()
t.test_a_discs_levels_in_an_axial_field()
t.test_the_strips_gaps(t.PLANAR | {"conditions.field_azimuth": "15 deg"}, 0.16228)
t.test_moving_the_device_changes_nothing(t.PAIRINGS[1])
"""
    script(text, ranks=ranks)


def one_band(k, zeeman, gap=0.5, mu=0.0):
    """The strip's first band with axial coupling; its four BdG energies and states."""
    spin = np.tensordot(zeeman, PAULI, 1)
    moving = (KINETIC / 0.023 * k**2 - mu)[:, None, None] * np.eye(2) + 30 * k[
        :, None, None
    ] * PAULI[1]
    pairs = np.broadcast_to(gap * np.eye(2), moving.shape)
    return np.linalg.eigh(np.block([[spin + moving, pairs], [pairs, spin - moving]]))


@pytest.mark.parametrize("across, kelvin", [(0.45, 0), (0.55, 0), (0.8, 2)])
def test_the_gap_closes_indirectly_once_the_field_across_passes_it(across, kelvin):
    zeeman = np.array([0.6, across, 0.4])
    given = {
        "zeeman": np.linalg.norm(zeeman),
        "field_direction": list(3 * zeeman),
        "temperature": kelvin,
    }
    point = solve(STRIP, {"conditions": given})
    k = np.sinh(np.linspace(-7, 7, 20001)) / 50
    energies, states = one_band(k, zeeman)
    assert point.gap == pytest.approx(max(energies[:, 2].min(), 0), abs=2e-4)
    assert (point.gap == 0) == (across > 0.5) == (point["bdg_bands"].min() < 0)
    filled = (1 - np.tanh(energies / (2 * BOLTZMANN * kelvin + 1e-12))) / 2
    electrons = np.einsum("kis,ks->k", abs(states[:, :2]) ** 2, filled)
    assert point["band_densities"][0] == pytest.approx(
        electrons @ np.gradient(k) / 2 / np.pi, rel=2e-3
    )


def test_a_g_tensor_and_an_exchange_field_add_up():
    tensor, direction, exchange = (
        [[-20, 3, 0], [3, -5, 0], [0, 0, -12]],
        [2, 1, 2],
        [-0.2, 0.1, 0.3],
    )
    given = {"wire.g_tensor": tensor, "wire.exchange": exchange}
    point = solve(STRIP, given, {"conditions": {"field": 1.5, "field_direction": direction}})
    zeeman = MAGNETON / 2 * np.dot(tensor, direction) / 2 + exchange
    energies = one_band(point["k"], zeeman)[0]
    np.testing.assert_allclose(point["bdg_bands"][:, 0], energies[:, 2], atol=1e-3)


def test_a_regions_exchange_field_is_a_well_for_each_spin():
    def level(step):
        def mismatch(energy):
            k = np.sqrt((energy - np.array([0, step])) * 0.023 / KINETIC)
            return np.tan(14 * k[0]) / k[0] + np.tan(6 * k[1]) / k[1]

        return brentq(mismatch, 38, 44) - KINETIC / 0.023 * np.pi**2 / 20**2

    magnet = {"regions": {"skin": {"z": [4, 10], "exchange": [0, 0, 8]}}, "conditions": {}}
    point = solve(STRIP, magnet, {SHELL + "gap": 0})
    at_zero = point["normal_bands"][len(point["normal_k"]) // 2, :2]
    np.testing.assert_allclose(at_zero, [level(-8), level(8)], atol=0.002)


def shifted(y, z):
    def moved(corners):
        return [[a + y, b + z] for a, b in corners]

    return {
        "wire": {
            "material": "InAs",
            "shape": "polygon",
            "vertices": moved([[-30, -20], [35, -20], [25, 20], [-30, 20]]),
            "band_offset": -20,
            "spin_orbit": "planar",
            "rashba": 30,
        },
        "superconductors": {
            "shell": {"vertices": moved([[-30, 20], [10, 20], [10, 28], [-30, 28]]), "voltage": 10}
        },
        "gates": {
            "side": {
                "vertices": moved([[-30, -40], [40, -40], [40, -30], [-30, -30]]),
                "voltage": -10,
            }
        },
        "conditions": {"field": 0.8, "field_direction": [1, 0.03, 0.05], "orbital_effect": True},
        "analysis": {"topology": True},
    } | ONE_MESH


PAIRINGS = [{SHELL + "gap": 0.5}, {SHELL + "parent_gap": 0.6, SHELL + "gamma": 0.8}]


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_moving_the_device_changes_nothing(pairing):
    here, there = (solve(shifted(*by), pairing) for by in ((0, 0), (300, -700)))
    assert here.gap > 0.02 and here.band_edges[0] < 0
    assert there.gap == pytest.approx(here.gap, abs=1e-3)
    np.testing.assert_allclose(there.band_edges[:2], here.band_edges[:2], atol=0.01)
    assert there.line_density == pytest.approx(here.line_density, rel=1e-3)


def regauged(plain, origin):
    """With the vector potential about another origin, and the phases that follow from that."""
    hamiltonian = plain.hamiltonian
    before = hamiltonian.terms[0].potential
    after = replace(before, origin=origin)
    terms = [
        replace(t, potential=after) if hasattr(t, "potential") else t for t in hamiltonian.terms
    ]

    def follow(part):
        momentum = part.phase.momentum - 2 * after.component(0, *before.origin)
        return replace(part, phase=replace(part.phase, potential=after, momentum=momentum))

    parts = {
        name: tuple(map(follow, getattr(hamiltonian, name))) for name in ("pairings", "parents")
    }
    return replace(plain, hamiltonian=replace(hamiltonian, terms=tuple(terms), **parts))


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_changing_the_gauge_changes_nothing(workspace, pairing):
    plain, answers = problem(device(shifted(0, 0), pairing, {"accuracy.degree": 4})), []
    for each in (plain, regauged(plain, (25.0, -30.0))):
        solution, found = solve_infinite(workspace.stages, each), Findings()
        infinite_topology(solution, found)
        answers.append([found.summary["gap"], 100 * solution.electrons.sum()])
    np.testing.assert_allclose(*answers, atol=5e-4)


def test_a_field_across_gives_landau_levels_in_a_wide_wire():
    wide = {
        "wire.width": 200,
        "wire.rashba": 0,
        "wire.g_factor": 0,
        SHELL + "gap": 0,
        "accuracy.energy": 0.01,
    }
    cyclotron = 2 * KINETIC / 0.023 * E_OVER_HBAR * 2
    wide["wire.band_offset"] = -KINETIC / 0.023 * np.pi**2 / 20**2 - cyclotron
    field = {"field": 2, "field_direction": [0, 0, 1], "orbital_effect": True}
    point = solve(STRIP, wide, {"conditions": field, "analysis": {}})
    # The lowest level is filled up to where the wall lifts it by ħω/2: its centre is on the wall
    # at 3ħω/2, and 0.541 magnetic lengths inside it at ħω.
    length = (2 * E_OVER_HBAR) ** -0.5
    assert point.band_edges[0] == pytest.approx(-cyclotron / 2, abs=0.01)
    assert point.line_density == pytest.approx(
        2 * (100 - 0.541 * length) / length**2 / np.pi, rel=1e-3
    )


PLATES = {
    "wire": {
        "material": "InSb",
        "shape": "rectangle",
        "width": 60,
        "height": 40,
        "spin_orbit": "field",
    },
    "gates": {
        "top": {"vertices": [[-900, 20], [900, 20], [900, 25], [-900, 25]], "voltage": 4},
        "back": {"voltage": 0},
    },
    "dielectrics": {
        "around": {
            "vertices": [[-900, -20], [900, -20], [900, 20], [-900, 20]],
            "permittivity": 16.8,
        }
    },
    "solver": ALONE | {"levels": 2},
    "analysis": {"band_parameters": True},
}


@pytest.mark.filterwarnings("ignore:Confinement by")
def test_a_uniform_electric_field_is_the_planar_form_with_alpha_of_r_times_it():
    point = solve(PLATES)
    planar = solve(PLATES, PLANAR, {"wire.rashba": 5.233 * 4 / 40})
    np.testing.assert_allclose(point.band_rashba, 5.233 * 4 / 40, rtol=1e-3)
    np.testing.assert_allclose(point.band_masses, 0.0139, rtol=1e-4)
    np.testing.assert_allclose(point.band_g_factors, -51.56, rtol=1e-4)
    np.testing.assert_allclose(point.band_rashba, planar.band_rashba, rtol=1e-3)


def test_band_parameters_of_a_strip_against_a_basis_of_sines():
    n = np.arange(1, 41)
    odd = (n[:, None] + n) % 2
    k_y = -4j / 80 * odd * np.outer(n, n) / (n[:, None] ** 2 - n**2 + 1 - odd)
    stiffness = KINETIC / 0.023

    def lowest(k, zeeman):
        scalar = np.diag(stiffness * (k**2 + (n * np.pi / 80) ** 2))
        spin = np.kron(30 * k * PAULI[1] + zeeman * PAULI[2], np.eye(40)) - 30 * np.kron(
            PAULI[0], k_y
        )
        return np.linalg.eigvalsh(np.kron(np.eye(2), scalar) + spin)[:4].reshape(2, 2)

    asked = {"analysis": {"band_parameters": True}, "wire.g_factor": -15}
    point = solve(STRIP, PLANAR, asked, {"conditions": {"field": 0.1, "field_elevation": "90 deg"}})
    moved, split = lowest(1e-4, 0), lowest(0, 1e-4)
    masses = KINETIC * 1e-8 / (moved - lowest(0, 0)).mean(axis=1)
    np.testing.assert_allclose(point.band_masses[:2], masses, rtol=1e-3)
    np.testing.assert_allclose(point.band_rashba[:2], np.diff(moved)[:, 0] / 2e-4, rtol=1e-3)
    np.testing.assert_allclose(
        point.band_g_factors[:2], -15 * np.diff(split)[:, 0] / 2e-4, rtol=1e-3
    )


def test_degenerate_bands_have_an_orbital_g_factor():
    point = solve(
        DISC, {"conditions.field": 0, "wire.g_factor": -10, "analysis.band_parameters": True}
    )
    np.testing.assert_allclose(point.band_g_factors[:3], [-10, -90, -110], rtol=2e-3)
    np.testing.assert_allclose(point.band_masses[:3], 0.02)


MISTAKES = [
    ({"conditions.field_direction": [0, 0, 0]}, "field_direction: .*zero length"),
    ({"conditions.field_direction": [1, 0]}, "field_direction: .*three numbers"),
    ({"conditions.field_direction": [1, 0, 0], "conditions.field_azimuth": 1}, "Keep one"),
    ({"conditions.field_azimuth": "3 nm"}, "wrong dimension"),
    ({"conditions.zeeman": 1}, "orbital_effect: needs the field itself"),
    ({"conditions": {"zeeman": 1}, "wire.g_tensor": [1, 2, 3]}, "g_tensor: needs the field"),
    ({"wire.g_tensor": [[1, 2], [3, 4]]}, "g_tensor: .*no tensor"),
    ({"wire.spin_orbit": "field"}, "rashba_coefficient: is needed"),
    ({"wire.spin_orbit": "dresselhaus"}, "spin_orbit"),
    ({"tuning": {"gate": "back", "zeeman": 0}}, "Give tuning.field"),
    ({"analysis.supercurrent": True}, "needs a junction"),
    ({"analysis.reciprocal_capacitance": True}, "is for a field along the wire"),
    ({"approximations.static_pairing": True}, "does not go with an orbital effect"),
    (PAIRINGS[1] | {SHELL + "winding": 1}, "is for a closed shell"),
]


@pytest.mark.parametrize("changes, message", MISTAKES)
def test_a_mistake_gets_one_message(changes, message):
    with pytest.raises(hpcsp.InputError, match=message) as refused:
        device(HEXAGON, changes)
    assert "\n" not in str(refused.value)


def test_a_sweep_that_needs_elements_has_them_at_every_point():
    swept = device(
        HEXAGON,
        {"sweep": {"conditions.orbital_effect": [False, True]}, "conditions.orbital_effect": False},
    )
    assert all(swept.at(point).accuracy for point in swept.points())
