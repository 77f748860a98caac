"""Multi-band wires of finite length."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import KINETIC, command, script
from test_conductance import from_kwant
from test_fields import SHELL, device, solve
from test_multiband import between_plates, box, bulk_energy, kane, spelled_out, stiffness

import hpcsp

ROUGH = {"degree": 3, "grading": 0, "element_size": 20, "energy": 1}
BIAS = {"conductance.bias": {"start": -0.2, "stop": 0.2, "count": 3}}


def test_a_kane_box_has_its_closed_form():
    """At 25 meV the mass along the wire is a fifth more than the band's at its bottom."""
    tables = between_plates(kane("InSb", **box(40, 30), length=150, band_offset=-65), half=20)
    point = solve(
        tables,
        {
            "solver": {"levels": 4, "interaction": "none", "orbitals": 3},
            "accuracy": ROUGH | {"degree": 4},
            "lattice.slice": 3,
        },
    )
    square = np.pi**2 * (40.0**-2 + 30.0**-2)
    energies = np.array([bulk_energy("InSb", square + (n * np.pi / 150) ** 2) for n in range(1, 9)])
    np.testing.assert_allclose(point.energies, np.sort(abs(energies - 65))[[0, 0, 1, 1]], atol=0.01)
    assert point.electrons == pytest.approx(2 * np.count_nonzero(energies < 65), abs=1e-4)
    weights = point["site_weights"] * point.resolution["slice"]
    assert (point.density() @ weights).sum() == pytest.approx(point.electrons)
    assert (abs(point.wave_function(0)) ** 2 @ weights).sum() == pytest.approx(1, abs=0.01)


SHELLED = {
    "superconductors": {"shell": {"facets": ["top"], "thickness": 5, "voltage": 0, "gap": 1.0}},
    "gates": {"back": {"voltage": 0}},
    "analysis": {"topology": True},
    "accuracy": ROUGH,
    "solver": {"levels": 2},
}
LONG = {
    "kane": {
        "wire": kane("InSb", **box(50, 40), band_offset=-37),
        "conditions": {"field": 0.3},
        "superconductors.shell": SHELLED["superconductors"]["shell"]
        | {"gap": 0, "parent_gap": 0.5, "gamma": 0.8},
        "gates.back.voltage": -10,
        "lattice.slice": 10,
        "solver.orbitals": 2,
    },
    "holes": {
        "wire": {"material": "Ge", "bands": "luttinger", "band_offset": 19} | box(24, 20),
        "conditions": {"field": 0.3, "temperature": 2},
        "superconductors.shell.gap": 0.3,
        "gates.back.voltage": 10,
        "accuracy.element_size": 9,
        "lattice.slice": 5,
        "solver.orbitals": 9,
    },
}


@pytest.mark.parametrize("name, length", [("kane", 1000), ("holes", 600)])
def test_a_long_wires_middle_and_gap_are_the_infinite_wires(name, length):
    infinite = solve(SHELLED, LONG[name])
    point = solve(SHELLED, LONG[name], {"wire.length": length})
    assert infinite.line_density > 0.01 and point.invariant == infinite.invariant == 1
    np.testing.assert_allclose(point.band_edges, infinite.band_edges, rtol=0, atol=0.02)
    middle = len(point["x"]) // 2
    assert point["line_density"][middle] == pytest.approx(infinite.line_density, rel=0.01)
    assert point.energies[0] == pytest.approx(infinite.gap, abs=0.02)


DOT = {
    "wire": box(40, 30)
    | {"length": 400, "mass": 0.02, "permittivity": 15, "rashba": 60, "band_offset": -30},
    "superconductors": {
        "shell": {"facets": ["top"], "thickness": 5, "voltage": 5, "parent_gap": 1.0, "gamma": 1.0}
    },
    "dielectrics": {"oxide": {"thickness": 10, "permittivity": 15}},
    "gates": {"end": {"x": [0, 60], "voltage": -15}, "back": {"x": [60, 400], "voltage": 0}},
    "conditions": {"zeeman": 1.5, "field_direction": [1, 0.1, 0], "temperature": 0.1},
    "analysis": {"topology": True, "interaction_tensor": 2},
    "conductance": {"bias": {"start": -0.2, "stop": 0.2, "count": 3}, "temperature": 0},
    "accuracy": ROUGH,
    "lattice": {"slice": 10},
    "solver": {"levels": 3, "orbitals": 4},
}


def test_a_users_holes_give_the_built_in_electrons_numbers_in_a_mirror():
    electrons = solve(DOT)
    mirrored = {"wire.band_offset": 30, SHELL + "voltage": -5, "gates.end.voltage": 15}
    holes = solve(DOT, spelled_out(0.02, 60, -1), mirrored)
    np.testing.assert_allclose(holes.energies, electrons.energies, rtol=0, atol=0.003)
    np.testing.assert_allclose(-holes.potential(), electrons.potential(), rtol=0, atol=0.01)
    assert holes.invariant == electrons.invariant and holes.electrons > 2
    direct = [each["interaction_tensor"][:, 0, 0, 0, 0] for each in (holes, electrons)]
    np.testing.assert_allclose(*direct, rtol=0, atol=2e-3 * abs(direct[1]).max())


def test_a_clean_wire_conducts_by_its_open_bands():
    tables = between_plates(kane("InSb", **box(60, 40), length=100, band_offset=-50), half=25)
    asked = {"conductance": {"bias": {"start": -12, "stop": 12, "count": 3}, "lead_depth": 27.51}}
    point = solve(tables, asked, {"accuracy": ROUGH, "lattice.slice": 4, "solver.orbitals": 4})
    squares = np.add.outer(*((np.arange(1, 5) * np.pi / a) ** 2 for a in (60, 40))).ravel()
    edges = np.array([bulk_energy("InSb", square) - 50 for square in squares])
    assert edges[0] == pytest.approx(-27.51, abs=0.01)
    channels = 2 * (edges < -point["bias"][:, None]).sum(axis=1)
    np.testing.assert_allclose(point["conductance"][:, 0, 0], channels, atol=1e-4)
    np.testing.assert_allclose(point["conductance"][:, 1, 0], -channels, atol=1e-4)


def test_holes_conduct_at_the_opposite_bias():
    """A positive bias probes −eV, which lies deeper in their bands. The second is 35 meV down."""
    tables = between_plates(box(40, 30) | {"length": 100, "band_offset": 62.64}, half=20)
    asked = {"conductance": {"bias": {"start": -9, "stop": 9, "count": 2}, "lead_depth": 30}}
    sizes = {"accuracy": ROUGH, "lattice.slice": 5, "solver.orbitals": 3}
    point = solve(tables, spelled_out(0.02, 0, -1), asked, sizes)
    assert point.band_edges[0] == pytest.approx(30, abs=0.02)
    np.testing.assert_allclose(point["conductance"][:, 0, 0], [2, 4], atol=1e-4)


def test_a_step_in_the_holes_mass_along_the_wire():
    """Under a huge strain only heavy holes are left, and ψ′ times γ₁ + γ₂ is continuous."""
    strained = {"strain": [-0.05, -0.05, 0.04], "growth": "100", "up": "001"}
    kp = {"b": "-200 eV", "gamma1": 12, "gamma2": 4, "gamma3": 4}
    wire = {"material": "Ge", "bands": "luttinger", "length": 60, "band_offset": -18000, "kp": kp}
    lighter = {"regions": {"end": {"x": [40, 60], "kp": {"gamma1": 16, "gamma2": 6, "gamma3": 6}}}}
    sizes = {"accuracy": ROUGH | {"degree": 4}, "lattice.slice": 1, "solver.orbitals": 1}
    sizes["solver.levels"] = 1
    point = solve(between_plates(wire | box(40, 20) | strained, half=15), lighter, sizes)
    along = KINETIC * np.array([16, 22])

    def mismatch(energy):
        k = np.sqrt((energy - 4 * KINETIC * (np.pi / 20) ** 2) / along - (np.pi / 40) ** 2 + 0j)
        return (along * k / np.tan(k * [40, 20])).sum().real

    assert point.energies[0] == pytest.approx(brentq(mismatch, 8, 11), abs=0.01)


def test_a_barrier_along_a_kane_wire():
    """Against the even levels of the 1D problem, with the stiffness at each one's own energy."""
    tables = between_plates(kane("InSb", **box(60, 60), length=120, band_offset=-19), half=40)
    barrier = {"regions": {"b": {"x": [55, 65], "band_offset": 81}}}
    sizes = {"accuracy": ROUGH | {"element_size": 30}, "lattice.slice": 1, "solver.orbitals": 1}
    point = solve(tables, barrier, sizes)

    def mismatch(energy):
        well, step, square = (
            stiffness("InSb", energy),
            stiffness("InSb", energy - 100),
            2 * (np.pi / 60) ** 2,
        )
        inside, outside = np.sqrt(energy / well - square), np.sqrt((100 - energy) / step + square)
        return well * inside / np.tan(55 * inside) + step * outside * np.tanh(5 * outside)

    assert point.energies[0] == pytest.approx(brentq(mismatch, 17, 21.5) - 19, abs=0.03)


MAJORANA = {
    **SHELLED,
    "wire": kane("InSb", **box(50, 40), length=180, band_offset=-30),
    "gates": {"end": {"x": [0, 40], "voltage": -20}, "back": {"x": [40, 180], "voltage": -5}},
    "conditions": {"field": 0.6, "field_direction": [1, 0.1, 0.1]},
    "analysis": {"topology": True, "interaction_tensor": 2},
    "conductance": {"bias": {"start": -0.4, "stop": 0.4, "count": 3}},
    "lattice": {"slice": 12},
    "solver": {"levels": 2, "orbitals": 2},
}


@pytest.fixture(scope="module")
def majorana():
    return solve(MAJORANA)


def test_it_is_stopped_resumed_and_stored_whole_by_several_ranks(majorana, tmp_path):
    text = "import sys, hpcsp, test_multiband_finite as t\n"
    stop = """from hpcsp.parallel.monitor import Monitor
from hpcsp.scf.finite import FiniteWire
respond = FiniteWire.respond
def last(self, potential):
    self.monitor.check = stop
    return respond(self, potential)
def stop(comm):
    raise hpcsp.Interrupted("stopped")
FiniteWire.respond = last
try:
    hpcsp.run(t.device(t.MAJORANA), sys.argv[1])
except hpcsp.Interrupted:
    pass
"""
    script(text + stop, tmp_path, ranks=2)
    assert list(tmp_path.rglob("checkpoint-*-basis.h5"))
    script(text + "hpcsp.run(t.device(t.MAJORANA), sys.argv[1])", tmp_path, ranks=3)
    point = hpcsp.open_results(tmp_path)[0]
    np.testing.assert_allclose(point.energies, majorana.energies, rtol=0, atol=1e-3)
    np.testing.assert_allclose(point["conductance"], majorana["conductance"], rtol=0.01, atol=1e-3)
    levels = np.linalg.eigvalsh(point.hamiltonian().toarray())
    np.testing.assert_allclose(levels[levels > 0][:2], point.energies, atol=1e-8)
    command("plot", tmp_path, "--csv", "--paraview")
    assert {"orbitals", "bands", "majoranas"} <= {p.stem for p in (tmp_path / "plots").iterdir()}


def test_the_kwant_export_has_its_conductance(majorana):
    pytest.importorskip("kwant")
    system = majorana.to_kwant(leads=True)
    for bias, ours in zip(majorana["bias"], majorana["conductance"], strict=True):
        np.testing.assert_allclose(from_kwant(system, -bias), ours, atol=1e-5)


def test_a_study_of_the_orbitals_leaves_the_valence_bands_out(tmp_path):
    tables = between_plates(kane("InSb", **box(40, 30), length=60, band_offset=-55), half=20)
    given = device(tables, {"accuracy": ROUGH, "lattice.slice": 3, "solver.levels": 2})
    rows = hpcsp.converge(given, tmp_path, orbitals=[1, 2]).convergence["orbitals"]
    level = bulk_energy("InSb", np.pi**2 * (40.0**-2 + 30.0**-2 + 60.0**-2)) - 55
    np.testing.assert_allclose(rows[-1]["normal_levels"], [level] * 2, rtol=0, atol=0.03)


def test_a_users_holes_carry_the_built_in_electrons_supercurrent():
    shell = {"facets": ["top"], "thickness": 5, "voltage": 0}
    parts = {
        "left": shell | {"x": [0, 80], "gap": 0.5},
        "right": shell | {"x": [120, 200], "parent_gap": 1.0, "gamma": 1.0, "phase": 1.5},
    }
    junction = {"wire.length": 200, "superconductors": parts, "gates": {"back": {"voltage": 0}}}
    asked = {"analysis": {"supercurrent": True}, "conductance": None, "wire.band_offset": -36}
    plain = DOT, junction, asked, {"solver.interaction": "none", "solver.orbitals": 2}
    electrons = solve(*plain)
    holes = solve(*plain, spelled_out(0.02, 60, -1), {"wire.band_offset": 36})
    assert abs(electrons.supercurrent[0]) > 1
    np.testing.assert_allclose(holes.supercurrent, electrons.supercurrent, rtol=2e-3)
