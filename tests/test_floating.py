"""Gates with a given charge: a closed form, and the same gates held at the voltages found."""

import numpy as np
import pytest
from support import COARSE, COULOMB, INFINITE, OXIDE, SMALL, WIRE, command, points, settings, wire

import hpcsp

AROUND = ["top", "bottom", "upper-left", "upper-right", "lower-left", "lower-right"]
SIDE = [[70, -20], [90, -20], [90, 40], [70, 40]]
FLOATING = OXIDE | {"gates.side.vertices": SIDE, "gates.side.charge": 0.02}


def test_a_floating_cylinder_between_the_wire_and_a_gate():
    """By Gauss's law its voltage follows from all the charge within, however that lies."""
    tables = {
        "wire": {
            "material": "InAs",
            "shape": "circle",
            "radius": 30,
            "band_offset": -10,
            "doping": 1e-5,
        },
        "dielectrics": {
            "inner": {"facets": AROUND, "thickness": 10, "permittivity": 9},
            "outer": {"conformal": True, "thickness": 35, "permittivity": 2},
        },
        "gates": {
            "ring": {"facets": AROUND, "thickness": 5, "charge": 0.004},
            "around": {"on": "outer", "thickness": 5, "voltage": 5},
        },
        "accuracy": {"energy": 0.1},
    }
    point = hpcsp.solve(hpcsp.Device.from_dict(tables))
    within = 0.004 + 1e-5 * np.pi * 30**2 - point.line_density
    assert point.line_density > 0.02
    exact = COULOMB * within / (2 * np.pi * 2) * np.log(80 / 45)
    assert point.floating_voltages["ring"] - 5 == pytest.approx(exact, rel=0.01)


def held(point):
    voltage = point.floating_voltages["side"]
    return point.device.replace({"gates.side.charge": None, "gates.side.voltage": voltage})


def test_an_infinite_wire_is_the_same_with_that_voltage_held():
    point = hpcsp.solve(wire(INFINITE, COARSE, FLOATING, {"analysis.lever_arms": True}))
    again = hpcsp.solve(held(point))
    np.testing.assert_allclose(again.band_edges, point.band_edges, atol=3e-5)
    assert (
        point.summary["conductors"] == ["superconductors.shell", "gates.back"]
        and point.line_density > 0.01
    )
    # With it held, the response to all three voltages says what floating does to the other two.
    whole = again.capacitance
    follows = -whole[2, :2] / whole[2, 2]
    np.testing.assert_allclose(
        point.capacitance, whole[:2, :2] + np.outer(whole[:2, 2], follows), rtol=1e-4
    )
    arms = again.lever_arms["gates.back"][0] + follows[1] * again.lever_arms["gates.side"][0]
    assert point.lever_arms["gates.back"][0] == pytest.approx(arms, rel=1e-3)


FINITE = (
    SMALL | FLOATING | {"gates.side.charge": 8, "gates.side.x": [100, 260], "solver.orbitals": 10}
)
SOURCES = {
    "wire.doping": 2e-6,
    "impurities.one": {"positions": [[150, 60, 10]]},
    "gates.back.profile": {"positions": [0, 400], "voltages": [0, 60]},
}


def test_a_finite_wires_gate_has_its_charge(workspace):
    point = hpcsp.solve(wire(FINITE))
    device = held(point)
    again, sliced = hpcsp.solve(device), workspace.sliced(device)
    np.testing.assert_allclose(again.energies, point.energies, atol=3e-4)
    induced = (sliced.laplace[:, 2] * again.density()).sum() * again._cell
    charge = sliced.greens.capacitance[2] @ device.voltages / 160.2176634 + induced
    assert induced > 0.005 and charge == pytest.approx(8, abs=1e-4)


@pytest.mark.filterwarnings("ignore:solver.orbitals")
def test_what_fixed_charges_and_profiles_induce(workspace):
    """Gauss's law, by reciprocity: they induce what they do to that gate's unit potential."""
    empty = {"solver.interaction": "none", "solver.orbitals": 1}
    plain = hpcsp.solve(wire(FINITE, empty))
    sliced = workspace.sliced(held(plain))
    own = sliced.greens.capacitance[2]

    def shift(changes):
        return (
            hpcsp.solve(wire(FINITE, empty, changes)).floating_voltages["side"]
            - plain.floating_voltages["side"]
        )

    site = np.hypot(*(plain["sites"] - [30, 0]).T).argmin()
    impurity = {"impurities.one": {"positions": [[155, *plain["sites"][site].tolist()]]}}
    assert shift(impurity) == pytest.approx(
        160.2176634 * sliced.laplace[15, 2, site] / own[2], rel=1e-6
    )
    constant = {"gates.back.profile": {"positions": [0, 400], "voltages": [7, 7]}}
    assert shift(constant) == pytest.approx(-7 * own[1] / own[2], rel=1e-6)


def test_on_three_ranks(tmp_path):
    changes = FINITE | SOURCES | {"solver.orbitals": 4}
    command("run", WIRE, "-o", tmp_path, *settings(changes), ranks=3)
    alone = hpcsp.solve(wire(changes))
    assert points(tmp_path)[0]["floating_voltages"] == pytest.approx(
        alone.floating_voltages, abs=1e-4
    )
    assert "cross-section" in hpcsp.figures(alone)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"gates.side.voltage": 3}, "charge: is given along with voltage"),
        ({"gates.side.charge": None}, "voltage: is missing"),
        ({"superconductors": {}, "gates.back": None}, "all conductors float"),
        ({"tuning.gate": "side"}, "floats, so it has no voltage"),
        ({"gates.next": {"vertices": SIDE, "voltage": 0, "x": [260, 300]}}, "touches gates.next"),
    ],
)
def test_a_mistake_gets_one_message(changes, words):
    with pytest.raises(hpcsp.InputError, match=words) as caught:
        wire(FINITE).replace(changes)
    assert len(str(caught.value).splitlines()) == 1
