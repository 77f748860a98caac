"""Finite wires without chiral symmetry, and junctions."""

from dataclasses import replace

import numpy as np
import pytest
from box3d import MAGNETON, Box
from scipy.integrate import trapezoid
from scipy.linalg import eigvals_banded
from stages import problem
from support import BOLTZMANN, COARSE, KINETIC, ZEEMAN, command, script, wire
from test_conductance import from_kwant, opened, with_barriers, written_out
from test_fields import ALL, device, solve

import hpcsp
from hpcsp.hamiltonian.zeeman import Zeeman
from hpcsp.scf.wires import solve_wire

pytestmark = pytest.mark.filterwarnings(
    "ignore:Confinement by", "ignore:.*(lattice|degenerate|Charge reaches)"
)

JOSEPHSON = 486.8269610  # 2e/ħ in nA/meV


def bar(low, high):
    return [[-40, low], [40, low], [40, high], [-40, high]]


FIELD, G, EXCHANGE = np.array([1.2, 0.4, 0.3]), [-30, -20, -10], [0.3, -0.2, 0.5]
# The conductors keep away from the wire, so that a short series fits its potential.
EVERYTHING = {
    "wire": {
        "material": "InSb",
        "shape": "rectangle",
        "width": 44,
        "height": 36,
        "length": 160,
        "band_offset": -15,
        "spin_orbit": "field",
        "rashba_coefficient": 30,
        "g_tensor": G,
    },
    "regions": {"magnet": {"z": [0, 18], "exchange": EXCHANGE}},
    "dielectrics": {"around": {"vertices": bar(-40, 40), "permittivity": 16.8}},
    "superconductors": {
        "left": {"vertices": bar(40, 45), "x": [0, 65], "voltage": 80, "gap": 1.0},
        "right": {"vertices": bar(40, 45), "x": [95, 160], "voltage": 60, "gap": 0.8, "phase": 1},
    },
    "gates": {"back": {"vertices": bar(-45, -40), "voltage": 0}},
    "conditions": {
        "field": 1.3,
        "field_direction": list(FIELD),
        "orbital_effect": True,
        "temperature": 1,
    },
    "analysis": {"supercurrent": True, "topology": True, "band_parameters": True},
    "conductance": {"bias": {"start": -0.5, "stop": 0.5, "count": 3}, "temperature": 0},
    "accuracy": {"degree": 3, "grading": 0, "element_size": 14, "energy": 1},
    "lattice": {"slice": 5},
    "solver": {"orbitals": 8, "levels": 4},
}


def check_against_the_box(point):
    """The levels, charge and current in the point's own potential."""
    box = Box([[0, 65, 95, 160], [-22, 22], [-18, 0, 18]], (20, 4, 4))
    x, _, z = box.grid
    fields = box.fitted(point["x"], point["sites"], point.potential())
    spin = (MAGNETON / 2 * FIELD * G)[:, None, None, None] + np.multiply.outer(EXCHANGE, z > 0)

    def matrix(phase):
        gap = (x < 65) + (x > 95) * 0.8 * np.exp(1j * phase)
        return box.bdg(0.0139, FIELD, spin, 30, *fields, gap)

    energies, states = np.linalg.eigh(matrix(1))
    half, filled = len(energies) // 2, (1 - np.tanh(energies / (2 * BOLTZMANN))) / 2
    slopes = (states.conj() * ((matrix(1.001) - matrix(0.999)) / 0.002 @ states)).sum(axis=0).real
    np.testing.assert_allclose(point.energies, energies[half:][:4], rtol=0, atol=0.01)
    assert point.electrons == pytest.approx((abs(states[:half]) ** 2 @ filled).sum(), abs=0.005)
    assert point.supercurrent[0] == pytest.approx(JOSEPHSON * slopes @ filled / 2, rel=0.02)


def test_everything_at_once_is_a_dense_calculation_in_sines():
    point = solve(EVERYTHING)
    assert point.converged and point.electrons > 2
    check_against_the_box(point)


QUICK = {"lattice.slice": 10, "solver.orbitals": 5, "accuracy.element_size": 18}


@pytest.fixture(scope="module")
def quick():
    return solve(EVERYTHING, QUICK)


@pytest.mark.parametrize("ranks", [2, 3])
def test_it_is_stored_whole_by_any_number_of_ranks(quick, tmp_path, ranks):
    text = "import sys, hpcsp, test_fields_finite as t\n"
    script(text + "hpcsp.run(t.device(t.EVERYTHING, t.QUICK), sys.argv[1])", tmp_path, ranks=ranks)
    point = hpcsp.open_results(tmp_path)[0]
    for name in ("energies", "supercurrent", "majorana_centres", "band_g_factors"):
        np.testing.assert_allclose(point.summary[name], quick.summary[name], rtol=2e-4)
    np.testing.assert_allclose(point["conductance"], quick["conductance"], atol=1e-4)
    levels = np.linalg.eigvalsh(point.hamiltonian().toarray())
    np.testing.assert_allclose(levels[levels > 0][:4], point.energies, atol=1e-8)
    electrons = 10 * (point.density() @ point["site_weights"]).sum()
    assert electrons == pytest.approx(point.electrons, rel=0.01)
    if ranks == 2:
        command("plot", tmp_path, "--csv", "--paraview", "--hamiltonian")
        assert {"band-parameters", "majoranas"} <= {p.stem for p in (tmp_path / "plots").iterdir()}


def test_the_kwant_export_has_its_conductance(quick):
    pytest.importorskip("kwant")
    system = quick.to_kwant(leads=True)
    for bias, ours in zip(quick["bias"], quick["conductance"], strict=True):
        np.testing.assert_allclose(from_kwant(system, -bias), ours, atol=1e-7)


# G_LL, G_LR, G_RL and G_RR from Kwant 1.5.0, for the chain below written out there by hand.
KWANT = {
    0.0: [0.04445495612, -0.0025199095, -0.00251983742, 0.04443828911],
    0.05: [0.11151549305, -0.00452612677, -0.00452916215, 0.01173650031],
    -0.05: [0.10512226694, 0.00186709933, 0.00185950958, 0.00534782858],
    0.6: [0.00455290697, -0.00112535022, -0.00090800483, 0.00161643344],
}


@pytest.mark.parametrize("energy", KWANT)
def test_a_complex_chain_gives_kwants_numbers(energy):
    plain, m = written_out(), np.arange(60)[:, None, None]
    terms = *plain.hamiltonian.terms, Zeeman(0.2, 1), Zeeman(-0.4, 2)
    chain = replace(
        plain,
        hamiltonian=replace(plain.hamiltonian, terms=terms),
        transverse=plain.transverse + 0.25j * np.array([[0, 1], [-1, 0]]),
        pairing=plain.pairing * np.exp(0.02j * m + 1j * (m > 30)),
    )
    ours = opened(chain, 5).scatter(energy).conductance()[0]
    np.testing.assert_allclose(ours.ravel(), KWANT[energy], atol=1e-9)


def test_turning_the_spins_and_the_phase_changes_no_analysis():
    """A turn about the spin-orbit axis and a common phase make the paper's wire complex."""
    asked = {
        "analysis": {"topology": True, "lever_arms": True},
        "tuning": {"gate": "back", "mu": 0.2},
        "solver.orbitals": 2,
        "gates": {"back": {"voltage": -150}},
        "lattice.slice": 25,
    }
    turn = {"conditions.field_elevation": 0.7, "superconductors.shell.phase": 2.0}
    real, turned = (hpcsp.solve(wire(with_barriers(1000), asked, more)) for more in ({}, turn))
    assert real.invariant == turned.invariant == -1 and np.iscomplexobj(turned["pairing"])
    for name in ("energies", "tuned_voltage", "majorana_overlap", "reflection_determinant"):
        np.testing.assert_allclose(turned.summary[name], real.summary[name], atol=2e-4)
    for name in ("majorana_density", "conductance", "lever_arms", "level_lever_arms"):
        np.testing.assert_allclose(turned[name], real[name], atol=2e-3 * abs(real[name]).max())


@pytest.mark.parametrize("zeeman, invariant", [(0.15, 1), (1, -1)])
def test_a_tilted_fields_majorana_modes(zeeman, invariant):
    tilted = {ZEEMAN: zeeman, "conditions.field_direction": [1, 0.1, 0.3], "solver.orbitals": 2}
    point = hpcsp.solve(wire(with_barriers(6000), tilted, {"analysis.topology": True}))
    assert point.reflection_determinant == pytest.approx(invariant, abs=0.01)
    if invariant < 0:
        np.testing.assert_allclose(point.zero_bias_conductance, 2 * np.eye(2), atol=0.01)
        assert point.majorana_overlap < 0.05 and np.diff(point.majorana_centres) > 5000


def junction(length, barrier, gap=0.5):
    """One slice under a ring gate, between two full shells; one band, filled to its middle."""
    middle, ring = length / 2, {"facets": ALL, "thickness": 2, "voltage": 0}
    return {
        "wire": {"radius": 4, "length": length, "mass": 0.014, "permittivity": 15},
        "superconductors": {
            "left": ring | {"x": [0, middle - 5], "gap": gap},
            "right": ring | {"x": [middle + 5, length], "gap": gap},
        },
        "gates": {"ring": ring | {"x": [middle - 5, middle + 5], "voltage": -barrier}},
        "lattice": {"spacing": 2, "slice": 10},
        "solver": {"interaction": "none", "orbitals": 1, "levels": 2},
    }


def test_a_short_junctions_levels_and_current():
    """Beenakker's levels. The junction is a hundredth of the coherence length.

    Even so the states above the gap carry 5% of the current, so that comes from a plain chain.
    """
    hopping, tables = KINETIC / 0.014 / 100, junction(16010, 40)
    edge = np.linalg.eigvalsh(device(tables).cross_section.laplacian().toarray())[0] * 100 * hopping
    asked = {"wire.band_offset": -edge - 2 * hopping, "analysis.supercurrent": True}
    for phase in (1, 2.7):
        point = solve(tables, asked, {"superconductors.right.phase": phase})
        potential, transfer = point["effective_potential"][:, 0], np.eye(2)
        for energy in potential[790:811]:
            transfer = [[energy / hopping + 2, -1], [1, 0]] @ transfer
        tau = 4 / ((transfer**2).sum() + 2)
        assert 0.5 < tau < 0.8
        level = 0.5 * np.sqrt(1 - tau * np.sin(phase / 2) ** 2)
        np.testing.assert_allclose(point.energies, level, rtol=0.01)

    def energy(phase):
        bands = np.zeros((3, 1601, 2), complex)
        bands[0], bands[2] = np.outer(potential + 2 * hopping, [1, -1]), [-hopping, hopping]
        bands[1, :800, 0], bands[1, 801:, 0] = 0.5, 0.5 * np.exp(1j * phase)
        return -abs(eigvals_banded(bands.reshape(3, -1), lower=True)).sum() / 2

    current = JOSEPHSON * (energy(2.701) - energy(2.699)) / 0.002
    assert point.supercurrent[0] == pytest.approx(current, rel=1e-4)


def short(pairing, *changes):
    shell = {"facets": ["upper-left", "top", "upper-right"], "thickness": 10, "voltage": 113}
    parts = {
        "left": shell | pairing | {"x": [0, 120]},
        "right": shell | pairing | {"x": [180, 300], "phase": 0.8},
    }
    field = {"zeeman": 0.6, "field_direction": [1, 1, 0.3], "temperature": 0.5}
    small = {
        "wire.length": 300,
        "lattice.slice": 20,
        "solver.orbitals": 2,
        "gates.back.voltage": 111,
    }
    given = {"superconductors": parts, "conditions": field, "analysis.supercurrent": True}
    return wire(COARSE, small, given, {"solver.tolerance": 1e-9}, *changes)


def slope(free_energy, device):
    above, below = (device.replace({"superconductors.right.phase": p}) for p in (0.801, 0.799))
    return JOSEPHSON * (free_energy(above) - free_energy(below)) / 0.002


def test_the_current_is_the_slope_of_the_self_consistent_free_energy(workspace):
    thermal = 0.5 * BOLTZMANN

    def free_energy(device):
        solution = solve_wire(workspace.stages, problem(device))
        levels = np.linalg.eigvalsh(solution.wire.bdg().to_sparse().toarray()) / (2 * thermal)
        twice_counted = np.einsum("mab,mba->", solution.potential, solution.density).real
        trace = solution.wire.normal().to_sparse().diagonal().sum().real
        return (trace - thermal * np.logaddexp(levels, -levels).sum() - twice_counted) / 2

    current = hpcsp.solve(short({"gap": 0.4})).supercurrent[0]
    assert abs(current) > 1
    assert current == pytest.approx(slope(free_energy, short({"gap": 0.4})), rel=1e-4)


def test_the_critical_currents_of_a_diode(workspace):
    """Against the dense spectrum at many phases, in a potential that does not depend on them."""
    stronger = {"wire.rashba": 80, "conditions.zeeman": 1.2}
    given = short({"gap": 1.0}, stronger, {"solver.interaction": "transverse"})
    point = hpcsp.solve(given.replace({"analysis.critical_current": True}))
    chain, phases = solve_wire(workspace.stages, problem(given)).wire, np.arange(128) * np.pi / 64
    right = (chain.slices.x > 150)[:, None, None]
    turned = (
        replace(chain, pairing=chain.pairing * np.exp(1j * (p - 0.8) * right)) for p in phases
    )
    levels = np.array([np.linalg.eigvalsh(each.bdg().to_sparse().toarray()) for each in turned])
    free = -BOLTZMANN / 4 * np.logaddexp(levels / BOLTZMANN, -levels / BOLTZMANN).sum(axis=1)
    currents = JOSEPHSON * np.fft.irfft(1j * np.arange(65) * np.fft.rfft(free))
    assert abs(currents.max() + currents.min()) > 0.01 * currents.max()
    np.testing.assert_allclose(point.critical_currents, [[currents.max(), -currents.min()]], 2e-3)
    np.testing.assert_allclose(point["current_phase"][0], currents[::8], atol=1e-3)
    np.testing.assert_allclose(point["andreev_levels"][0, :, :2], levels[::8, 60:62], atol=1e-6)
    assert point.junctions == ["left to right"] and "junctions" in hpcsp.figures(point)


def test_fixed_gaps_that_touch_get_a_warning():
    with pytest.warns(UserWarning, match="left and right touch"):
        hpcsp.solve(short({"gap": 0.4}, {"superconductors.right.x": [120, 300]}))


def test_the_current_with_a_self_energy_is_the_slope_of_a_matsubara_sum(workspace):
    thermal = 0.5 * BOLTZMANN

    def free_energy(device):
        chain = solve_wire(workspace.stages, problem(device)).wire
        bath, total = chain.bdg_bath(), 0
        for energy in 1j * np.pi * thermal * np.arange(1, 200, 2):
            matrix = chain.bdg().plus(bath.retarded(energy)).to_sparse().toarray()
            total += np.linalg.slogdet(matrix - energy * np.eye(len(matrix)))[1]
        return -thermal * total

    given = short({"parent_gap": 0.4, "gamma": 0.7}, {"solver.interaction": "transverse"})
    current = hpcsp.solve(given).supercurrent[0]
    assert abs(current) > 1 and current == pytest.approx(slope(free_energy, given), rel=1e-3)


def test_two_strips_side_by_side_carry_a_current_for_each_nm():
    """They give one band the self-energy of γ(1 + e^iφ), whose free energy is an integral."""
    strip = {"thickness": 5, "voltage": 0, "parent_gap": 0.3, "gamma": 0.2}
    edge = KINETIC / 0.02 * np.pi**2 * 2 / 20**2
    sizes = {"shape": "rectangle", "width": 20, "height": 20, "band_offset": -edge - 2}
    point = solve(
        {
            "wire": sizes | {"mass": 0.02, "permittivity": 15},
            "superconductors": {
                "left": strip | {"facets": ["left"]},
                "right": strip | {"facets": ["right"], "phase": 2},
            },
            "solver": {"interaction": "none"},
            "analysis": {"supercurrent": True},
            "accuracy": {},
        }
    )
    omega, k = np.geomspace(1e-6, 1e3, 1000)[:, None], np.linspace(0, 1, 8001)
    share = 0.4**2 * 0.3**2 / (0.3**2 + omega**2)
    squares = (omega * (1 + 0.4 / np.hypot(0.3, omega))) ** 2 + share * np.cos(1) ** 2
    along = (
        trapezoid(share * np.sin(2) / 2 / (squares + (KINETIC / 0.02 * k**2 - 2) ** 2), k) / np.pi
    )
    expected = JOSEPHSON * trapezoid(along, omega[:, 0]) / np.pi
    assert point.supercurrent[0] == pytest.approx(expected, rel=5e-3)
