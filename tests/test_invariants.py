"""What must hold for any device, on seeded random ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stages import sliced_of
from support import COARSE, GAP, GATE, SHELL, TINY, ZEEMAN, wire

import hpcsp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=5)
devices = st.fixed_dictionaries(
    {
        GATE: st.floats(-100, 200),
        SHELL: st.floats(120, 200),
        "gates.plunger.voltage": st.floats(0, 250),
        GAP: st.floats(0, 0.5),
        ZEEMAN: st.floats(0, 2),
        "wire.rashba": st.floats(0, 50),
        "conditions.temperature": st.sampled_from([0, 0.05, 4]),
    }
)


def solve(*changes):
    point = hpcsp.solve(wire(TINY, {"solver.orbitals": 19, "solver.tolerance": 1e-7}, *changes))
    assert point.converged
    return point


@seeded
@given(devices, st.floats(-500, 500))
def test_a_common_shift_and_reversed_spins_change_nothing(changes, shift):
    shifted = {key: changes[key] + shift for key in (GATE, SHELL, "gates.plunger.voltage")}
    reversed_ = {key: -changes[key] for key in (ZEEMAN, "wire.rashba")}
    one, other = (
        solve(changes),
        solve(changes, shifted, reversed_, {"wire.band_offset": 100 + shift}),
    )
    np.testing.assert_allclose(one.energies, other.energies, atol=1e-6)
    occupations = np.linalg.eigvalsh(one["density_matrix"])
    assert occupations.min() > -1e-8 and occupations.max() < 2 + 1e-8


@seeded
@given(devices)
def test_the_mirrored_device_has_the_mirrored_density(changes):
    ranges = {
        "superconductors.shell.x": [80, 160],
        "gates.back.x": [60, 160],
        "gates.plunger.x": [0, 60],
    }
    one, other = solve(changes), solve(changes, ranges)
    np.testing.assert_allclose(one["line_density"], other["line_density"][::-1], atol=1e-7)


@seeded
@given(devices, st.floats(0.1, 20))
def test_a_lower_band_offset_never_loses_electrons(changes, step):
    assert (
        solve(changes, {"wire.band_offset": 100 - step}).electrons > solve(changes).electrons - 1e-6
    )


@settings(seeded, max_examples=25)
@given(st.integers(0, 10**6), st.integers(3, 8), st.booleans())
def test_any_polygon_is_meshed_and_keeps_the_maximum_principle(comm, seed, corners, oxide):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(corners) + random.uniform(0, 0.4, corners)) / corners
    vertices = random.uniform(40, 60, (corners, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    shape = {"wire.shape": "polygon", "wire.radius": None, "wire.vertices": vertices.tolist()}
    parts = {
        "superconductors.shell.facets": [0, 1][: 1 + corners // 5],
        "superconductors.shell.x": [0, 33],
    }
    parts |= (
        {"dielectrics.coat": {"facets": [0, 1, 2], "thickness": 4, "permittivity": 9}}
        if oxide
        else {}
    )
    sliced = sliced_of(comm, wire(COARSE, shape, parts, {"wire.length": 60}))
    np.testing.assert_allclose(sliced.laplace.sum(axis=1), 1, atol=1e-8)
    assert sliced.laplace.min() > -0.01 and np.linalg.eigvalsh(sliced.greens.lines[0]).min() > 0
