"""Is it topological? An invariant of −1 says yes, and +1 no."""

from __future__ import annotations

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.analysis.leads import attach, fitted_leads
from hpcsp.analysis.minima import local_minima
from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.terms import SIGMA_X, SIGMA_Y
from hpcsp.scf.mixed_bands import MixedBands
from hpcsp.scf.solution import FiniteSolution, HybridSolution, InfiniteSolution

K_POINTS = 401
LEAD_DEPTH = 5.0  # meV, at the least


def pfaffian_sign(normal: np.ndarray, zeeman: np.ndarray, pairing: np.ndarray) -> int:
    """The invariant, from the spinless terms at k = 0.

    In the Majorana basis H is [[0, A], [−Aᵀ, 0]], so its Pfaffian is det A up to a fixed sign; at
    large k that is positive. Only the pivots' signs are used, so nothing overflows.
    """
    chiral = (
        np.kron(np.eye(2), normal)
        + np.kron(SIGMA_X, zeeman)
        + np.kron((1j * SIGMA_Y).real, pairing)
    )
    return -1 if np.linalg.slogdet(chiral)[0] < 0 else 1


def band_gap(band: Band, edge: float) -> float:
    """The least BdG energy of one band over all k, in meV."""
    edges = np.array([edge])
    turning = band.turning_points(edges)[0]
    reach = turning[-1] + np.sqrt(
        (abs(band.zeeman) + 3 * band.gap + band.spin_orbit_energy) / band.stiffness
    )
    k = np.union1d(turning, np.linspace(0, 1.5 * reach, 200))
    lower = band.energies(edges, k)[:, 0]
    centres, width = k[local_minima(lower)], 1.5 * reach / 199
    for _ in range(9):
        k = abs(centres[:, None] + width * np.linspace(-1, 1, 21))
        lower = band.energies(edges, k)[..., 0]
        centres, width = k[np.arange(len(k)), lower.argmin(axis=1)], width / 10
    return float(lower.min())


def infinite_topology(solution: InfiniteSolution, found: Findings) -> None:
    """The BdG bands, the gap over all k, and the Pfaffian invariant."""
    if isinstance(solution, HybridSolution):
        window = solution.reduced.window(0.0)
        normal, pairing = window.terms(0.0)
        invariant = pfaffian_sign(normal, solution.band.zeeman * window.projector, pairing)
        found.report(invariant=invariant, gap=found.summary["induced_gap"])
        return
    band, edges, modes = solution.band, solution.bands.edges, solution.bands.modes
    bands, zeeman = band.each(modes, edges), band.zeeman * np.eye(len(edges))
    near = 1 + max(np.count_nonzero(edges < abs(band.zeeman) + band.spin_orbit_energy), 1)
    k = np.linspace(0, 1.3 * bands[0].turning_points(edges[:1]).max() + 0.02, K_POINTS)
    if isinstance(band, MixedBands):
        sigma, zeeman = band.self_energy(modes, edges).unbroadened(), band.matrices(modes)[0]
        pairing = np.diag([each.gap for each in band.fixed(modes, edges)]) + sigma.pairing[0]
        bulk = band.bulk(modes, edges, sigma)
        gap, (energies, weights) = bulk.gap(), bulk.bands(k, 2 * min(near, len(edges)))
        if band.parents:
            found.store("bdg_weights", weights, "1", "k", "branch")
    else:
        pairing, pairs = (
            np.diag([b.gap for b in bands]),
            list(zip(bands, edges, strict=True))[:near],
        )
        gap = min(band_gap(each, edge) for each, edge in pairs)
        energies = np.sort(np.hstack([each.energies(np.array(edge), k) for each, edge in pairs]))
    invariant = pfaffian_sign(np.diag(edges), zeeman, pairing)
    found.report(invariant=invariant, gap=gap)
    found.store("k", k, "nm^-1", "k")
    found.store("bdg_bands", energies, "meV", "k", "branch")


def finite_topology(solution: FiniteSolution, found: Findings) -> None:
    """The scattering invariant, and the lowest level's two Majorana components, the left one first.

    Their overlap ∫|γ_A||γ_B| is near 0 for a true pair of end modes, and near 1 for a fermion.
    """
    slices, wire, levels = solution.problem.slices, solution.wire.at_zero_energy(), solution.levels
    # Leads as deep as the wire's own bands are nearly transparent to them.
    leads = fitted_leads(wire, 0.0, max(-solution.effective_potential[:, 0].min(), LEAD_DEPTH))
    determinant = attach(wire, leads).scatter(0.0).reflection_determinant()
    weights = (abs(np.array([levels.a[..., 0], levels.b[..., 0]])) ** 2).sum(axis=2)
    # A level at the parent's edge has no part in the wire, and so no place along it.
    norms = weights.sum(axis=1, keepdims=True)
    weights = np.divide(weights, norms, out=np.full(weights.shape, np.nan), where=norms > 0)
    weights = weights[np.argsort(weights @ slices.x)]
    found.report(
        invariant=-1 if determinant < 0 else 1,
        reflection_determinant=determinant,
        majorana_overlap=np.sqrt(weights.prod(axis=0)).sum(),
        majorana_centres=weights @ slices.x,
    )
    found.store(
        "majorana_density", np.nan_to_num(weights) / slices.step, "nm^-1", "component", "slice"
    )
