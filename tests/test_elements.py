"""Ranks, studies, analyses and results work on elements as they do on the lattice."""

import h5py
import numpy as np
import pytest
from scipy.special import erf
from support import (
    ACCURATE,
    COULOMB,
    GAP,
    GATE,
    INFINITE,
    SHELL,
    WIRE,
    ZEEMAN,
    assert_same_numbers,
    command,
    points,
    settings,
    wire,
)
from test_conductance import from_kwant
from test_coupling import SC, STRONG, WEAK
from test_plots import OF_A_FINITE_WIRE, OF_A_WIRE

import hpcsp
from hpcsp.electrostatics.free_space import FreeSpace
from hpcsp.space.slices import Slices

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*lattice.s.* coarse")
ROUGH = ACCURATE | {"accuracy.energy": 0.2}
SHORT = ROUGH | {"wire.length": 300, GATE: -60}
ENDING = SHORT | {"wire.radius": 30, "wire.length": 160, SC + "x": [0, 90], GATE: 100}
BIAS = {"conductance.bias": {"start": -0.1, "stop": 0.1, "count": 3}}


def test_ranks_agree_and_read_each_others_greens_functions(tmp_path):
    def run(ranks, cache):
        folder = tmp_path / f"on-{ranks}"
        options = ["-o", folder, "--cache", tmp_path / cache, *settings(ENDING)]
        return command("run", WIRE, *options, ranks=ranks).stdout, hpcsp.open_results(folder)

    _, serial = run(None, "serial")
    for ranks, how in ((3, "computed"), (2, "read from")):
        said, results = run(ranks, "shared")
        assert said.count(f"Green's functions: {how}") == said.count("Green's functions: ") > 1
        assert_same_numbers(serial.summaries, results.summaries)
        np.testing.assert_allclose(results[0].potential(), serial[0].potential(), atol=1e-3)


def test_a_sweep_equals_separate_runs(tmp_path):
    swept = SHORT | {f"sweep.{ZEEMAN}": [0, 1], f"sweep.{GATE}": [-60, -20]}
    command("run", WIRE, "-o", tmp_path, *settings(swept), ranks=2)
    device = wire(swept)
    separate = [hpcsp.solve(device.replace(point)).summary for point in device.points()]
    assert_same_numbers(points(tmp_path), separate)
    assert "spectrum-map" in hpcsp.figures(hpcsp.open_results(tmp_path))


def test_a_run_that_is_stopped_again_and_again_gets_through(tmp_path):
    device = wire(SHORT)
    for stops in range(40):  # noqa: B007
        try:
            results = hpcsp.run(device, tmp_path, max_time=1e-3)
            break
        except hpcsp.Interrupted:
            continue
    assert 2 < stops < 39
    assert_same_numbers(results.summaries, [hpcsp.solve(device).summary])


def test_check_and_greens(tmp_path):
    options = [WIRE, "--cache", tmp_path, *settings(SHORT)]
    assert "not yet computed" in command("check", *options).stdout
    command("greens", *options, ranks=2)
    assert "(stored)" in command("check", *options).stdout
    assert "computed" not in command("run", *options, "-o", tmp_path / "out").stdout


def test_converge_refines_each_of_the_three(tmp_path):
    device = wire(SHORT, {"accuracy.element_size": 25, "lattice.slice": 20})
    results = hpcsp.converge(device, tmp_path, orbitals=[1, 2, 4], spacings=[16], slices=[12])
    report, fine = results.convergence, hpcsp.solve(wire(SHORT, ACCURATE))
    errors = [row["bdg_error"] for row in report["orbitals"]]
    assert errors[0] > errors[1] > errors[2] == 0
    assert [row["step"] for row in report["spacing"]["steps"]] == [25, 16]
    assert [row["step"] for row in report["slice"]["steps"]] == [20, 12]
    np.testing.assert_allclose(report["slice"]["extrapolated"]["energies"], fine.energies, atol=0.1)


@pytest.mark.parametrize("kind, drawn", [(SHORT, OF_A_FINITE_WIRE), (ROUGH | INFINITE, OF_A_WIRE)])
def test_stored_fields_plots_and_exports(tmp_path, kind, drawn):
    point = hpcsp.run(wire(kind, {"accuracy.energy": 0.1}), tmp_path)[0]
    step = 300 / len(point["x"]) if point.finite else 1
    electrons = point.electrons if point.finite else point.line_density
    weights = step * point["site_weights"]
    assert (point.density() @ weights).sum() == pytest.approx(electrons, rel=2e-3)
    assert (point.wave_function(0) ** 2 @ weights).sum() == pytest.approx(1, rel=2e-3)
    command("plot", tmp_path, "--csv", "--paraview")
    assert {path.stem for path in (tmp_path / "plots").iterdir()} >= drawn | {"fields", "summary"}
    if point.finite:
        levels = np.linalg.eigvalsh(point.hamiltonian().toarray())
        np.testing.assert_allclose(levels[levels > 0][:8], point.energies, atol=1e-8)
    with h5py.File(tmp_path / "results.h5") as file:
        assert file.attrs["format"] == 2


@pytest.mark.parametrize("voltage, bands", [(40, 1), (80, 3), (110, 5)])
def test_a_clean_wire_conducts_two_quanta_a_band(voltage, bands):
    tables = {
        "wire": {"material": "InSb", "shape": "rectangle", "width": 60, "height": 40},
        "gates": {"back": {"voltage": voltage}},
        "solver": {"interaction": "none"},
        "accuracy": {"energy": 0.2},
    }
    point = hpcsp.solve(hpcsp.Device.from_dict(tables).replace(BIAS | {"wire.length": 200}))
    quanta = 2 * bands * np.array([[1, -1], [-1, 1]])
    np.testing.assert_allclose(point["conductance"], [quanta] * 3, atol=1e-6)


@pytest.mark.parametrize("zeeman, invariant", [(0.3, 1), (1.2, -1)])
def test_a_tuned_wire_is_topological_where_the_closed_form_says(zeeman, invariant):
    asked = ROUGH | {"tuning": {"gate": "back", "mu": 0.2}, "analysis.topology": True}
    asked |= {GAP: 0.6, "wire.rashba": 60, ZEEMAN: zeeman}
    infinite, finite = (hpcsp.solve(wire(asked, kind)) for kind in (INFINITE, BIAS))
    assert infinite.invariant == finite.invariant == invariant
    np.testing.assert_allclose([infinite.band_edges[0], finite.band_edges[0]], -0.2, atol=1e-3)
    assert finite.tuned_voltage == pytest.approx(infinite.tuned_voltage, abs=3)
    if invariant < 0:
        np.testing.assert_allclose(finite.zero_bias_conductance, 2 * np.eye(2), atol=0.02)


def test_kwant_gets_the_same_wire_and_leads():
    pytest.importorskip("kwant")
    point = hpcsp.solve(wire(ENDING, BIAS))
    np.testing.assert_allclose(
        from_kwant(point.to_kwant(leads=True), 0), point.zero_bias_conductance, atol=1e-8
    )
    np.testing.assert_allclose(
        point.to_kwant().finalized().hamiltonian_submatrix(), point.hamiltonian().toarray()
    )


@pytest.mark.parametrize("kind", [ROUGH | INFINITE | {GATE: -30}, SHORT | {"solver.orbitals": 10}])
def test_lever_arms_add_up_to_the_band_offsets(kind):
    """Raising all conductors together is the same as lowering E₀."""
    point = hpcsp.solve(wire(kind, {"analysis.lever_arms": True}))
    up, down = (hpcsp.solve(wire(kind, {"wire.band_offset": 100 + d})) for d in (-0.05, 0.05))
    slopes = (up.band_edges - down.band_edges) / 0.1
    np.testing.assert_allclose(point["lever_arms"].sum(axis=0)[:3], slopes[:3], atol=2e-3)
    np.testing.assert_allclose(point.capacitance, point.capacitance.T, rtol=1e-3)


def on_both(*changes):
    """On elements, and on a fine lattice."""
    lattice = hpcsp.solve(wire(*changes, {"lattice.slice": 3}))
    return hpcsp.solve(wire(*changes, ACCURATE, {"accuracy.energy": 0.05})), lattice


def test_the_infinite_wires_analyses_are_near_the_lattices():
    asked = {"frozen_orbitals": True, "reciprocal_capacitance": True, "greens_at": [[0, 0]]}
    ours, lattice = on_both(INFINITE, WEAK, {SHELL: 200, GATE: -135, "analysis": asked})
    for name in ("frozen_errors", "mu_shifts", "mu_shifts_perturbative", "induced_gaps"):
        np.testing.assert_allclose(ours.summary[name][:3], lattice.summary[name][:3], 0.1, 2e-3)
    np.testing.assert_allclose(
        *(point["reciprocal_capacitance"][:3, :3] for point in (ours, lattice)), rtol=0.02
    )
    totals = [point["greens"][0] @ point["site_weights"] for point in (ours, lattice)]
    assert totals[0] == pytest.approx(totals[1], rel=0.1)
    assert len(hpcsp.figures(ours)) == len(hpcsp.figures(lattice))


def test_the_finite_wires_analyses_are_near_the_lattices():
    asked = {"interaction_tensor": 1, "self_interaction": 1, "greens_at": [[0, 0]]}
    warm = {"wire.length": 300, GATE: -22, "conditions.temperature": 2, "analysis": asked}
    profile = {"gates.back.profile": {"positions": [0, 300], "voltages": [-5, 5]}}
    ours, lattice = on_both(WEAK, warm, profile)
    strengths = [p["interaction_tensor"].sum() * 300 / len(p["x"]) for p in (ours, lattice)]
    assert strengths[0] == pytest.approx(strengths[1], rel=0.02)
    gaps = [point["pairing"][:, 0, 0].mean() for point in (ours, lattice)]
    assert gaps[0] == pytest.approx(gaps[1], rel=0.03)
    assert ours.converged and abs(ours.corrected_electrons - lattice.corrected_electrons) < 0.1
    assert len(hpcsp.figures(ours)) == len(hpcsp.figures(lattice))


def test_the_free_space_potential_of_a_gaussian(workspace):
    greens, slices = workspace.greens(wire(SHORT, ACCURATE, INFINITE)), Slices(80, 2.5, True)
    space, spacing = greens.space, greens.domain.grid.spacing
    squares = (slices.x[:, None] - 100) ** 2 + (space.sites**2).sum(axis=1)
    charge = space.charges(np.exp(-squares / (2 * 15**2)))
    potential = FreeSpace(space.sites, spacing, slices, 17.7).hartree(charge / charge.sum())
    exact = COULOMB / (4 * np.pi * 17.7) * erf(squares**0.5 / 15) / squares**0.5
    np.testing.assert_allclose(potential, exact, rtol=0.02)


@pytest.mark.parametrize("switch", ["no_orbital_mixing", "local_boundaries", "bare_basis"])
def test_a_nearly_uniform_wire_hardly_feels_the_papers_simplifications(switch):
    plain, simple = (
        hpcsp.solve(wire(SHORT, ACCURATE, {f"approximations.{switch}": on})) for on in (False, True)
    )
    assert simple.converged and abs(simple.energies - plain.energies).max() < 0.05


@pytest.mark.parametrize(
    "changes",
    [
        INFINITE | {"solver.greens": "analytic"},
        {"approximations.translation_invariant": True},
        STRONG,
    ],
)
def test_what_is_the_lattices_by_nature_is_refused(changes):
    with pytest.raises(hpcsp.InputError, match="paper's lattice only"):
        wire(changes, ROUGH)


def test_a_spacing_beside_the_accuracy_is_said_to_be_idle():
    with pytest.warns(UserWarning, match="lattice.spacing has no effect"):
        hpcsp.solve(wire(INFINITE, ROUGH, {"lattice.spacing": 5}))


def test_more_orbitals_than_the_elements_resolve_are_refused():
    with pytest.raises(hpcsp.InputError, match="solver.orbitals: elements"):
        wire(SHORT, {"solver.orbitals": 5000})
