"""Fixed charges and voltage profiles, against closed forms and 3D solves."""

import numpy as np
import pytest
from fem3d import Extruded
from scipy.special import j0, j1, jn_zeros
from stages import problem
from support import (
    COARSE,
    COULOMB,
    INFINITE,
    OXIDE,
    SMALL,
    TINY,
    WIRE,
    assert_same_numbers,
    command,
    points,
    settings,
    wire,
)

import hpcsp
from hpcsp.device.profile import Profile

ALL = ["top", "bottom", "upper-left", "upper-right", "lower-left", "lower-right"]
TUBE = {
    "wire.shape": "circle",
    "wire.band_offset": 0,
    "wire.length": 400,
    "lattice.spacing": 4,
    "superconductors": {},
    "gates.back": {"facets": ALL, "thickness": 5, "voltage": 0},
}
COAT = {"dielectrics.coat": {"facets": ALL, "thickness": 20, "permittivity": 4}}
PROFILE = "superconductors.shell.profile"


def impurities(device):
    return problem(device).sources.charge.points(device.geometry)


@pytest.mark.parametrize("kind", [{}, INFINITE])
def test_doping_and_surface_charge_in_a_coaxial_gate(workspace, kind):
    doped = wire(TUBE, COAT, kind, {"wire.doping": "1e16 cm^-3"})
    squares = (doped.cross_section.sites**2).sum(axis=1)
    exact = -COULOMB * 1e-5 * ((50**2 - squares) / (4 * 17.7) + 50**2 / (2 * 4) * np.log(70 / 50))
    np.testing.assert_allclose(workspace.external(doped)[-1], exact, rtol=6e-3)
    sheet = {"surface_charges.traps": {"facets": ALL, "density": "-1e11 cm^-2"}}
    exact = COULOMB * 1e-3 * 50 / 4 * np.log(70 / 50)
    np.testing.assert_allclose(workspace.external(wire(TUBE, COAT, kind, sheet)), exact, rtol=6e-3)


def test_surface_charge_stays_on_its_facets_and_range(workspace):
    def sheet(facets, **more):
        charge = {"surface_charges.s": {"facets": facets, "density": 1e-3, **more}}
        return workspace.external(wire(TUBE, COAT, charge))

    left = sheet(["upper-left", "lower-left"], x=[0, 133])
    rest = sheet(["upper-left", "lower-left"], x=[133, 400]) + sheet(
        ["top", "bottom", "upper-right", "lower-right"]
    )
    np.testing.assert_allclose(left + rest, sheet(ALL), atol=1e-8)
    m, site = np.unravel_index(left.argmin(), left.shape)
    assert m < 13 and wire(TUBE).cross_section.sites[site, 0] < -45


def test_an_impurity_in_a_metal_tube(workspace):
    """The potential of a point charge on the axis is a sum over Bessel modes."""
    device = wire(
        TUBE,
        {
            "lattice.slice": 2.5,
            "lattice.spacing": 3,
            "impurities.one": {"positions": [[201, 0.3, 0.2]], "charge": -2},
        },
    )
    distance, radius = (
        abs(problem(device).slices.x - 201),
        np.linalg.norm(device.cross_section.sites - [0.3, 0.2], axis=1),
    )
    roots = jn_zeros(0, 60)
    modes = j0(np.outer(roots, radius) / 50) / (roots * j1(roots) ** 2)[:, None]
    exact = 2 * COULOMB / (2 * np.pi * 17.7 * 50) * np.exp(-np.outer(distance, roots) / 50) @ modes
    where = np.ix_((distance > 25) & (distance < 100), radius < 25)
    np.testing.assert_allclose(workspace.external(device)[where], exact[where], rtol=0.02)


def test_an_impurity_in_the_oxide_equals_a_3d_solve(workspace):
    plain = wire(TINY, OXIDE)
    sliced = workspace.sliced(plain)
    mesh, planes = sliced.greens.domain.mesh, sliced.poisson.planes
    node = np.linalg.norm(mesh.points - [10, -40], axis=1).argmin()
    charged = plain.replace({"impurities.trap": {"positions": [[85, *mesh.points[node]]]}})
    ordinary, mean = Extruded(plain.layout, mesh, planes.x, "prism"), planes.sampling(sliced.slices)
    load = np.zeros(ordinary.shape)
    load[:, node] = mean.T @ [0, 0, 0, 0.25, 0.75, 0, 0, 0]
    expected = -COULOMB * mean @ ordinary.solve(np.zeros(3), load)[:, :19]
    np.testing.assert_allclose(
        workspace.external(charged) - workspace.external(plain), expected, atol=1e-9
    )


def test_random_impurities_have_their_density_and_lie_in_the_wire():
    random = {
        "impurities.r": {"density": "1e18 cm^-3", "seed": 4, "random_signs": True, "x": [500, 2000]}
    }
    x, y, z, charge = impurities(wire(random)).T
    expected = 1e-3 * 1.5 * 3**0.5 * 50**2 * 1500
    assert abs(len(x) - expected) < 4 * expected**0.5 and abs(charge.sum()) < 4 * expected**0.5
    assert (
        x.min() > 500 and (abs(y) * 3**0.5 + abs(z) < 50 * 3**0.5).all() and set(charge) == {-1, 1}
    )
    np.testing.assert_array_equal(impurities(wire(random, COARSE))[:, 0], x)


def test_a_random_profile_has_its_rms_and_correlation_length():
    x = np.arange(0, 2e4, 25)
    samples = np.array(
        [Profile(rms=2, correlation_length=100, seed=seed).at(x) for seed in range(40)]
    )
    for shift in (0, 4, 8):
        covariance = (samples * np.roll(samples, shift, axis=1)).mean()
        assert covariance == pytest.approx(4 * np.exp(-((shift / 4) ** 2) / 2), abs=0.3)


def test_a_step_from_a_file_equals_two_abutting_shells(workspace, tmp_path):
    (tmp_path / "step.csv").write_text("x (um),V (V)\n0,0.0015\n0.15,0.0015\n0.15,0\n0.4,0\n")
    (tmp_path / "wire.toml").write_text(WIRE.read_text())
    stepped = hpcsp.load(tmp_path / "wire.toml", SMALL | {f"{PROFILE}.file": "step.csv"})
    shell = wire().to_dict()["superconductors"]["shell"]
    shells = {"a": shell | {"x": [0, 150], "voltage": 151.5}, "b": shell | {"x": [150, 400]}}
    abutting = wire(SMALL, {"superconductors": shells})
    np.testing.assert_allclose(workspace.external(stepped), workspace.external(abutting), atol=1e-9)

    results = hpcsp.run(stepped, tmp_path / "out")
    (tmp_path / "step.csv").write_text("0,1\n400,2\n")
    with pytest.raises(hpcsp.InputError, match="another input"):
        hpcsp.run(
            hpcsp.load(tmp_path / "wire.toml", SMALL | {f"{PROFILE}.file": "step.csv"}),
            tmp_path / "out",
        )
    (tmp_path / "step.csv").unlink()
    assert "disorder" in hpcsp.figures(results)


def test_a_swept_seed_gives_the_same_samples_on_any_ranks(tmp_path):
    disorder = SMALL | {
        "impurities.bulk": {"density": "4e15 cm^-3", "random_signs": True},
        PROFILE: {"rms": 1, "correlation_length": 50, "seed": 1},
        "sweep.impurities.bulk.seed": {"start": 1, "stop": 3, "count": 3},
    }
    serial = hpcsp.run(wire(disorder), tmp_path / "serial")
    command("run", WIRE, "-o", tmp_path / "three", "--groups", 1, *settings(disorder), ranks=3)
    assert_same_numbers(serial.summaries, points(tmp_path / "three"))
    for one, other in zip(serial, hpcsp.open_results(tmp_path / "three"), strict=True):
        np.testing.assert_array_equal(one["impurities"], other["impurities"])
    assert np.ptp(serial.table("electrons")) > 0.1
