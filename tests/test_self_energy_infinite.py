"""The superconductor as a self-energy in an infinite wire: closed forms, and plain sums over k."""

import numpy as np
import pytest
import scipy.optimize
from support import (
    ACCURATE,
    BOLTZMANN,
    GAP,
    GATE,
    INFINITE,
    KINETIC,
    ROOT,
    SC,
    SELF_ENERGY,
    SHELL,
    ZEEMAN,
    wire,
)

import hpcsp

FLAT = INFINITE | {GATE: 0, SHELL: 0, "solver.interaction": "none", "analysis.topology": True}
COARSE = {"lattice.spacing": 7.5}
SX, SY, SZ = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def one_band(mu, *changes):
    """A wire so thin that its second band is outside the window, with the first at −`mu`."""
    thin = {"wire.radius": 25, "lattice.spacing": 5, "wire.band_offset": 0}
    edge = hpcsp.solve(wire(FLAT, thin)).band_edges[0]
    return wire(FLAT, thin, SELF_ENERGY, {"wire.band_offset": -edge - mu}, *changes)


def closed_form_gap(gamma, parent):
    return scipy.optimize.brentq(
        lambda e: e * np.sqrt(parent + e) - gamma * np.sqrt(parent - e), 0, parent, xtol=1e-14
    )


@pytest.mark.parametrize("gamma, parent, mu", [(0.2, 0.3, 0), (0.81, 0.25, 0.4), (3, 0.2, -1)])
def test_the_transition_is_at_gamma_whatever_the_parents_gap(gamma, parent, mu):
    device = one_band(mu, {SC + "gamma": gamma, SC + "parent_gap": parent})
    with hpcsp.Solver() as solver:
        below, at, above = (
            solver.solve(device.replace({ZEEMAN: np.hypot(mu, gamma) + d}))
            for d in (-1e-3, 0, 1e-3)
        )
    assert (below.invariant, above.invariant) == (1, -1)
    assert at.gap < 1e-6 < min(below.gap, above.gap)


@pytest.mark.parametrize("gamma", [0.003, 0.2, 2.5])
def test_the_gap_and_the_weight_at_zero_field(gamma):
    point, gap = (
        hpcsp.solve(one_band(2, {SC + "gamma": gamma, ZEEMAN: 0})),
        closed_form_gap(gamma, 0.3),
    )
    weight = 1 - 1 / (1 + gamma * 0.3 / ((0.3 + gap) * np.sqrt(0.09 - gap**2)))
    assert point.couplings[0] == pytest.approx(gamma)
    np.testing.assert_allclose([point.gap, point.induced_gaps[0]], gap, atol=1e-8)
    assert point.superconductor_weights[0] == pytest.approx(weight)
    assert point.effective_g_factors[0] == pytest.approx(-51.56 * (1 - weight))


def test_the_effective_g_is_the_slope_of_the_gap():
    device = one_band(2, {"wire.rashba": 0, ZEEMAN: None})
    zero, small = (hpcsp.solve(device.replace({"conditions.field": b})) for b in (0, 1e-4))
    slope = (zero.gap - small.gap) / (1e-4 * 0.05788382 / 2)
    assert slope == pytest.approx(-zero.effective_g_factors[0], rel=1e-3)


@pytest.mark.parametrize("static", [False, True])
def test_the_coupling_given_in_three_ways(static):
    several = INFINITE | COARSE | SELF_ENERGY | {GATE: 50, SC + "gamma": None}
    several["approximations.static_pairing"] = static
    by_gap = hpcsp.solve(wire(several, {SC + "induced_gap": "180 ueV", SC + "band": 2}))
    assert by_gap.induced_gaps[1] == pytest.approx(0.18)
    by_gamma = {SC + "gamma": by_gap.couplings[0]}
    by_constant = {SC + "coupling": by_gap.coupling_constants["shell"]}
    for given in (by_gamma, by_constant):
        point = hpcsp.solve(wire(several, given))
        np.testing.assert_allclose(point.induced_gaps, by_gap.induced_gaps, atol=1e-6)
        np.testing.assert_allclose(point.band_edges, by_gap.band_edges, atol=3e-5)


def test_the_field_closes_the_parents_gap():
    device = one_band(2, {SC + "critical_field": "2 T", "wire.g_factor": 1e-9, ZEEMAN: None})
    weakened = hpcsp.solve(device.replace({"conditions.field": -1.6}))
    assert weakened.gap == pytest.approx(closed_form_gap(0.6, 0.3 * 0.6), abs=1e-8)
    with pytest.warns(UserWarning, match="above its critical field"):
        normal = hpcsp.solve(device.replace({"conditions.field": 2.1}))
    assert normal.gap == 0 and normal.superconductor_weights[0] == 1
    # A band with a half width γ, summed over k and spin.
    stiffness = KINETIC / 0.014
    depth = 2 + 25**2 / (4 * stiffness) + 0.6j
    assert normal.line_density == pytest.approx(
        2 / np.pi * np.sqrt(depth / stiffness).real, rel=1e-5
    )


def test_a_fixed_gap_falls_with_the_field_that_a_zeeman_energy_stands_for():
    fixed = {SC + "parent_gap": None, SC + "gamma": None, GAP: 0.5, SC + "critical_field": 1}
    zeeman = 2 * 0.05788381806 * 0.6 / 2
    point = hpcsp.solve(one_band(5, fixed, {"wire.rashba": 0, "wire.g_factor": -2, ZEEMAN: zeeman}))
    assert point.gap == pytest.approx(0.5 * 0.8 - zeeman, abs=1e-7)


@pytest.mark.parametrize("static", [False, True])
@pytest.mark.parametrize("kind", [{"lattice.spacing": 4}, {"lattice.spacing": 3.3}, ACCURATE])
def test_degenerate_bands_have_the_eigenvalues_of_their_coupling(kind, static):
    """The numbers are a finite wire's, whose orbitals keep the whole matrix, at a = 4 nm."""
    top = {SC + "facets": ["top"], SC + "coupling": 400, SC + "parent_gap": 1.5, GAP: 0, ZEEMAN: 0}
    rest = {GATE: 130, SHELL: 130, "wire.rashba": 50, "approximations.static_pairing": static}
    point = hpcsp.solve(wire(FLAT, top, rest, kind))
    np.testing.assert_allclose(point.induced_gaps[1:3], [0.0035, 0.040], atol=8e-4)
    assert point.gap == pytest.approx(point.induced_gaps[1], rel=0.01)


def test_a_fixed_pairing_warns_of_the_mixing_that_it_leaves_out():
    box = {"wire.shape": "rectangle", "wire.radius": None, "wire.width": 80, "wire.height": 80.1}
    corner = [[0, 40.05], [40, 40.05], [40, 50], [0, 50]]
    shell = {SC + "facets": None, SC + "thickness": None, SC + "vertices": corner}
    static = {"wire.band_offset": -25, "approximations.static_pairing": True}
    with pytest.warns(UserWarning, match="mixes bands"):
        hpcsp.solve(wire(FLAT, box, shell, SELF_ENERGY, static, ACCURATE))


@pytest.mark.parametrize("kind, error", [(ACCURATE, 1e-3), ({"lattice.spacing": 1.5}, 0.03)])
def test_a_polygon_couples_where_it_touches(kind, error):
    box = {"wire.shape": "rectangle", "wire.radius": None, "wire.width": 90, "wire.height": 56}
    strip = [[-30, 28], [15, 28], [15, 35], [60, 35], [60, 40], [-30, 40]]
    shell = {SC + "facets": None, SC + "thickness": None, SC + "vertices": strip}
    point = hpcsp.solve(
        wire(FLAT, box, shell, SELF_ENERGY, {SC + "gamma": None, SC + "coupling": 250}, kind)
    )
    share = np.diff([y / 90 + np.sin(2 * np.pi * y / 90) / (2 * np.pi) for y in (-30, 15)])[0]
    assert point.couplings[0] == pytest.approx(250 * 2 * np.pi**2 / 56**3 * share, rel=error)


def faded(point):
    """Each band's amplitude at the interface, by the manual's rule."""
    t = np.clip(2 - point["band_edges"] / 10, 0, 1)
    return t * t * (3 - 2 * t)


def bdg(point, k):
    """Over (k, particle or hole, spin, band)."""
    edges, device = point["band_edges"], point.device
    unit = np.eye(len(edges))
    normal = np.kron(SZ, np.kron(np.eye(2), np.diag(edges)))
    zeeman = device.zeeman * np.kron(np.eye(2), np.kron(SX, unit))
    along = [np.kron(SZ, np.kron(spin, unit)) for spin in (SY, np.eye(2))]
    k = k[:, None, None]
    return normal + zeeman + device.wire.rashba * k * along[0] + KINETIC / 0.014 * k**2 * along[1]


def sigma(point, energy, broadening=0):
    gamma = faded(point)[:, None] * point["coupling_matrix"] * faded(point)
    z = energy + 1j * broadening
    return np.kron(np.kron(0.3 * SX - z * np.eye(2), np.eye(2)), gamma) / np.sqrt(0.09 - z**2)


SEVERAL = INFINITE | COARSE | SELF_ENERGY | {GATE: 100, SC + "facets": ["top", "upper-left"]}


@pytest.mark.parametrize("temperature, broadening", [(0, 0), (2, 0.05)])
def test_the_charge_of_several_bands_is_a_plain_sum(workspace, temperature, broadening):
    given = {"conditions.temperature": temperature, SC + "broadening": broadening}
    device = wire(SEVERAL, given, {"solver.levels": 1})
    point = hpcsp.solve(device)
    count, thermal = len(point["band_edges"]), BOLTZMANN * temperature
    assert (
        np.count_nonzero(point["band_edges"] < 0) > 1
        and ((faded(point) > 0) & (faded(point) < 1)).any()
    )
    if thermal:  # Matsubara's first terms, then an integral over 1/√ω
        roots, weights = np.polynomial.legendre.leggauss(16)
        start, t = 2 * np.pi * thermal * 30, (roots + 1) / 2
        frequencies = np.append(np.pi * thermal * (2 * np.arange(30) + 1), start / t**2)
        weights = np.append(np.full(30, 2 * np.pi * thermal), weights * start / t**3)
    else:
        frequencies = np.exp(np.arange(-11, 26, 0.7))
        weights = 0.7 * frequencies
    # Less the same without Σ, for which the bands' own closed form is in another test.
    rho = np.zeros((count, count))
    for frequency, weight in zip(frequencies, weights, strict=True):
        scale, angle = 0.08 + np.sqrt(frequency / 2700), (np.arange(500) + 0.5) * np.pi / 1000
        k, steps = scale * np.tan(angle), scale * np.pi / 1000 / np.cos(angle) ** 2
        both = bdg(point, k) + sigma(point, 1j * frequency, broadening)
        greens = np.linalg.inv(both - 1j * frequency * np.eye(4 * count)).reshape(
            -1, 4, count, 4, count
        )
        empty = (
            2 * np.eye(count) * (1 / (KINETIC / 0.014 * k**2 + 10 - 1j * frequency))[:, None, None]
        )
        rho -= (
            weight
            / np.pi**2
            * np.tensordot(steps, (greens[:, 0, :, 0] + greens[:, 1, :, 1] - empty).real, 1)
        )
    assert abs(rho - np.diag(rho.diagonal())).max() > 3e-4
    electrons = (rho @ point["orbitals"] * point["orbitals"]).sum(axis=0)
    np.testing.assert_allclose(point["band_densities"], rho.diagonal(), atol=2e-6)
    np.testing.assert_allclose(
        point["hartree"], workspace.greens(device).lines[0] @ electrons, atol=1e-3
    )


def test_the_bands_of_several_solve_the_nonlinear_problem():
    point = hpcsp.solve(wire(SEVERAL, {"analysis.topology": True}))
    energies, weights, half = point["bdg_bands"], point["bdg_weights"], 2 * len(point["band_edges"])

    def level(k, branch):
        def excess(e):
            return (
                np.linalg.eigvalsh(bdg(point, np.array([k]))[0] + sigma(point, e).real)[
                    half + branch
                ]
                - e
            )

        return scipy.optimize.brentq(excess, 0, 0.29997, xtol=1e-12) if excess(0.29997) < 0 else 0.3

    for row in range(0, len(energies), 20):
        exact = [level(point["k"][row], branch) for branch in range(3)]
        np.testing.assert_allclose(energies[row, :3], exact, atol=1e-7)
    row = energies[:, 0].argmin()
    k, step = point["k"][row], point["k"][1]
    least = scipy.optimize.minimize_scalar(
        level, bounds=(k - step, k + step), args=(0,), method="bounded", options={"xatol": 1e-9}
    )
    assert point.gap == pytest.approx(least.fun, abs=1e-7)
    assert ((weights > 0) & (weights <= 1)).all() and (weights[energies == 0.3] == 1).all()


def test_two_superconductors_each_with_its_own_gap():
    other = {"facets": ["bottom"], "thickness": 5, "voltage": 0, "parent_gap": 1.1, "gamma": 0.25}
    point = hpcsp.solve(one_band(2, {"gates": {}, "superconductors.other": other, ZEEMAN: 0}))

    def excess(e):
        return sum(g * np.sqrt((d - e) / (d + e)) for g, d in ((0.6, 0.3), (0.25, 1.1))) - e

    assert point.gap == pytest.approx(scipy.optimize.brentq(excess, 0, 0.3), abs=1e-8)
    assert point.induced_gaps[0] == pytest.approx(point.gap, abs=1e-8)


def test_a_huge_parent_gap_and_a_fixed_gap_beside_it_add_up():
    other = {"facets": ["bottom"], "thickness": 5, "voltage": 0, "gap": 0.1}
    both = {"gates": {}, "superconductors.other": other, SC + "parent_gap": 1e6, SC + "gamma": 0.3}
    fixed = {SC + "parent_gap": None, SC + "gamma": None, GAP: 0.4, "gates": {}}
    point, plain = (hpcsp.solve(one_band(0.5, changes)) for changes in (both, fixed))
    assert point.gap == pytest.approx(plain.gap, abs=1e-6)
    # The fixed gap's tail in the second band, at 48 meV, is partly faded in one and not the other.
    assert point["band_densities"][0] == pytest.approx(plain["band_densities"][0], abs=1e-5)


def test_a_window_that_is_too_narrow_is_warned_of():
    with pytest.warns(UserWarning, match="solver.coupling_window"):
        hpcsp.solve(one_band(1, {ZEEMAN: 9.8}))


def test_a_coupling_given_by_a_band_far_from_the_interface_is_warned_of():
    far = {GATE: 250, SHELL: 90, "solver.interaction": "none"}
    with pytest.warns(UserWarning, match="keeps away from the interface"):
        hpcsp.solve(wire(INFINITE, COARSE, SELF_ENERGY, far))


def test_the_perturbation_schemes_and_lever_arms_have_the_self_energy():
    asked = {
        f"analysis.{k}": True for k in ("frozen_orbitals", "reciprocal_capacitance", "lever_arms")
    }
    device = wire(INFINITE, COARSE, SELF_ENERGY, asked)
    point = hpcsp.solve(device)
    assert abs(point.frozen_errors[0]) < 0.02
    assert abs(point.mu_shifts[0]) > 0.01
    assert point.mu_shifts_perturbative[0] == pytest.approx(point.mu_shifts[0], rel=0.02)
    up, down = (hpcsp.solve(device.replace({GATE: -125 + d, "analysis": {}})) for d in (0.5, -0.5))
    slope = up.band_edges[0] - down.band_edges[0]
    assert point.lever_arms["gates.back"][0] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({SC + "coupling": 100}, "gamma: is given along with coupling"),
        ({SC + "parent_gap": None}, "parent_gap: is missing"),
        ({SC + "gamma": None, SC + "induced_gap": 0.3}, "induced_gap: must be under"),
        ({SC + "gamma": None, SC + "coupling": 9, SC + "band": 2}, "band: says whose"),
        ({SC + "band": 5}, "band: is not among the orbitals"),
        ({SC + "gamma": -1}, "gamma: cannot be -1"),
        ({SC + "critical_field": 0}, "critical_field: cannot be 0"),
        ({SC + "critical_field": 2, "wire.material": None}, "critical_field: needs a g factor"),
        ({SC + "broadening": 0.01, "approximations.static_pairing": True}, "broadening: is of the"),
        (
            {SC + "broadening": 0.01, SC + "gamma": None, SC + "parent_gap": None},
            "broadening: is of a",
        ),
        ({SC + "x": [2000, 2050], "domain.padding": 50}, "x: lies past the wire's end"),
        (
            {
                SC + "facets": None,
                SC + "thickness": None,
                SC + "vertices": [[-9, 44], [9, 44], [0, 60]],
            },
            "vertices: is 0.7 nm from the wire",
        ),
        (
            {
                SC + "facets": None,
                SC + "thickness": None,
                SC + "vertices": [[50, 0], [60, 0], [60, 5]],
            },
            "vertices: meets the wire at a point",
        ),
    ],
)
def test_a_mistake_gets_one_message(changes, words):
    with pytest.raises(hpcsp.InputError, match=words) as caught:
        wire(SELF_ENERGY, changes)
    assert len(str(caught.value).splitlines()) == 1


def test_the_worked_example_goes_from_strong_to_weak_coupling(tmp_path):
    ends = {"sweep.gates.back.voltage": [-200, 300], "accuracy.energy": 0.1}
    results = hpcsp.run(hpcsp.load(ROOT / "inputs" / "induced-gap.toml", ends), tmp_path)
    (strong, weak), (small, whole) = (
        results.table("gap"),
        results.table("effective_g_factors")[:, 0],
    )
    assert strong > 0.9 * 0.25 and weak < 0.05 * 0.25
    assert abs(small) < 0.2 * 14.9 and abs(whole) > 0.95 * 14.9
    assert {"bands", "hybrid-bands", "effective-g"} <= set(hpcsp.figures(results))
