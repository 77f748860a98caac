"""The factorised Green's functions against ordinary 3D solves and closed forms."""

import dense
import numpy as np
import pytest
from fem3d import Extruded
from stages import greens_of, problem, sliced_of
from support import COARSE, COULOMB, GATE, INFINITE, OXIDE, SHELL, TINY, ZEEMAN, wire

from hpcsp.electrostatics import cache
from hpcsp.electrostatics.greens import SlicedGreens
from hpcsp.parallel.monitor import Monitor

HALF_COVERED = COARSE | {"wire.length": 200, "superconductors.shell.x": [0, 100]}
SIDE_GATE = {
    "gates.side.vertices": [[70, -20], [110, -20], [110, 0], [70, 0]],
    "gates.side.voltage": 9,
}
DEVICES = {
    "half covered": HALF_COVERED,
    "gaps, padding and a side gate": HALF_COVERED
    | OXIDE
    | SIDE_GATE
    | {
        "superconductors.shell.x": [0, 73],
        "gates.back.x": [-40, 90],
        "gates.side.x": [130, 170],
        "dielectrics.oxide.x": [-40, 170],
        "domain.padding": 40,
    },
    "wrap gate": HALF_COVERED
    | {
        "dielectrics.coat.facets": ["top", "upper-left", "upper-right", "lower-left"],
        "dielectrics.coat.thickness": 8,
        "dielectrics.coat.permittivity": 9,
        "gates.wrap.facets": ["top", "upper-left"],
        "gates.wrap.thickness": 10,
        "gates.wrap.voltage": 0,
        "gates.wrap.x": [60, 150],
    },
}


def some_charge(shape):
    return np.random.default_rng(1).random(shape) ** 8


@pytest.mark.parametrize("name", DEVICES)
def test_it_equals_a_3d_solve_on_the_same_prisms(comm, name):
    device = wire(DEVICES[name])
    sliced = sliced_of(comm, device)
    planes, sites, greens = sliced.poisson.planes, sliced.poisson.sites, sliced.greens
    ordinary = Extruded(device.layout, greens.domain.mesh, planes.x, "prism")
    mean = planes.sampling(sliced.slices)
    potentials = [ordinary.solve(unit) for unit in np.eye(len(device.voltages))]
    for conductor, potential in enumerate(potentials):
        np.testing.assert_allclose(
            sliced.laplace[:, conductor], mean @ potential[:, :sites], atol=1e-9
        )
    flat = np.reshape(potentials, (len(potentials), -1))
    capacitance = 8.8541878128e-3 * flat @ (ordinary.matrix @ flat.T)
    np.testing.assert_allclose(greens.capacitance, capacitance, rtol=1e-7, atol=1e-7)

    charge, load = some_charge(sliced.laplace[:, 0].shape), np.zeros(ordinary.shape)
    load[:, :sites] = mean.T @ charge
    expected = COULOMB * mean @ ordinary.solve(0 * device.voltages, load)[:, :sites]
    np.testing.assert_allclose(sliced.hartree(charge), expected, rtol=1e-8)


def tetrahedra_errors(comm, step):
    """Largest relative differences of the shell's potential, and of a smooth charge's."""
    device = wire(HALF_COVERED, {"lattice.spacing": step, "lattice.slice": step})
    sliced = sliced_of(comm, device)
    slices, _, sites = sliced.laplace.shape
    x = np.linspace(0, 200, 2 * slices + 1)
    ordinary = Extruded(device.layout, sliced.greens.domain.mesh, x, "tetrahedron")
    mean = (
        np.array([np.roll(np.r_[1, 2, 1, np.zeros(len(x) - 3)], 2 * m) for m in range(slices)]) / 4
    )
    shell = mean @ ordinary.solve(np.array([1.0, 0]))[:, :sites]
    assert shell[0, -1] > 2 * shell[-1, -1]  # the shell's end does show
    y, z = device.cross_section.sites.T
    charge = np.exp(-((sliced.slices.x[:, None] - 100) ** 2 + y**2 + z**2) / 30**2)
    load = np.zeros(ordinary.shape)
    load[:, :sites] = mean.T @ charge
    expected = COULOMB * mean @ ordinary.solve(np.zeros(2), load)[:, :sites]
    pairs = (sliced.laplace[:, 0], shell), (sliced.hartree(charge), expected)
    return np.array(
        [np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs]
    )


def test_it_and_a_solve_on_tetrahedra_converge_to_each_other(comm):
    coarse, fine = tetrahedra_errors(comm, 10), tetrahedra_errors(comm, 5)
    assert (fine < 0.005).all() and (fine < 0.6 * coarse).all()


def test_the_interaction_is_symmetric_and_positive_definite(comm):
    sliced = sliced_of(comm, wire(TINY, {"gates.plunger.x": [115, 160]}))
    greens = sliced.greens
    for nu in (dense.interaction(sliced), *greens.lines):
        np.testing.assert_allclose(nu, nu.T, atol=1e-10 * nu.max())
        assert np.linalg.eigvalsh(nu).min() > 0
    assert not all(section.grounded for section in greens.sections)


def test_a_line_charge_in_a_coaxial_gate(comm):
    everywhere = ["top", "bottom", "upper-left", "upper-right", "lower-left", "lower-right"]
    device = wire(
        INFINITE,
        {"wire.shape": "circle", "superconductors": {}, "gates.back.facets": everywhere},
        {"gates.back.thickness": 5, "dielectrics.coat.facets": everywhere},
        {"dielectrics.coat.thickness": 20, "dielectrics.coat.permittivity": 4},
    )
    radius = np.linalg.norm(device.cross_section.sites, axis=1)
    far = radius > 10
    exact = COULOMB / (2 * np.pi) * (np.log(50 / radius[far]) / 17.7 + np.log(70 / 50) / 4)
    nu = greens_of(comm, device).lines[0]
    np.testing.assert_allclose(nu[radius.argmin(), far], exact, rtol=4e-3)


def test_the_outer_boundary_is_far_enough(workspace):
    near, far = (
        workspace.infinite(wire(INFINITE, OXIDE, {"domain.margin": margin})).band_edges[:5]
        for margin in (None, 30000)
    )
    np.testing.assert_allclose(near, far, atol=0.015)


def test_a_gate_cut_in_two_is_the_same_gate(comm):
    whole = wire(HALF_COVERED)
    cut = wire(
        HALF_COVERED, {"gates.back.x": [0, 137], "gates.b.x": [137, 200], "gates.b.voltage": -125}
    )
    potentials = [d.voltages @ sliced_of(comm, d).laplace for d in (whole, cut)]
    np.testing.assert_allclose(*potentials, atol=1e-9)


def test_only_the_geometry_keys_the_stored_file(comm, tmp_path, monkeypatch):
    def obtain(device):
        grid = problem(device).grid
        return SlicedGreens(cache.obtain_greens(comm, grid, tmp_path, Monitor()), grid.slices)

    first = obtain(wire(TINY))
    monkeypatch.setattr(cache, "compute_greens", None)
    others = {GATE: 1, SHELL: 2, ZEEMAN: 3, "solver.orbitals": 4, "wire.mass": 0.02}
    again = obtain(wire(TINY, others))
    charge = some_charge((8, 19))
    np.testing.assert_allclose(again.hartree(charge), first.hartree(charge), rtol=1e-13)
    np.testing.assert_array_equal(again.laplace, first.laplace)
    geometric = {"wire.permittivity": 12, "superconductors.shell.thickness": 7, "lattice.slice": 10}
    devices = [wire(TINY), *(wire(TINY, {key: value}) for key, value in geometric.items())]
    assert len({cache.greens_path(problem(device).grid, tmp_path) for device in devices}) == 4
