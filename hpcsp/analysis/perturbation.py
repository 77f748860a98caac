"""The two perturbation schemes for infinite wires (the paper's appendix `App3`). On one rank."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.hamiltonian.zeeman import Zeeman
from hpcsp.scf.infinite import InfiniteWire
from hpcsp.scf.mixed_bands import bands_of
from hpcsp.scf.solution import InfiniteSolution


def frozen_orbitals(
    wire: InfiniteWire, solution: InfiniteSolution, nu: np.ndarray, found: Findings
) -> None:
    """`HintPert`: the modes of the empty wire, filled self-consistently."""
    levels = solution.problem.levels
    least = max(2 * levels, solution.problem.hamiltonian.fewest_bands)
    empty = wire.respond(solution.band, solution.external, nu, 0 * solution.external, least)
    frozen = wire.refill(solution.band, solution.external, nu, empty)
    edges = np.sort(frozen.state.edges)[:levels]
    found.converged &= frozen.converged
    found.report(frozen_band_edges=edges, frozen_errors=solution.bands.edges[: len(edges)] - edges)


def reciprocal_capacitance(
    wire: InfiniteWire, solution: InfiniteSolution, nu: np.ndarray, found: Findings
) -> None:
    """δμ from Γ = 0: in full, from `pertEq`, and by the low-field formula `delmu1`."""
    band, levels = solution.band, solution.problem.levels
    least = max(levels, len(solution.band_edges))
    hamiltonian = solution.problem.hamiltonian
    terms = tuple(term for term in hamiltonian.terms if not isinstance(term, Zeeman))
    without = bands_of(replace(hamiltonian, terms=terms), solution.greens.space, band.thermal)
    *_, last = wire.solve(without, solution.external, nu, solution.hartree, least)
    zero = last.state
    frozen = wire.refill(band, solution.external, nu, zero)
    edges = frozen.state.edges
    found.converged &= last.converged and frozen.converged
    found.store("reciprocal_capacitance", zero.reciprocal, "meV nm", "band", "band")
    found.report(
        mu_shifts=zero.edges[:levels] - solution.band_edges[:levels],
        mu_shifts_perturbative=(zero.edges - edges)[:levels],
        mu_shift_low_field=None,
    )
    mu, band = (
        -zero.edges[0],
        zero.projecting(band, solution.external).each(zero.modes, zero.edges)[0],
    )
    if np.count_nonzero(zero.edges < 0) == 1 and mu > abs(band.zeeman):
        eta = zero.reciprocal[0, 0] / (np.pi * np.sqrt(band.stiffness))
        found.report(mu_shift_low_field=eta * band.zeeman**2 / (4 * mu**1.5 * (1 + eta / mu**0.5)))
