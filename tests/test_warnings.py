"""Warnings come where the error is large, say about how large, and stay with the point."""

import re

import numpy as np
import pytest
from support import (
    COARSE,
    GAP,
    GATE,
    INFINITE,
    KINETIC,
    SHELL,
    SMALL,
    WIRE,
    ZEEMAN,
    command,
    points,
    settings,
    wire,
)

import hpcsp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AROUND = ["top", "bottom", "upper-left", "upper-right", "lower-left", "lower-right"]


def inas(sizes, changes=None):
    tables = {"wire": {"material": "InAs", **sizes}, "gates": {"back": {"voltage": 0}}}
    return hpcsp.Device.from_dict(tables).replace(changes or {})


def said(point, key):
    return " ".join(text for text in point.warnings if text.startswith(key))


def quoted(point, key, unit=" meV"):
    return float(re.search(rf"(?:about|roughly) ([\d.e+]+){unit}", said(point, key))[1])


@pytest.mark.parametrize("height", [4, 7, 12])
@pytest.mark.parametrize("length", [None, 100])
def test_a_thin_film_against_its_closed_form(height, length):
    point = hpcsp.solve(
        inas({"shape": "rectangle", "width": 80, "height": height, "length": length})
    )
    exact = KINETIC / 0.0229 * np.pi**2 * (1 / height**2 + 1 / 80**2)
    assert 0.5 < quoted(point, "lattice.spacing") / (exact - point.band_edges[0]) < 1.5
    assert not said(point, "lattice.slice")


NOTCHED = [[-20, 0], [20, 0], [20, 40], [2, 40], [0, 21], [-2, 40], [-20, 40]]
ACROSS = {
    "heavy band": lambda: wire(INFINITE, {"wire.mass": 0.2, "lattice.spacing": 4.2}),
    "deep accumulation": lambda: wire(INFINITE, {SHELL: 400}),
    "notch": lambda: inas({"shape": "polygon", "vertices": NOTCHED}),
}


@pytest.mark.parametrize("name", ACROSS)
def test_the_spacings_error_against_a_finer_lattice(name):
    device = ACROSS[name]()
    point = hpcsp.solve(device)
    # A smooth problem's error falls as a², which lets a coarser and quicker lattice give it.
    ratio, left = (3, 0) if name == "notch" else (2, 1 / 4)
    finer = hpcsp.solve(device.replace({"lattice.spacing": device.lattice.spacing / ratio}))
    filled = point.band_edges <= max(point.band_edges[0], 0)
    error = abs(finer.band_edges - point.band_edges)[filled].max() / (1 - left)
    assert 0.5 < quoted(point, "lattice.spacing") / error < 2.5


WRAPPED = {"gates.back.facets": AROUND, "gates.back.thickness": 5, "lattice.spacing": 4}
ALONG = {
    "300 K": lambda: inas({"radius": 25, "length": 400}, WRAPPED | {"conditions.temperature": 300}),
    "77 K": lambda: inas(
        {"radius": 25, "length": 400}, WRAPPED | {"conditions.temperature": 77, GATE: 30}
    ),
    "heavy band": lambda: inas(
        {"radius": 15, "length": 600, "mass": 0.2},
        WRAPPED | {GATE: 25, "lattice.spacing": 2, "lattice.slice": 6},
    ),
}


@pytest.mark.parametrize("name", ALONG)
def test_the_slices_error_against_the_infinite_wire(name):
    device = ALONG[name]()
    point = hpcsp.solve(device.replace({"solver.orbitals": 19 if name == "300 K" else 6}))
    error = abs(point.band_edges[0] - hpcsp.solve(device.replace(INFINITE)).band_edges[0])
    assert 0.5 < quoted(point, "lattice.slice") / error < 2


def test_without_interaction_the_slices_still_miscount_a_warm_wire():
    """A Boltzmann-filled cosine band holds √(2πx) exp(−x) I₀(x) times as many, at x = 2t/kT."""
    free = {"solver.interaction": "none", "solver.orbitals": 3, GATE: -60}
    point, x = hpcsp.solve(ALONG["300 K"]().replace(free)), 2 * KINETIC / 2.29 / 25.852
    excess = np.sqrt(2 * np.pi * x) * np.exp(-x) * np.i0(x) - 1
    assert quoted(point, "lattice.slice", "%") == pytest.approx(100 * excess, abs=2)


def test_a_thin_wire_whose_confinement_is_offset_brings_no_warning(tmp_path):
    confinement = 7.155339 * KINETIC / 0.014 / 6**2
    thin = {"wire.radius": 6, "wire.band_offset": -confinement, "lattice.spacing": 0.3}
    thin |= {"wire.length": 500, SHELL: 2, GATE: 2, "solver.orbitals": 1}
    assert not command("check", WIRE, *settings(thin)).stderr
    assert not command("run", WIRE, "-o", tmp_path, *settings(thin)).stderr
    assert points(tmp_path)[0]["electrons"] > 1


@pytest.mark.parametrize("key, value", [("lattice.spacing", 15), ("lattice.slice", 50)])
def test_check_foresees_a_coarse_lattice(key, value):
    assert f"Warning: {key} = {value}" in command("check", WIRE, *settings({key: value})).stderr


def test_every_warning_is_in_the_summary_and_printed_once(tmp_path):
    slips = SMALL | {"wire.rashba": 250, "superconductors.shell.facets": ["lower-left"]}
    sweep = {"sweep.wire.rashba": [25, 250], f"sweep.{ZEEMAN}": [0, 1]}
    printed = command("run", WIRE, "-o", tmp_path, *settings(slips, sweep)).stderr
    for point in points(tmp_path):
        stored = " ".join(point["warnings"])
        assert "touches" in stored
        assert ("Å" in stored) == (point["parameters"]["wire.rashba"] == 250)
    assert printed.count("touches") == printed.count("If meV Å") == 1
    with pytest.warns(UserWarning) as caught:
        point = hpcsp.solve(wire(slips))
    assert [str(warning.message) for warning in caught] == point.warnings
    assert "touches" in point.warnings[0]


@pytest.mark.parametrize(
    "changes, mu, warned",
    [
        ({}, 0, True),
        ({"tuning.band": 2}, 0, True),
        ({ZEEMAN: 1}, 1, True),
        ({}, 0.5, False),
        ({}, -0.5, False),
        ({"conditions.temperature": 4}, 0, False),
        ({GAP: 0.25}, 0, False),
    ],
)
def test_a_lever_arm_on_a_bands_very_edge(changes, mu, warned):
    plain = {GAP: 0, ZEEMAN: 0, "wire.rashba": 0, "analysis.lever_arms": True}
    tuning = {"tuning": {"gate": "back", "mu": mu}}
    point = hpcsp.solve(wire(INFINITE, COARSE, plain, tuning, changes))
    assert bool(said(point, "The lever arms")) == warned


def test_a_lever_arm_where_a_finite_wires_first_level_fills():
    empty = SMALL | {GAP: 0, ZEEMAN: 0, SHELL: 100, GATE: 100, "solver.tolerance": 1e-8}
    threshold = 100 + hpcsp.solve(wire(empty)).energies[0]  # the potential is flat
    for voltage, warned in ((threshold, True), (threshold - 0.1, False)):
        at = {SHELL: voltage, GATE: voltage, "analysis.lever_arms": True}
        assert bool(said(hpcsp.solve(wire(empty, at)), "The lever arms")) == warned
