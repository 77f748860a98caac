"""Kane's and Luttinger's models, and users' own, in infinite wires."""

import numpy as np
import pytest
from box3d import MAGNETON, PAULI
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import jv
from support import BOLTZMANN, KINETIC, ROOT
from test_fields import SHELL, STRIP, device, solve

import hpcsp

WINKLER = {"InAs": (0.0229, 418, 380, -14.9), "InSb": (0.0139, 237, 810, -51.56)}
ONE_STEP = {"degree": 3, "grading": 0, "element_size": 18, "energy": 1}


def between_plates(wire, field=0.0, half=50):
    """In a field of so many mV/nm along z, with zero potential on the axis, and with no charge."""
    wide = [[-2000, -half], [2000, -half], [2000, half], [-2000, half]]
    top = [[-2000, half], [2000, half], [2000, half + 50], [-2000, half + 50]]
    return {
        "wire": wire | {"permittivity": 15},
        "dielectrics": {"around": {"vertices": wide, "permittivity": 15}},
        "gates": {
            "top": {"vertices": top, "voltage": half * field},
            "back": {"vertices": [[y, -z] for y, z in top], "voltage": -half * field},
        },
        "solver": {"interaction": "none", "levels": 6},
    }


def kane(material, **wire):
    return {"material": material, "bands": "kane"} | wire


def box(width, height):
    return {"shape": "rectangle", "width": width, "height": height}


# From separate elements of high order; a second code confirms the wall "all" to 0.01 meV.
KANE = [
    (kane("InSb", radius=25), [26.818, 62.989, 63.928, 102.128, 102.825, 114.73], 3.46),
    (kane("InAs", radius=50), [-12.366, -2.422, 6.264, 12.772, 13.692, 22.421], 1.021),
    (
        kane("InAs", **box(40, 30), growth="001", wall="all"),
        [18.647, 39.766, 54.81, 72.413, 73.998, 103.343],
        2.484,
    ),
]


@pytest.mark.parametrize("wire, edges, rashba", KANE)
def test_kanes_references_in_an_electric_field(wire, edges, rashba):
    rough = {"accuracy": {"energy": 0.05}} if "wall" in wire else {}
    point = solve(between_plates(wire, 1.0), rough, {"analysis.band_parameters": True})
    np.testing.assert_allclose(point.band_edges, edges, rtol=0, atol=0.03)
    assert point.band_rashba[0] == pytest.approx(rashba, rel=0.02)


GERMANIUM = {"material": "Ge", "bands": "luttinger", "radius": 10}
LUTTINGER = [
    ({"bands": "luttinger-6"}, [17.56, 18.272, 30.399, 35.532, 37.607, 46.316]),
    ({"shape": "circle", "growth": "001"}, [19.011, 21.129, 32.335, 40.441, 42.93, 45.611]),
]


@pytest.mark.parametrize("wire, depths", LUTTINGER)
def test_germaniums_references(wire, depths):
    point = solve(between_plates(GERMANIUM | wire, half=20), {"accuracy": {"energy": 0.03}})
    np.testing.assert_allclose(-point.band_edges, depths, rtol=0, atol=0.03)


def test_a_spherical_germanium_cylinder():
    """Heavy and light Bessel waves must vanish together on the wall."""
    gamma, depths = 5.11, []
    for m in range(-3, 3):

        def mismatch(depth, m=m):
            heavy, light = (10 * np.sqrt(depth / KINETIC / (13.38 + s * gamma)) for s in (-2, 2))
            return jv(m, heavy) * jv(m + 2, light) + 3 * jv(m, light) * jv(m + 2, heavy)

        grid = np.linspace(1, 50, 200)
        changes = np.flatnonzero(np.diff(np.sign(mismatch(grid))))
        depths += [brentq(mismatch, grid[n], grid[n + 1]) for n in changes]
    wire = GERMANIUM | {"shape": "circle", "kp": {"gamma2": gamma, "gamma3": gamma}}
    point = solve(between_plates(wire, half=20), {"accuracy": {"energy": 0.03}, "solver.levels": 4})
    np.testing.assert_allclose(-point.band_edges, np.sort(depths)[:4], rtol=0, atol=0.03)


def stiffness(material, energy):
    """E/k² of a bulk conduction state, with no remote valence terms."""
    mass, gap, split, _ = WINKLER[material]

    def through_valence(energy):
        return 2 / (energy + gap) + 1 / (energy + gap + split)

    return KINETIC * (1 + (1 / mass - 1) * through_valence(energy) / through_valence(0))


def bulk_energy(material, square):
    return brentq(lambda energy: energy - square * stiffness(material, energy), 0, 1e4)


def test_the_conduction_walls_bands_and_their_filling():
    squares = np.sort(np.add.outer(*((np.arange(1, 5) * np.pi / a) ** 2 for a in (60, 40))).ravel())
    tables = between_plates(kane("InSb", **box(60, 40), band_offset=-50))
    point = solve(tables, {"conditions.temperature": 10})
    edges = [bulk_energy("InSb", square) - 50 for square in squares[:6]]
    np.testing.assert_allclose(point.band_edges, edges, rtol=0, atol=0.01)
    lowest = [bulk_energy("InSb", squares[0] + k**2) - 50 for k in point["normal_k"]]
    np.testing.assert_allclose(point["normal_bands"][:, :2].T, [lowest] * 2, rtol=0, atol=0.01)

    def occupied(k):
        energies = np.array([bulk_energy("InSb", square + k**2) - 50 for square in squares[:4]])
        return (1 - np.tanh(energies / (20 * BOLTZMANN))).sum() / np.pi

    assert point.line_density == pytest.approx(quad(occupied, 0, 0.3, limit=200)[0], rel=2e-4)
    assert point.density() @ point["site_weights"] == pytest.approx(point.line_density)


@pytest.mark.parametrize("degree, size", [(2, 30), (3, 4), (6, 20)])
def test_no_mesh_has_a_false_state(degree, size):
    mesh = {"accuracy": {"degree": degree, "element_size": size, "grading": 0, "energy": 10}}
    point = solve(between_plates(kane("InSb", **box(40, 30)), half=15), mesh, {"solver.levels": 3})
    squares = np.pi**2 * np.array([[1, 1], [4, 1], [1, 4]]) @ [40.0**-2, 30.0**-2]
    excess = point.band_edges / [bulk_energy("InSb", square) for square in squares] - 1
    assert excess.min() > -1e-5 and excess.max() < (0.1 if degree == 2 else 1e-3)


def test_a_wide_wire_has_the_bulks_mass_and_g():
    tables = between_plates(kane("InSb", radius=600), half=600)
    point = solve(tables, {"analysis.band_parameters": True, "solver.levels": 1})
    assert point.band_masses[0] == pytest.approx(0.0139, rel=1e-3)
    assert point.band_g_factors[0] == pytest.approx(-51.56, rel=1e-3)


def test_a_field_splits_a_band_by_its_g_factor_at_its_own_energy():
    """Roth's formula there, for the part of the state that is in the conduction band."""
    tables = between_plates(kane("InAs", shape="circle", radius=30), half=40)
    point = solve(tables, {"conditions.field": 0.1, "solver.levels": 1, "accuracy.energy": 0.03})
    (mass, gap, split, g), energy = WINKLER["InAs"], point.band_edges[0]
    kane_energy = (1 / mass - 1) * gap * (gap + split) / (gap + 2 * split / 3)
    roth = [-2 / 3 * kane_energy * (1 / (e + gap) - 1 / (e + gap + split)) for e in (energy, 0)]
    slope = (stiffness("InAs", energy + 1e-3) - stiffness("InAs", energy)) / 1e-3
    weight = 1 / (1 - energy * slope / stiffness("InAs", energy))
    splitting = np.diff(point["normal_bands"][len(point["normal_k"]) // 2, :2])
    assert splitting == pytest.approx(-0.1 * MAGNETON * weight * (g + roth[0] - roth[1]), rel=2e-3)


def test_a_square_well_between_regions():
    """ψ and its slope times the stiffness at that energy are continuous. The well is very wide."""
    step = {"material": "InAs", "band_offset": 150}
    regions = {"over": step | {"z": [6, 10]}, "under": step | {"z": [-10, -6]}}
    tables = between_plates(kane("InSb", **box(600, 20)), half=10)
    point = solve(
        tables,
        {
            "regions": regions,
            "solver.levels": 1,
            "accuracy": ONE_STEP | {"degree": 4, "element_size": 60},
        },
    )

    def mismatch(energy):
        well, step = stiffness("InSb", energy), stiffness("InAs", energy - 150)
        inside = np.sqrt(energy / well - (np.pi / 600) ** 2)
        outside = np.sqrt((150 - energy) / step + (np.pi / 600) ** 2)
        return well * inside * np.tan(6 * inside) - step * outside / np.tanh(4 * outside)

    assert point.band_edges[0] == pytest.approx(brentq(mismatch, 40, 110), abs=0.01)


def test_strain_parts_the_heavy_holes_from_the_light():
    """Far from those, they have the mass 1/(γ₁ − 2γ₂) across a well, and g = −6κ − 27q/2."""
    strained = {
        "strain": [-0.05, -0.05, 0.04],
        "growth": "100",
        "up": "001",
        "kp": {"b": "-200 eV"},
    }
    wire = {"material": "Ge", "bands": "luttinger"} | box(60, 15) | strained
    field = {"field": 0.1, "field_direction": [0, 0, 1], "orbital_effect": False}
    asked = {"conditions": field, "analysis.band_parameters": True, "solver.levels": 1}
    point = solve(between_plates(wire | {"band_offset": -18000}, half=10), asked)
    across = KINETIC * np.pi**2 * ((13.38 - 8.48) / 15**2 + (13.38 + 4.24) / 60**2)
    assert point.band_edges[0] == pytest.approx(-across, abs=0.01)
    assert point.band_masses[0] == pytest.approx(1 / (13.38 + 4.24), rel=2e-3)
    assert point.band_g_factors[0] == pytest.approx(-6 * 3.41 - 13.5 * 0.06, rel=1e-3)


def spelled_out(mass, rashba, sign=1, planar=False):
    """The parabolic band, as a user's model."""
    terms = dict.fromkeys(("xx", "yy", "zz"), KINETIC / mass * np.eye(2))
    terms |= {"x": rashba * PAULI[1], "y": -planar * rashba * PAULI[0]}
    model = {"terms": {k: sign * m for k, m in terms.items()}, "time_reversal": [[0, 1], [-1, 0]]}
    return {"wire.band_model": model | {"spin": list(sign * PAULI)}, "wire.rashba": None}


@pytest.mark.parametrize("azimuth, gap", [(0, 0.32002), ("15 deg", 0.16228)])
def test_a_users_model_has_the_strips_gaps(azimuth, gap):
    point = solve(STRIP, spelled_out(0.023, 30, planar=True), {"conditions.field_azimuth": azimuth})
    assert point.gap == pytest.approx(gap, abs=0.002) and point.invariant == -1


GATED = {
    "wire": {
        "radius": 40,
        "mass": 0.02,
        "permittivity": 15,
        "g_factor": -20,
        "rashba": 30,
        "doping": 2e-6,
    },
    "superconductors": {
        "shell": {"facets": ["top"], "thickness": 8, "voltage": 40, "parent_gap": 0.3, "gamma": 0.5}
    },
    "dielectrics": {"oxide": {"thickness": 10, "permittivity": 20}},
    "gates": {
        "back": {"voltage": 30},
        "side": {"vertices": [[50, 0], [60, 0], [60, 20], [50, 20]], "charge": 0.02},
    },
    "conditions": {"field": 0.8, "field_direction": [1, 0.02, 0.1], "orbital_effect": True},
    "analysis": {"topology": True, "band_parameters": True},
    "solver": {"levels": 3},
    "accuracy": ONE_STEP,
}
MIRRORED = {
    "wire.doping": -2e-6,
    SHELL + "voltage": -40,
    "gates.back.voltage": -30,
    "gates.side.charge": -0.02,
}


@pytest.mark.parametrize("sign", [1, -1])
def test_it_gives_the_built_in_numbers_and_for_holes_their_mirror_image(sign):
    built_in = solve(GATED)
    point = solve(GATED, spelled_out(0.02, 30, sign), {} if sign > 0 else MIRRORED)
    assert built_in.band_edges[1] < 0 < built_in.gap and point.invariant == built_in.invariant
    np.testing.assert_allclose(sign * point.band_edges, built_in.band_edges, rtol=0, atol=0.005)
    np.testing.assert_allclose(sign * point.potential(), built_in.potential(), rtol=0, atol=0.005)
    for name in ("line_density", "gap", "induced_gaps", "band_masses", "band_rashba"):
        np.testing.assert_allclose(point.summary[name], built_in.summary[name], rtol=5e-3)
    floating = sign * point.floating_voltages["side"]
    assert floating == pytest.approx(built_in.floating_voltages["side"], abs=0.005)


def test_holes_are_tuned_and_have_lever_arms():
    asked = {
        "analysis": {"lever_arms": True},
        "tuning": {"gate": "back", "mu": 4},
        "conditions": {},
    }
    plain = {"superconductors.shell": {"facets": ["top"], "thickness": 8, "voltage": 20}}
    electrons = solve(GATED, asked, plain)
    holes = solve(
        GATED, spelled_out(0.02, 30, -1), asked, plain, MIRRORED, {SHELL + "voltage": -20}
    )
    assert holes.converged and holes.band_edges[0] == pytest.approx(4, abs=1e-3)
    assert -holes.tuned_voltage == pytest.approx(electrons.tuned_voltage, abs=0.01)
    np.testing.assert_allclose(holes["lever_arms"], electrons["lever_arms"], rtol=5e-3)
    np.testing.assert_allclose(holes.capacitance, electrons.capacitance, rtol=5e-3)


def test_a_users_model_with_valence_bands():
    """Dirac's: (E − k²)(E + 200) = 400² k², with k² = kₓ² + λ."""
    terms = {axis: 400 * np.kron(PAULI[0], pauli) for axis, pauli in zip("xyz", PAULI, strict=True)}
    terms |= dict.fromkeys(("xx", "yy", "zz"), np.diag([1, 1, 0, 0])) | {
        "1": np.diag([0, 0, -200, -200])
    }
    model = {"terms": terms, "time_reversal": np.kron(np.eye(2), [[0, 1], [-1, 0]]), "valence": 2}
    point = solve(between_plates(box(40, 30) | {"band_model": model, "band_offset": -20}))
    square = np.pi**2 * (40.0**-2 + 30.0**-2)
    edge = np.roots([1, 200 - square, -(200 + 400**2) * square]).max()
    assert point.band_edges[0] == pytest.approx(edge - 20, abs=0.01)
    fermi = np.sqrt(20 * 220 / (400**2 + 220) - square)
    assert point.line_density == pytest.approx(2 * fermi / np.pi, rel=1e-3)
    assert point.device.wire.band_model == device(point.input).wire.band_model


def test_the_manuals_two_valleys():
    """The term in kₓk_y shifts each valley along k_y, and so lowers its stiffness along x."""
    page, names = (ROOT / "docs" / "multiband.md").read_text(encoding="utf-8"), {}
    exec(page.split("```python")[1].split("```")[0], names)
    point, along, across = names["point"], KINETIC / 0.24, KINETIC / 0.024
    sideways = (2 * across + along) / 3
    edge = np.pi**2 * (sideways / 80**2 + across / 60**2) - 7
    weights = np.linalg.norm(point.wave_function(0), axis=0) ** 2 * point["site_weights"]
    np.testing.assert_allclose(point.band_edges, edge + weights @ point["hartree"], atol=0.005)
    np.testing.assert_allclose(point.band_masses, KINETIC * sideways / (along * across), rtol=2e-3)
    fermi = np.sqrt(-point.band_edges[0] * point.band_masses[0] / KINETIC)
    assert point.line_density == pytest.approx(4 * fermi / np.pi, rel=2e-3)


def test_a_planar_germanium_well_holds_holes_under_a_strip():
    barrier = {"band_offset": -110, "kp": {"gamma1": 11, "gamma2": 3.3, "gamma3": 4.7}}
    well = {"material": "Ge", "thickness": 12, "strain": [-0.006, -0.006, 0.0045]}
    tables = {
        "wire": {"bands": "luttinger", "width": 60},
        "layers": {
            "buffer": barrier | {"thickness": 40},
            "well": well,
            "cap": barrier | {"thickness": 8},
        },
        "gates": {"top": {"y": [-200, 200], "thickness": 5, "voltage": 0}},
    }
    built = device(tables)
    depths = built.layout.outline.corners[:, 1]
    assert -45 < depths.min() < -25 and (built.wire.growth, built.wire.up) == ("110", "001")
    assert built.semiconductors["layers.cap"].band_offset == 110
    assert "Valence" in hpcsp.figures(built)["band-diagram"].axes[0].get_ylabel()


def test_a_sweep_that_jumps_from_a_full_wire_to_an_empty_one_spans_no_gap():
    """The full wire's Hartree potential would lift the empty one's valence band too far."""
    donors = {"wire.doping": 4e-4, "solver": {"levels": 1}, "accuracy": {"energy": 0.1}}
    tables = between_plates(kane("InSb", **box(30, 24)), half=40)
    empty = device(tables, donors, {"wire.doping": 0, "wire.band_offset": 228})
    with hpcsp.Solver() as solver:
        assert solver.solve(device(tables, donors))["hartree"].max() > 237 - 228
        edge = solver.solve(empty).band_edges[0]
    square = np.pi**2 * (30.0**-2 + 24.0**-2)
    assert edge == pytest.approx(228 + bulk_energy("InSb", square), abs=0.03)


def test_a_potential_that_spans_the_gap_is_refused():
    with pytest.raises(hpcsp.SolverError, match="spans the band gap"):
        solve(
            between_plates(kane("InSb", **box(40, 100), band_offset=100), 3.0),
            {"accuracy": ONE_STEP},
        )


def mended(**changes):
    model = spelled_out(0.02, 30)["wire.band_model"]
    terms = model["terms"] | changes.pop("terms", {})
    return {"wire.bands": None, "wire.band_model": model | {"terms": terms} | changes}


MISTAKES = [
    ({"wire.rashba": 20}, "rashba: comes from the band model"),
    ({"wire.spin_orbit": "field"}, "spin_orbit: comes from the band model"),
    ({"wire.material": "Ge"}, "Ge has no electron band"),
    ({"wire.growth": "11"}, "no crystal direction"),
    ({"wire.growth": [0, 0, 0]}, "no crystal direction"),
    ({"wire.up": "001"}, "not at a right angle"),
    ({"wire.material": "InP", "wire.wall": "all"}, "gives false states"),
    ({"wire.bands": "luttinger", "wire.wall": "all"}, "wall: is for"),
    ({"wire.bands": "luttinger", "wire.mass": 0.1}, "mass: comes from the band model"),
    ({"wire.bands": "luttinger", "wire.kp.gamma1": 5}, "curve a valence band upwards"),
    ({"wire.bands": "luttinger", "wire.strain": [0.01, 0, 0]}, "kp: needs b, d"),
    ({"wire.strain": [0.01, 0, 0]}, "strain: is for"),
    ({"wire.material": None, "wire.mass": 0.02}, "kp: needs gap, split_off"),
    ({"wire": GERMANIUM, "regions": {"a": {"radius": 5, "material": "Si"}}}, "is not known"),
    ({"analysis.frozen_orbitals": True, "solver.interaction": "full"}, "is for one parabolic band"),
    (mended(terms={"x": np.eye(2)}), "terms.x: must be odd"),
    (mended(terms={"xx": [[1, 2], [3, 4]]}), "terms.xx: is not Hermitian"),
    (mended(terms={"xy": 1e4 * np.eye(2)}), "must curve all bands one way"),
    (mended(terms={"xxx": np.eye(2)}), "is no power of k"),
    (mended(terms={"1": np.eye(4)}), "must have 2 rows"),
    (mended(terms={"1": [[1, "a"], [0]]}), "is no square matrix"),
    (mended(time_reversal=np.eye(2)), "antisymmetric"),
    (mended(valence=1), "whole Kramers pairs"),
    (mended(spin=None) | {"conditions.zeeman": 1}, "spin: is needed"),
]


@pytest.mark.parametrize("changes, message", MISTAKES)
def test_a_mistake_gets_one_message(changes, message):
    with pytest.raises(hpcsp.InputError, match=message) as refused:
        device(between_plates(kane("InSb", radius=25)), changes)
    assert "\n" not in str(refused.value)
