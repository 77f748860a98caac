"""The leads carry every band that matters: Landauer's count, and the infinite wire's invariant."""

import numpy as np
import pytest
from stages import paper_chain
from support import COARSE, GATE, KINETIC, SHELL, ZEEMAN, wire
from test_conductance import from_kwant, with_barriers

import hpcsp
from hpcsp.analysis.leads import attach, fitted_leads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BIAS = {"conductance.bias": {"start": -0.1, "stop": 0.1, "count": 3}}


def clean_box(voltage, step, **conductance):
    """Its bands start at 24.4, 47.0, 75.2, 84.5, 97.7, 135.3 and 137.1 meV less the voltage."""
    tables = {
        "wire": {"material": "InSb", "shape": "rectangle", "width": 60, "height": 40},
        "lattice": {"slice": step},
        "gates": {"back": {"voltage": voltage}},
        "solver": {"interaction": "none", "orbitals": 7},
        "conductance": {"bias": BIAS["conductance.bias"], **conductance},
    }
    tables["wire"]["length"] = 400
    return hpcsp.solve(hpcsp.Device.from_dict(tables))


@pytest.mark.parametrize("step", [2, 4, 10])
@pytest.mark.parametrize("voltage, bands", [(40, 1), (50, 2), (80, 3), (90, 4), (110, 5)])
def test_a_clean_wire_conducts_two_quanta_a_band(step, voltage, bands):
    point = clean_box(voltage, step)
    quanta = 2 * bands * np.array([[1, -1], [-1, 1]])
    np.testing.assert_allclose(point["conductance"], [quanta] * 3, atol=1e-6)
    assert not any("lead_depth" in text for text in point.warnings)


@pytest.mark.parametrize("depth, named", [(10, "bands 2, 3, 4 "), (55, "band 4 "), (65, None)])
def test_a_given_depth_that_shuts_a_band_out_is_named(depth, named):
    said = [text for text in clean_box(90, 4, lead_depth=depth).warnings if "lead_depth" in text]
    assert [named in text for text in said] == [True] * bool(named)


def test_one_band_between_barriers_has_leads_of_ten_millielectronvolts():
    default, given = (
        hpcsp.solve(wire(with_barriers(600), changes))["conductance"]
        for changes in ({}, {"conductance.lead_depth": 10})
    )
    np.testing.assert_allclose(default, given, rtol=0, atol=1e-12)


SECOND_BAND = COARSE | {
    "wire.mass": None,
    "wire.permittivity": None,
    "wire.length": 4000,
    "wire.rashba": 50,
    "superconductors.shell.gap": 0.4,
    ZEEMAN: 1,
    "solver.orbitals": 7,
    "analysis.topology": True,
}


@pytest.mark.parametrize("band", [2, 3])
def test_the_invariant_is_the_same_for_any_conductance(band):
    tuned = wire(SECOND_BAND, {"wire.length": None, "tuning": {"gate": "back", "band": band}})
    device = SECOND_BAND | {GATE: hpcsp.solve(tuned).tuned_voltage, "lattice.slice": 5}
    with hpcsp.Solver() as solver:
        points = [
            solver.solve(wire(device, asked))
            for asked in ({}, BIAS, BIAS | {"conductance.lead_depth": 2})
        ]
    assert points[0].energies[0] < 0.01 < 0.1 < points[0].energies[1]
    determinants = [point.reflection_determinant for point in points]
    assert np.ptp(determinants) < 1e-4 and determinants[0] < -0.9
    assert [point.invariant for point in points] == [-1] * 3
    # Each lower band adds two nearly perfect Andreev channels to the Majorana mode's 2 e²/h.
    assert points[1].zero_bias_conductance[0, 0] == pytest.approx(4 * band - 2, abs=0.9)


def random_clean_wire(random):
    """A rectangle of any proportions, thin ones too, whose bands are not degenerate."""
    width, material = random.uniform(30, 90), str(random.choice(["InAs", "InSb"]))
    sizes = {"shape": "rectangle", "width": width, "height": width * random.uniform(0.3, 0.55)}
    shell = {"facets": ["top"], "thickness": 5, "voltage": 0, "gap": random.uniform(0.4, 0.8)}
    return {
        "wire": {"material": material, "rashba": random.uniform(40, 80), **sizes},
        "lattice": {"spacing": width / 14},
        "superconductors": {"shell": shell},
        "gates": {"back": {"voltage": random.uniform(-40, 40)}},
        "solver": {"interaction": "none", "orbitals": 6},
        "analysis": {"topology": True},
    }


@pytest.mark.parametrize("band", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_long_clean_wire_has_the_infinite_wires_invariant(band, seed):
    random = np.random.default_rng([band, seed])
    device = hpcsp.Device.from_dict(random_clean_wire(random))
    gap, mu = device.superconductors["shell"].gap, random.uniform(-0.5, 0.5)
    edges = hpcsp.solve(device).band_edges
    # The first band lies anywhere in the lattice's band: in its upper half, or below it.
    filling = [random.uniform(0.55, 0.9), random.uniform(1.1, 2), 0.4][seed]
    depth = max(edges[band - 1] - edges[0], 10)
    step = 2 * np.sqrt(filling * KINETIC / device.wire.mass / depth)
    with hpcsp.Solver() as solver:
        for factor, invariant in ((0.4, 1), (1.7, -1)):
            at = {"wire.band_offset": -edges[band - 1] - mu, ZEEMAN: factor * np.hypot(mu, gap)}
            infinite = device.replace(at)
            assert hpcsp.solve(infinite).invariant == invariant
            long = {"lattice.slice": step, "wire.length": step * round(7000 / step)}
            assert solver.solve(infinite.replace(long)).invariant == invariant


def test_a_band_is_followed_through_a_crossing_with_one_of_other_symmetry():
    """The second band of the bulk is the third at the ends, and nothing mixes the two."""
    slices = 500
    end = np.exp(-(np.minimum(np.arange(slices), np.arange(slices)[::-1]) ** 2) / 8)
    edges = np.column_stack([-25 + 0 * end, 12 * end, 9 + 0 * end])
    identity = np.tile(np.eye(3), (slices, 1, 1))
    chain = paper_chain(edges[:, None] * identity, identity[1:], 0.5 * identity, 27.0, 3.0, 1.2)
    assert attach(chain, fitted_leads(chain, 0)).scatter(0).reflection_determinant() < -0.99


def test_the_leads_change_smoothly_as_a_band_comes_down():
    identity, depths = np.tile(np.eye(2), (3, 1, 1)), []
    for edge in np.arange(-5, 8, 0.01):
        edges = np.array([[0, 30], [-20, edge], [0, 30]])
        chain = paper_chain(edges[:, None] * identity, identity[1:], 0 * identity, 27.0, 1.0, 1.0)
        depths.append(fitted_leads(chain, 0.3)[0].depths)
    assert abs(np.diff(depths, axis=0)).max() < 0.12 and np.ptp(depths, axis=0).max() > 20


def test_kwant_gets_the_same_leads():
    pytest.importorskip("kwant")
    point = hpcsp.solve(wire(with_barriers(600), {SHELL: 220}))
    np.testing.assert_allclose(
        from_kwant(point.to_kwant(leads=True), 0), point.zero_bias_conductance, atol=1e-8
    )
