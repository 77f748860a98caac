"""Planar devices: layers, strips, oxides that follow their steps, and the quantum region."""

import numpy as np
import pytest
import shapely
from support import ROOT
from test_regions import REFERENCES, box, solve

import hpcsp

LAYERED = {
    "layers": {
        "barrier": {"thickness": 240, "mass": 0.03, "permittivity": 14, "band_offset": 300},
        "well": {"thickness": 9, "mass": 0.03, "permittivity": 15.15, "band_offset": 0},
        "cap": {"thickness": 6, "mass": 0.03, "permittivity": 14.3, "band_offset": 150},
    },
    "superconductors": {"strip": {"y": [-60, 60], "thickness": 7, "voltage": 105}},
    "dielectrics": {"oxide": {"vertices": box(20000, 0, 25), "permittivity": 18}},
    "gates": {"top": {"vertices": box(20000, 25, 35), "voltage": -300}},
}
COATED = LAYERED | {
    "dielectrics": {"oxide": {"thickness": 25, "permittivity": 18}},
    "gates": {"top": {"y": [-400, 400], "thickness": 10, "voltage": -300}},
}


def test_layers_give_the_bands_of_the_same_device_typed_as_polygons():
    """That is the reference's 2DEG, made so wide and deep that its ends no longer matter."""
    wide = {
        "dielectrics.substrate.vertices": box(20000, -20000, 20),
        "dielectrics.oxide.vertices": box(20000, 20, 45),
        "gates.top.vertices": box(20000, 45, 55),
    }
    typed, point = solve(REFERENCES["2DEG"][0], wide), solve(LAYERED)
    np.testing.assert_allclose(point.band_edges[:3], typed.band_edges[:3], atol=0.015)
    assert point.line_density == pytest.approx(typed.line_density, rel=2e-3) and not point.warnings


def test_the_chosen_quantum_region_is_large_enough():
    rough = {"accuracy.energy": 0.05, "solver.levels": 2}
    chosen = solve(COATED, rough)
    larger = solve(COATED, rough, {"wire.width": 440, "wire.height": 45})
    assert np.ptp(chosen["sites"], axis=0) == pytest.approx([360, 29], abs=3)
    np.testing.assert_allclose(chosen.band_edges, larger.band_edges, atol=0.05)


@pytest.mark.parametrize(
    "tables, changes, words",
    [
        (COATED, {"gates.top.voltage": 110}, "left or right edge.*wire.width"),
        (COATED, {"wire.height": 18}, "bottom or top edge.*wire.height"),
        (REFERENCES["2DEG"][0], {"gates.top.voltage": 110}, "left or right edge"),
    ],
)
def test_charge_at_the_edge_is_warned_of(tables, changes, words):
    with pytest.warns(UserWarning, match=words):
        solve(tables, changes, {"accuracy": {"energy": 0.05, "degree": 2, "grading": 0}})


def test_a_buried_well_gets_a_region_round_it_between_split_gates():
    barrier = {"material": "Al0.3Ga0.7As", "thickness": 80}
    layers = {"below": barrier, "well": {"material": "GaAs", "thickness": 20}, "above": barrier}
    gates = {
        n: {"y": y, "thickness": 20, "voltage": -500}
        for n, y in (("a", [-900, -100]), ("b", [60, 700]))
    }
    device = hpcsp.Device.from_dict({"layers": layers, "gates": gates})
    left, low, right, high = device.layout.outline.polygon.bounds
    assert device.wire.material == "GaAs" and (left, right) == (-220, 180)
    assert -112 < low < -106 and -74 < high < -68
    assert hpcsp.Device.from_dict(device.to_dict()).geometry == device.geometry


TWO_LEVELS = COATED | {
    "wire": {"length": 1000},
    "superconductors": {"strip": {"y": [-60, 60], "x": [0, 700], "thickness": 7, "voltage": 105}},
    "dielectrics": {
        "first": {"thickness": 20, "permittivity": 18},
        "second": {"thickness": 10, "permittivity": 9},
    },
    "gates": {
        "lower": {
            "y": [-200, 200],
            "x": [300, 400],
            "thickness": 30,
            "voltage": -300,
            "on": "first",
        },
        "upper": {"thickness": 15, "voltage": -400},
    },
}


def test_oxides_follow_the_steps_under_them_across_and_along():
    layout = hpcsp.Device.from_dict(TWO_LEVELS).layout

    def column(x, y):
        knife = shapely.LineString([(y, 0), (y, 200)])
        found = {key: shape.intersection(knife) for key, shape in layout.visible(x).items()}
        return {
            k.split(".")[1]: line.bounds[1::2]
            for k, line in found.items()
            if line.length > 1e-3 and k != "vacuum"
        }

    expected = {
        (100, 0): {"strip": (0, 7), "first": (7, 27), "second": (27, 37), "upper": (37, 52)},
        (100, 75): {"first": (0, 27), "second": (27, 37), "upper": (37, 52)},
        (100, 500): {"first": (0, 20), "second": (20, 30), "upper": (30, 45)},
        (350, 150): {"first": (0, 20), "lower": (20, 50), "second": (50, 60), "upper": (60, 75)},
        (405, 150): {"first": (0, 20), "second": (20, 60), "upper": (60, 75)},
        (715, 0): {"first": (0, 27), "second": (27, 37), "upper": (37, 52)},
        (800, 0): {"first": (0, 20), "second": (20, 30), "upper": (30, 45)},
    }
    for place, parts in expected.items():
        assert column(*place) == {name: pytest.approx(z, abs=1e-4) for name, z in parts.items()}
    assert not list(layout.contacts())


@pytest.mark.filterwarnings("ignore:accuracy.energy")
def test_a_gate_over_a_step_along_x_is_one_conductor():
    """The same device, typed as a polygon for each stretch."""
    common = {
        "wire": {
            "material": "InAs",
            "shape": "rectangle",
            "width": 40,
            "height": 20,
            "length": 120,
        },
        "superconductors": {
            "shell": {"facets": ["top"], "thickness": 6, "voltage": 0, "x": [0, 50]}
        },
        "accuracy": {"energy": 1, "degree": 2, "grading": 0, "element_size": 14},
        "lattice": {"slice": 10},
        "solver": {"interaction": "none", "orbitals": 1},
        "domain": {"margin": 60},
    }
    coated = {
        "dielectrics": {"oxide": {"conformal": True, "thickness": 10, "permittivity": 9}},
        "gates": {"all": {"on": "oxide", "thickness": 5, "voltage": 100}},
    }

    def around(pad, top):
        return [
            [-20 - pad, -10 - pad],
            [20 + pad, -10 - pad],
            [20 + pad, top + pad],
            [-20 - pad, top + pad],
        ]

    def frame(top):
        inner, outer = around(10, top), around(15, top)
        return {
            "left": [
                outer[0],
                [0, outer[0][1]],
                [0, inner[0][1]],
                inner[0],
                inner[3],
                [0, inner[3][1]],
                [0, outer[3][1]],
                outer[3],
            ],
            "right": [
                outer[1],
                [0, outer[0][1]],
                [0, inner[0][1]],
                inner[1],
                inner[2],
                [0, inner[3][1]],
                [0, outer[3][1]],
                outer[2],
            ],
        }

    stretches = {"a": ([0, 60], 16), "b": ([60, 120], 10)}
    typed = {
        "dielectrics": {
            n: {"vertices": around(10, top), "x": x, "permittivity": 9}
            for n, (x, top) in stretches.items()
        },
        "gates": {
            n + side: {"vertices": v, "x": x, "voltage": 100}
            for n, (x, top) in stretches.items()
            for side, v in frame(top).items()
        },
    }
    ours = solve(common | coated)
    with pytest.warns(UserWarning, match="touches"):
        theirs = solve(common | typed)
    profiles = [p.potential() @ p["site_weights"] / 800 for p in (ours, theirs)]
    assert np.ptp(profiles[0]) > 60
    np.testing.assert_allclose(*profiles, atol=0.5)


def test_an_oxide_follows_a_partial_shell_on_a_wire():
    tables = {
        "wire": {"material": "InAs", "radius": 50},
        "superconductors": {"shell": {"facets": ["top"], "thickness": 8, "voltage": 0}},
        "dielectrics": {
            "substrate": {"thickness": 100, "permittivity": 3.9},
            "coat": {"conformal": True, "thickness": 12, "permittivity": 18},
        },
        "gates": {"back": {"voltage": 0}, "top": {"y": [-150, 150], "thickness": 20, "voltage": 0}},
    }
    layout = hpcsp.Device.from_dict(tables).layout
    gate, shell = (layout.conductor(key).shape for key in ("gates.top", "superconductors.shell"))
    assert gate.distance(shell) == pytest.approx(12, abs=1e-4)
    assert gate.distance(layout.outline.polygon) == pytest.approx(12, abs=1e-4)
    assert gate.bounds == pytest.approx((-150, -25 * 3**0.5 + 12, 150, 25 * 3**0.5 + 40), abs=1e-4)


def test_it_is_drawn_before_any_run():
    figures = hpcsp.figures(hpcsp.load(ROOT / "inputs" / "2deg-wire.toml"))
    assert {"top-view", "band-diagram", "cross-section", "side-view"} == set(figures)
    assert {text.get_text() for text in figures["band-diagram"].axes[0].texts} >= {
        "InAs",
        "In0.75Ga0.25As",
    }


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"layers.cap.thickness": 0}, "layers.cap.thickness: 0 nm is less than an atom"),
        ({"layers.cap.thickness": None}, "layers.cap.thickness: is missing"),
        ({"layers.cap.material": "InGaAs"}, "layers.cap.material: .*lacks the fractions"),
        ({"wire.radius": 50}, "wire.radius: does not apply"),
        ({"gates.top.on": "oxid"}, 'Did you mean "oxide"'),
        ({"gates.top.y": None, "superconductors": {}}, "wire.width: no strip or gate has a range"),
        (
            {"gates.other": {"y": [0, 90], "thickness": 5, "voltage": 0}},
            "gates.other: overlaps gates.top",
        ),
        (
            {"gates.other": {"facets": ["top"], "thickness": 5, "voltage": 0}},
            "a planar device has none",
        ),
        ({"superconductors.strip.y": [60, -60]}, "strip.y: .* has no length"),
    ],
)
def test_a_mistake_gets_one_message(changes, words):
    with pytest.raises(hpcsp.InputError, match=words) as caught:
        hpcsp.Device.from_dict(COATED).replace(changes)
    assert len(str(caught.value).splitlines()) == 1
