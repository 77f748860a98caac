"""Lever arms, capacitances and tuning."""

import numpy as np
import pytest
from support import (
    COARSE,
    GAP,
    GATE,
    INFINITE,
    OXIDE,
    SMALL,
    TINY,
    WIRE,
    ZEEMAN,
    command,
    points,
    settings,
    wire,
)

import hpcsp

ARMS = {"analysis.lever_arms": True}


@pytest.mark.parametrize("kind", [INFINITE | COARSE | {GATE: -30}, TINY | {"solver.orbitals": 6}])
def test_lever_arms_against_separate_runs(kind):
    device = wire(kind, {"solver.tolerance": 1e-9})
    point = hpcsp.solve(device.replace(ARMS))
    for key, arms in point.lever_arms.items():
        key += ".voltage"
        up, down = (
            hpcsp.solve(device.replace({key: device.get(key) + step})) for step in (0.1, -0.1)
        )
        np.testing.assert_allclose(arms, (up.band_edges - down.band_edges) / 0.2, atol=2e-4)
        if point.finite:
            slopes = (up.energies - down.energies) / 0.2
            np.testing.assert_allclose(
                point.level_lever_arms[key.removesuffix(".voltage")], slopes, atol=2e-3
            )
    # The charge is a derivative of one energy, so the matrix is symmetric.
    np.testing.assert_allclose(point.capacitance, point.capacitance.T, rtol=1e-3)
    assert (np.linalg.eigvalsh(point.capacitance - point.geometric_capacitance) > 0).all()
    assert "lever-arms" in hpcsp.figures(point)


def test_without_electrons_lever_arms_are_expectation_values(workspace):
    device = wire(INFINITE, COARSE, ARMS, {GATE: -300, GAP: 0})
    point, laplace = hpcsp.solve(device), workspace.greens(device).laplace[0]
    np.testing.assert_allclose(
        point["lever_arms"], -laplace @ point["orbitals"][:8].T ** 2, atol=1e-6
    )
    np.testing.assert_allclose(point["lever_arms"].sum(axis=0), -1, atol=1e-6)
    np.testing.assert_allclose(point.capacitance, point.geometric_capacitance, atol=1e-9)


def test_a_coaxial_gates_capacitance():
    everywhere = ["top", "bottom", "upper-left", "upper-right", "lower-left", "lower-right"]
    layers = {
        "superconductors.shell.facets": everywhere,
        "dielectrics.coat": {"facets": everywhere, "thickness": 20, "permittivity": 9},
        "gates.back": {"facets": everywhere, "thickness": 5, "voltage": 0},
    }
    point = hpcsp.solve(
        wire(INFINITE, ARMS, layers, {"wire.shape": "circle", "lattice.spacing": 2.5})
    )
    assert -point.capacitance[0, 1] == pytest.approx(
        2 * np.pi * 9 * 8.8541878e-3 / np.log(80 / 60), rel=3e-3
    )


@pytest.mark.parametrize(
    "kind, tuning",
    [
        (INFINITE | COARSE, {"band": 1, "mu": 0}),
        (INFINITE | COARSE | OXIDE, {"band": 4, "mu": -0.3}),
        (SMALL | {"solver.orbitals": None}, {"band": 2, "mu": 0.5, "x": 105}),
    ],
)
def test_a_separate_run_at_the_tuned_voltage_has_that_mu(kind, tuning):
    point = hpcsp.solve(wire(kind, {"tuning": tuning | {"gate": "back"}}))
    again = hpcsp.solve(wire(kind, {GATE: point.tuned_voltage}))
    edges = again["effective_potential"][10] if again.finite else again.band_edges
    assert -edges[tuning["band"] - 1] == pytest.approx(tuning["mu"], abs=2e-4)
    assert point.input["gates"]["back"]["voltage"] == point.tuned_voltage
    assert len(point["tuning_mu"]) < 12 and "tuning" in hpcsp.figures(point)


def test_tuning_in_a_sweep_at_each_field_or_at_one(tmp_path):
    swept = (
        INFINITE | COARSE | {"tuning.gate": "back", "tuning.mu": 0.4, f"sweep.{ZEEMAN}": [0, 1, 2]}
    )
    command("run", WIRE, "-o", tmp_path / "each", *settings(swept), ranks=2)
    each, held = (
        hpcsp.open_results(tmp_path / "each"),
        hpcsp.run(wire(swept, {"tuning.zeeman": 0}), tmp_path / "one"),
    )
    np.testing.assert_allclose(each.table("band_edges")[:, 0], -0.4, atol=1e-4)
    np.testing.assert_allclose(held.table("tuned_voltage"), each[0].tuned_voltage, atol=0.01)
    assert held[2].band_edges[0] > -0.3 and each[2].tuned_voltage > each[0].tuned_voltage + 1


def test_a_mu_out_of_reach_is_reported(tmp_path):
    tuning = {"tuning": {"gate": "back", "band": 3, "limits": [-200, 0]}}
    done = command("run", WIRE, "-o", tmp_path, *settings(INFINITE, COARSE, tuning), expect=3)
    assert "tuning.limits" in done.stderr and not points(tmp_path)[0]["converged"]
