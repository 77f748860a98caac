"""The paper's simplifications, the orbital tensor and the self-interaction correction."""

import dense
import h5py
import numpy as np
import pytest
from stages import problem
from support import (
    BOLTZMANN,
    COARSE,
    COULOMB,
    GAP,
    GATE,
    INFINITE,
    KINETIC,
    SMALL,
    TINY,
    WIRE,
    ZEEMAN,
    command,
    settings,
    wire,
)

import hpcsp
from hpcsp.electrostatics.free_space import FreeSpace

STEP = SMALL | {
    "gates.back.x": [0, 150],
    GATE: -20,
    "gates.right.x": [150, 400],
    "gates.right.voltage": -60,
    "solver.tolerance": 1e-8,
}


def free_space(device):
    return FreeSpace(
        device.cross_section.sites, device.lattice.spacing, problem(device).slices, 17.7
    )


def on(name):
    return {f"approximations.{name}": True}


def test_without_mixing_the_orbitals_are_separate_chains(workspace):
    """`Heff1` and `DUaa`, written out."""
    device = wire(STEP, on("no_orbital_mixing"))
    point, sliced = hpcsp.solve(device), workspace.sliced(device)
    shapes = point.orbital_shapes()
    identity, hop = np.eye(40), np.eye(40, k=1)
    energies, occupations = [], []
    for potential in point["effective_potential"].T:
        chain = KINETIC / 0.014 / 100 * (2 * identity - hop - hop.T) + np.diag(potential)
        h = np.kron(chain, np.eye(2)) + 1.2 * np.kron(identity, dense.SX)
        h = h + 25 / 20 * np.kron(-1j * (hop - hop.T), dense.SY)
        delta = 0.25 * np.kron(identity, 1j * dense.SY)
        levels, _, electrons = dense.occupy(np.block([[h, delta], [delta.T, -h.conj()]]), 0)
        energies += list(levels[80:])
        occupations.append(electrons)
    np.testing.assert_allclose(point.energies, np.sort(energies)[:8], atol=1e-8)
    np.testing.assert_allclose(point.band_occupations, np.sum(occupations, axis=1), atol=1e-6)
    hartree = sliced.hartree(np.einsum("am,mai->mi", occupations, shapes**2))
    total = 100 - device.voltages @ sliced.laplace + hartree
    expected = (shapes @ dense.transverse(device) * shapes + shapes**2 * total[:, None]).sum(axis=2)
    np.testing.assert_allclose(point["effective_potential"], expected, atol=1e-6)


def test_local_boundaries_give_each_slice_its_infinite_wire():
    point = hpcsp.solve(wire(STEP, on("local_boundaries")))
    for m, voltage in ((14, -20), (15, -60)):
        infinite = hpcsp.solve(wire(INFINITE, COARSE, {GATE: voltage, ZEEMAN: 0, GAP: 0}))
        np.testing.assert_allclose(
            point["auxiliary_energies"][m], infinite.band_edges[:4], atol=2e-5
        )


def test_the_table_is_the_true_interaction_far_from_the_ends(workspace, tmp_path):
    long = COARSE | {"wire.length": 1600}
    command(
        "greens", WIRE, "--cache", tmp_path, *settings(long, on("translation_invariant")), ranks=3
    )
    with h5py.File(next(tmp_path.glob("table-*.h5"))) as file:
        table = file["nu"][()]
    sliced, charge = workspace.sliced(wire(long)), np.zeros((160, 61))
    for site in (0, 30, 60):
        charge[80] = np.arange(61) == site
        true = sliced.hartree(charge)[80 : 80 + table.shape[1]]
        np.testing.assert_allclose(table[site], true, atol=1e-5)
    whole = 2 * table.sum(axis=1) - table[:, 0]
    assert whole.sum() * 10 == pytest.approx(sliced.greens.lines[0].sum(), rel=2e-4)


@pytest.mark.parametrize("changes", [STEP, SMALL | {"solver.orbitals": 2}])
def test_the_translation_invariant_hartree_potential_is_the_tables_sum(
    workspace, tmp_path, changes
):
    changes = changes | on("translation_invariant") | {"solver.tolerance": 1e-8}
    command("run", WIRE, "-o", tmp_path, "--cache", tmp_path, *settings(changes), ranks=2)
    point = hpcsp.open_results(tmp_path)[0]
    with h5py.File(next(tmp_path.glob("table-*.h5"))) as file:
        table = np.pad(file["nu"][()], [(0, 0), (0, 40), (0, 0)])
    electrons, shapes = point.density() * 3**0.5 / 2 * 1e3, point.orbital_shapes()
    hartree = np.einsum(
        "imnj,nj->mi", table[:, abs(np.arange(40)[:, None] - np.arange(40))], electrons
    )
    total = point["external"][point["profile"]] + hartree
    np.testing.assert_allclose(point.potential(), total, atol=1e-9)
    elements = (
        shapes @ dense.transverse(point.device) + shapes * total[:, None]
    ) @ shapes.swapaxes(1, 2)
    np.testing.assert_allclose(point["transverse"], elements, atol=1e-7)


def test_the_bare_basis_is_the_empty_wires_and_complete_it_changes_nothing():
    bare, empty = (
        hpcsp.solve(wire(TINY, c)) for c in (on("bare_basis"), {"solver.interaction": "none"})
    )
    np.testing.assert_allclose(bare["auxiliary_energies"], empty["auxiliary_energies"], atol=1e-9)
    np.testing.assert_allclose(bare.energies, hpcsp.solve(wire(TINY)).energies, atol=1e-8)


def test_the_orbital_tensor_and_greens_maps_are_contractions_of_nu(workspace):
    device = wire(TINY, {"analysis.interaction_tensor": 3, "analysis.greens_at": [[1, 1]]})
    point = hpcsp.solve(device)
    nu = dense.interaction(workspace.sliced(device)).reshape(8, 19, 8, 19)
    s = point.orbital_shapes()[:, :3]
    expected = np.einsum("mai,mbi,mij,cj,dj->mabcd", s, s, nu[:, :, 4], s[4], s[4])
    np.testing.assert_allclose(point["interaction_tensor"], expected, atol=1e-9)
    np.testing.assert_allclose(point["greens"][0], nu[4, 9], atol=1e-9)


def test_the_free_space_potential_of_a_gaussian():
    device = wire({"wire.length": 200, "lattice.slice": 2.5})
    y, z = device.cross_section.sites.T
    squares = (problem(device).slices.x[:, None] - 101.25) ** 2 + y**2 + z**2
    charge = np.exp(-squares / 15**2)
    potential = free_space(device).hartree(charge / charge.sum()) / (COULOMB / (4 * np.pi * 17.7))
    assert potential.max() == pytest.approx(2 / (15 * np.pi**0.5), rel=5e-3)
    np.testing.assert_allclose(potential[0], squares[0] ** -0.5, rtol=1e-3)


@pytest.mark.parametrize("count", [1, 2])
def test_the_self_interaction_correction_against_dense_equations(workspace, count):
    device = wire(TINY, {"analysis.self_interaction": count, "conditions.temperature": 0.5})
    point, sliced = hpcsp.solve(device), workspace.sliced(device)
    nu, external = dense.interaction(sliced), 100 - device.voltages @ sliced.laplace
    bare = np.array(
        [free_space(device).hartree(unit.reshape(8, 19)).ravel() for unit in np.eye(152)]
    )
    spread = np.full(152, 3**0.5 / 2 * 100 / (1.5 * 3**0.5 * 30**2) / 8)

    def solve(hartree):
        pairing = 0.25 * (np.arange(8) < 4)[:, None]
        return dense.occupy(
            dense.hamiltonian(device, external + hartree.reshape(8, 19), pairing), 0.5
        )

    def charge(energies, states, level):
        fermi = 1 / (1 + np.exp(energies[level] / (BOLTZMANN * 0.5)))
        return [fermi, 1 - fermi] @ (abs(states[:, level]) ** 2).reshape(2, 152, 2).sum(axis=2)

    shapes = point.orbital_shapes()
    potentials = np.einsum("hmab,mai,mbi->hmi", point["corrected_potentials"], shapes, shapes)
    potentials = potentials.reshape(count + 1, -1)
    energies, states, electrons = solve(potentials[0])
    own, corrected = [], []
    for index in range(count):
        theirs = solve(potentials[1 + index])[:2]
        level = abs(states[:, 304 + index].conj() @ theirs[1]).argmax()
        own.append(charge(*theirs, level))
        corrected.append(abs(theirs[0][level]))
        electrons = electrons + own[-1] - charge(energies, states, 304 + index)
    assert point.converged
    np.testing.assert_allclose(
        potentials, nu @ electrons - np.array([spread, *own]) @ bare, atol=1e-6
    )
    np.testing.assert_allclose(point.corrected_energies, corrected, atol=1e-8)
    assert abs(point.corrected_energies - point.energies[:count]).min() > 0.01
