"""The superconductor as a self-energy in a finite wire: against explicit baths, and its loop."""

import json
import shutil

import dense
import h5py
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from stages import problem
from support import (
    ACCURATE,
    BOLTZMANN,
    COARSE,
    GAP,
    GATE,
    INFINITE,
    ROOT,
    SC,
    SELF_ENERGY,
    SMALL,
    TINY,
    WIRE,
    ZEEMAN,
    assert_same_numbers,
    command,
    points,
    settings,
    wire,
)
from test_components import four_components

import hpcsp
from hpcsp.geometry.contact import Contact
from hpcsp.geometry.shell import surface_weights
from hpcsp.scf.wires import solve_finite
from hpcsp.space.slices import Slices

# Seven sites and six slices. Two superconductors cover two slices each, and three bands couple.
TWO = TINY | {
    "wire.length": 120,
    "lattice.spacing": 15,
    "solver.orbitals": 7,
    "solver.coupling_window": 40,
    "wire.band_offset": 112,
    "gates.back.x": [0, 60],
    "gates.plunger.x": [60, 120],
    ZEEMAN: 0.9,
    GAP: 0,
    SC + "x": [0, 40],
    SC + "coupling": 900,
    SC + "parent_gap": 3.0,
    "superconductors.other": {
        "facets": ["top", "upper-left"],
        "thickness": 10,
        "voltage": 140,
        "x": [80, 120],
        "coupling": 1500,
        "parent_gap": 5.0,
    },
}


def dense_couplings(point):
    """Each superconductor's γ on (slice and site), faded by the manual's rule."""
    device, couplings = point.device, []
    for part in device.superconductors.values():
        wall = part.coupling * surface_weights(device.cross_section, Contact(part.facets))
        blocks = []
        for x, potential in zip(point["x"], point.potential(), strict=True):
            edges, modes = np.linalg.eigh(dense.transverse(device) + np.diag(potential))
            t = np.clip(2 - edges / 20, 0, 1)
            kept = modes * t * t * (3 - 2 * t) @ modes.T
            blocks.append(kept * wall @ kept * (part.x[0] < x < part.x[1]))
        couplings.append(scipy.linalg.block_diag(*blocks))
    return couplings


def with_bath(point, step=0.75):
    """The real BdG matrix with a band of levels ξ = Δ sinh u beside each coupled orbital."""
    h = dense.hamiltonian(point.device, point.potential(), 0).real[:84, :84]
    links, levels, gaps, u = [], [], [], step * np.arange(-12, 13)
    for gamma, gap in zip(dense_couplings(point), (3.0, 5.0), strict=True):
        strengths, shapes = np.linalg.eigh(gamma)
        roots = (shapes * np.sqrt(abs(strengths)))[:, strengths > 1e-9]
        links.append(np.kron(roots, np.sqrt(step * gap * np.cosh(u) / np.pi)))
        levels += list(gap * np.sinh(u)) * roots.shape[1]
        gaps += [gap] * len(u) * roots.shape[1]
    links = np.kron(np.hstack(links), np.eye(2))
    h = np.block([[h, links], [links.T, np.diag(np.repeat(levels, 2))]])
    pairs = np.kron(np.diag([0] * 42 + gaps), [[0, 1], [-1, 0]])
    return np.block([[h, pairs], [pairs.T, -h]])


def test_a_dense_calculation_with_explicit_bath_levels(workspace):
    device = wire(TWO)
    point = hpcsp.solve(device)
    matrix = with_bath(point)
    half = len(matrix) // 2
    energies, states, electrons = dense.occupy(matrix, 0)
    hartree = dense.interaction(workspace.sliced(device)) @ electrons[:42]
    assert half > 500 and hartree.max() > 3
    np.testing.assert_allclose(
        (point.potential() - workspace.external(device)).ravel(), hartree, atol=2e-3
    )
    bound = np.count_nonzero(point.energies < 2.7)
    assert 2 <= bound < 8 and point.energies[-1] == 3.0
    np.testing.assert_allclose(point.energies[:bound], energies[half:][:bound], atol=1e-3)
    in_wire = states.reshape(2, half, -1)[:, :84, half : half + bound]
    weights = 1 - (in_wire**2).sum(axis=(0, 1))
    np.testing.assert_allclose(point.superconductor_weights[:bound], weights, atol=2e-3)
    for level in range(bound):
        ours = point.wave_function(level).transpose(0, 2, 3, 1).ravel() * np.sqrt(point._cell)
        theirs = in_wire[..., level].ravel() / np.sqrt(1 - weights[level])
        assert abs(ours @ theirs) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "changes, gaps, broadenings",
    [
        ({SC + "broadening": 0.4, "superconductors.other.broadening": 0.01}, (3, 5), (0.4, 0.01)),
        ({SC + "critical_field": 0.5, "conditions.temperature": 1}, (0, 5), (0, 0)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*critical field")
def test_the_charge_under_a_parent_that_absorbs(workspace, changes, gaps, broadenings):
    device = wire(TWO).replace(changes)
    point, thermal = hpcsp.solve(device), BOLTZMANN * device.conditions.temperature
    matrix, couplings = dense.hamiltonian(device, point.potential(), 0), dense_couplings(point)
    frequencies = np.exp(np.arange(-16, 24, 0.5))
    weights = 0.5 * frequencies
    if thermal:  # Matsubara's first terms, then an integral over 1/ω
        roots, rule = np.polynomial.legendre.leggauss(40)
        start, t = 2 * np.pi * thermal * 150, (roots + 1) / 2
        frequencies = np.append(np.pi * thermal * (2 * np.arange(150) + 1), start / t)
        weights = np.append(np.full(150, 2 * np.pi * thermal), rule / 2 * start / t**2)
    pairs, electrons = np.array([[0, 1], [-1, 0]]), np.ones(42)
    for frequency, weight in zip(frequencies, weights, strict=True):
        total = matrix - 1j * frequency * np.eye(168)
        for gamma, gap, eta in zip(couplings, gaps, broadenings, strict=True):
            anomalous = gap * np.kron(pairs, np.kron(gamma, pairs))
            normal = 1j * (frequency + eta) * np.kron(np.eye(2), np.kron(gamma, np.eye(2)))
            total += (anomalous - normal) / np.hypot(gap, frequency + eta)
        electrons -= (
            weight / np.pi * np.linalg.inv(total).diagonal()[:84].real.reshape(42, 2).sum(axis=1)
        )
    np.testing.assert_allclose(point.density().ravel() * point._cell, electrons, atol=1e-6)


def nonlinear_levels(at, count, top):
    """Each is where one eigenvalue of the dense H + Σ(E) meets E."""

    def excess(energy, index):
        values = np.linalg.eigvalsh(at(energy))
        return values[len(values) // 2 + index] - energy

    return [
        scipy.optimize.brentq(excess, -1e-9, top, (i,), xtol=1e-11)
        if excess(top, i) < 0
        else top / 0.9999
        for i in range(count)
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {ZEEMAN: 0},  # Kramers pairs
        {ZEEMAN: 0, SC + "gamma": 4},  # all close under the parent's gap
        {SC + "x": [0, 300], "wire.rashba": 60, SC + "gamma": 0.1},
        {GATE: -300},  # depleted, so that nothing is bound
    ],
)
def test_the_levels_solve_the_nonlinear_problem(changes):
    short = {"wire.length": 600, "lattice.slice": 25, "solver.orbitals": 2, "solver.levels": 6}
    point = hpcsp.solve(wire(COARSE, short, SELF_ENERGY, changes))
    exact = nonlinear_levels(lambda e: point.hamiltonian(energy=e).toarray(), 6, 0.29997)
    np.testing.assert_allclose(point.energies, exact, atol=2e-7)
    bound = point.energies < 0.3
    states = point["states"].reshape(6, -1)
    np.testing.assert_allclose(np.linalg.norm(states, axis=1), bound, atol=1e-12)
    assert np.linalg.matrix_rank(states, 0.01) == bound.sum()
    assert (point.superconductor_weights[~bound] == 1).all()
    for energy, state in zip(point.energies[bound], states[bound], strict=True):
        assert abs(point.hamiltonian(energy=energy) @ state - energy * state).max() < 1e-5


def test_the_levels_of_a_complex_wire(workspace):
    solution = solve_finite(
        workspace.stages, four_components(problem(wire(TWO, {"solver.orbitals": 3})))
    )

    def at(energy):
        return solution.wire.bdg_at(energy).to_sparse().toarray()

    np.testing.assert_allclose(solution.levels.energies, nonlinear_levels(at, 8, 2.9997), atol=1e-7)
    state, energy = solution.levels.states()[..., 0].ravel(), solution.levels.energies[0]
    np.testing.assert_allclose(at(energy) @ state, energy * state, atol=1e-6)


def test_a_long_wire_has_a_zero_mode_above_gamma_and_the_infinite_wires_gap():
    long = {"wire.length": 12000, "lattice.slice": 20, "solver.orbitals": 2, "solver.levels": 2}
    tuned = {"tuning.gate": "back", "analysis.topology": True, "wire.rashba": 60}
    for zeeman, invariant in ((0.45, 1), (0.9, -1)):
        bulk = hpcsp.solve(wire(COARSE, SELF_ENERGY, tuned, INFINITE, {ZEEMAN: zeeman}))
        held = {"tuning": None, GATE: bulk.tuned_voltage, ZEEMAN: zeeman}
        point = hpcsp.solve(wire(COARSE, SELF_ENERGY, tuned, long).replace(held))
        assert point.invariant == bulk.invariant == invariant
        assert point.energies[int(invariant < 0)] == pytest.approx(bulk.gap, abs=0.008)
    assert point.energies[0] < 1e-5 and point.majorana_overlap < 0.01
    assert point.superconductor_weights[0] == pytest.approx(0.6 / (0.6 + 0.3), abs=0.01)


def test_in_the_continuum_the_middle_is_the_infinite_wire():
    """The tails reach far up in k, so it is off by 0.05 meV unless the slices make up for them."""
    strong = ACCURATE | SELF_ENERGY | {SC + "gamma": 1.5, "solver.levels": 2}
    point, bulk = (hpcsp.solve(wire(strong, {"wire.length": length})) for length in (1000, None))
    np.testing.assert_allclose(point.band_edges, bulk.band_edges, atol=0.004)
    assert point.error_estimate < 0.01


@pytest.mark.filterwarnings("ignore:solver.orbitals")
def test_results_converge_with_the_orbitals():
    half = (
        SMALL
        | SELF_ENERGY
        | {SC + "x": [0, 260], SC + "gamma": 1.0, GATE: 110, "lattice.slice": 20}
    )
    with hpcsp.Solver() as solver:
        few, more, most = (solver.solve(wire(half, {"solver.orbitals": n})) for n in (8, 15, 28))
    changes = [
        abs(np.append(p.energies - most.energies, p.band_edges[:3] - most.band_edges[:3])).max()
        for p in (few, more)
    ]
    assert changes[1] < min(changes[0] / 2, 0.005)
    assert more.electrons == pytest.approx(most.electrons, rel=1e-3)


@pytest.mark.parametrize("broadening", [0, 1e-4, 0.02])
def test_the_loop_goes_through_pinning(broadening):
    """A level crosses zero in this range, and its own charge holds it there."""
    short = {"wire.length": 600, "lattice.slice": 20, "solver.orbitals": 3, "solver.levels": 1}
    device = wire(COARSE, short, SELF_ENERGY, {SC + "gamma": 0.3, SC + "broadening": broadening})
    with hpcsp.Solver() as solver:
        found = [solver.solve(device.replace({ZEEMAN: z})) for z in np.linspace(1, 2.5, 16)]
    cold = hpcsp.solve(min(found, key=lambda point: point.energies[0]).device)
    assert all(point.converged and point.iterations <= 15 for point in (*found, cold))
    pinned = [point for point in found if point.energies[0] < 1e-4]
    assert broadening or (len(pinned) >= 2 and np.ptp([p.electrons for p in pinned]) > 0.05)


@pytest.mark.parametrize("ends", [(0, 400), (33, 271.5), (100, 104), (-50, 120)])
def test_a_parts_share_of_each_slice_is_positive_and_of_third_order(ends):
    errors = []
    for count in (40, 80):
        slices = Slices(count, 400 / count, continuum=True)
        shares = slices.positive_cover(*ends)
        exact = np.diff(np.sin(np.clip(ends, 0, 400) * np.pi / 100))[0] * 100 / np.pi
        errors.append(abs(slices.step * shares @ np.cos(slices.x * np.pi / 100) - exact))
        assert shares.min() >= 0
    assert errors[0] < 0.06 and errors[1] < 0.012


BIASED = {"conductance.bias": {"start": -0.6, "stop": 0.6, "count": 9}}


@pytest.mark.filterwarnings("ignore:solver.orbitals")
def test_a_clean_contact_has_andreevs_conductance():
    """Twice the normal one under the gap, and the normal one far above it."""
    clean = {"wire.length": 4000, "lattice.slice": 10, "solver.orbitals": 1, "wire.rashba": 0}
    deep = {"solver.interaction": "none", GATE: 150, "wire.band_offset": 112, ZEEMAN: 0}
    bias = {"conductance.bias": {"start": 0, "stop": 0.6, "count": 7}}
    point = hpcsp.solve(wire(COARSE, clean, deep, SELF_ENERGY, bias, {SC + "gamma": 1.0}))
    energy = point["bias"] + 1e-12j
    # Blonder, Tinkham and Klapwijk's, with the renormalised energy and gap.
    root = np.sqrt(0.3 - energy) * np.sqrt(0.3 + energy)
    ratio = energy * (root + 1.0) / (1.0 * 0.3)
    andreev = np.minimum(*(abs(ratio + s * np.sqrt(ratio**2 - 1)) for s in (1, -1)))
    np.testing.assert_allclose(point["conductance"][:, 0, 0], 2 * (1 + andreev**2), atol=0.01)
    # Above the parent's gap the current goes into it, and none reaches the far end.
    assert abs(point["conductance"][4:, 1, 0]).max() < 1e-3


def by_hand(point, energy):
    """Σ(E) on each slice, from the stored γ and the manual's formula."""
    z = energy + 0.02j
    nambu = 0.3 * np.kron([[0, 1], [-1, 0]], [[0, 1], [-1, 0]]) - z * np.eye(4)
    return [np.kron(nambu, gamma) / np.sqrt(0.09 - z**2) for gamma in point["parent_couplings"][0]]


@pytest.fixture(scope="module")
def absorbing():
    soft = {SC + "broadening": 0.02, SC + "x": [100, 400], GATE: 110, "solver.orbitals": 5}
    return hpcsp.solve(wire(SMALL, SELF_ENERGY, soft, BIASED))


def test_the_conductance_is_kwants_with_the_self_energy_put_in_by_hand(absorbing):
    kwant = pytest.importorskip("kwant")
    for bias, ours in zip(absorbing["bias"], absorbing["conductance"], strict=True):
        system = absorbing.to_kwant(leads=True)
        exported = absorbing.to_kwant(leads=True, energy=-bias)
        sites = sorted(system.sites(), key=lambda site: site.tag[0])
        for site, sigma in zip(sites, by_hand(absorbing, -bias), strict=True):
            normal = system[site].reshape(2, 10, 2, 10) * np.eye(2)[:, None, :, None]
            system[site] = normal.reshape(20, 20) + sigma
            np.testing.assert_allclose(exported[site], system[site], atol=1e-12)
        s = kwant.smatrix(system.finalized(), -bias, check_hermiticity=False)
        theirs = [
            [
                (i == j) * s.submatrix((j, 0), (j, 0)).shape[0]
                - s.transmission((i, 0), (j, 0))
                + s.transmission((i, 1), (j, 0))
                for j in (0, 1)
            ]
            for i in (0, 1)
        ]
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_the_exported_hamiltonian_has_that_self_energy(absorbing):
    normal = absorbing.hamiltonian(bdg=False).toarray().reshape(40, 10, 40, 10)
    bare = np.einsum("pq,manb->mpanqb", np.diag([1, -1]), normal).reshape(800, 800)
    for energy in (0.1, -0.45):
        exact = bare + scipy.linalg.block_diag(*by_hand(absorbing, energy))
        np.testing.assert_allclose(
            absorbing.hamiltonian(energy=energy).toarray(), exact, atol=1e-12
        )
    at_zero = absorbing.hamiltonian().toarray()
    np.testing.assert_array_equal(at_zero, at_zero.T)
    np.testing.assert_allclose(
        at_zero.reshape(40, 4, 5, 40, 4, 5)[20, 0, :, 20, 3], absorbing["pairing"][20]
    )


def test_three_ranks_and_stored_results(tmp_path):
    asked = {"analysis.topology": True, "conductance.temperature": 0.3, "solver.orbitals": 3}
    changes = SMALL | SELF_ENERGY | BIASED | asked | {SC + "critical_field": 1}
    swept = "--set=sweep.conditions.zeeman=[1.2, 1.6]"
    command("run", WIRE, "-o", tmp_path, *settings(changes), swept, "--groups=1", ranks=3)
    stored, alone = hpcsp.open_results(tmp_path), hpcsp.solve(wire(changes))
    assert_same_numbers(points(tmp_path)[:1], [alone.summary])
    np.testing.assert_allclose(stored[0]["conductance"], alone["conductance"], atol=1e-3)
    energy, state = stored[0].energies[0], stored[0]["states"][0].ravel()
    assert abs(stored[0].hamiltonian(energy=energy) @ state - energy * state).max() < 1e-5
    assert (
        "above its critical field" in stored[1].warnings[0] and stored[1].majorana_overlap is None
    )
    for index in (0, 1):
        assert {"bands", "superconductor-weights"} <= set(hpcsp.figures(stored, index))
        assert hpcsp.export(stored, tmp_path / "out", point=index, hamiltonian=True)


def test_a_coupling_in_results_of_format_1_is_the_static_one():
    static = {
        GAP: 0,
        SC + "coupling": 250,
        SC + "parent_gap": 0.3,
        "approximations.static_pairing": True,
    }
    point = hpcsp.solve(wire(SMALL, static))
    before = point.hamiltonian().toarray()
    for table, key in (("approximations", "static_pairing"), ("solver", "coupling_window")):
        del point.input[table][key]
    del point.__dict__["device"]
    assert point.device.approximations.static_pairing
    np.testing.assert_array_equal(point.hamiltonian().toarray(), before)


def test_a_run_of_the_last_release_is_still_known_by_its_input(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "format-1-finite.h5", tmp_path / "results.h5")
    with h5py.File(tmp_path / "results.h5") as file:
        device = hpcsp.Device.from_dict(json.loads(file.attrs["input"]))
    assert "site_weights" not in hpcsp.run(device, tmp_path)[0]


def test_lever_arms_and_the_papers_corrections_have_the_self_energy():
    short = {"wire.length": 200, "solver.orbitals": 2, "solver.levels": 2, GATE: -60}
    device = wire(COARSE, short, SELF_ENERGY, {"conditions.temperature": 0.2})
    point = hpcsp.solve(device.replace({"analysis": {"lever_arms": True, "self_interaction": 1}}))
    up, down = (hpcsp.solve(device.replace({GATE: -60 + step})) for step in (0.2, -0.2))
    slopes = (up.energies - down.energies) / 0.4
    assert point.converged and abs(slopes).max() > 1e-4
    np.testing.assert_allclose(point.level_lever_arms["gates.back"], slopes, atol=5e-5)
    assert abs(point.corrected_energies[0] - point.energies[0]) > 1e-3
    unmixed = hpcsp.solve(device.replace({"approximations.no_orbital_mixing": True}))
    assert not unmixed["parent_couplings"][..., 0, 1].any()
    np.testing.assert_allclose(unmixed.energies, point.energies, atol=0.01)
