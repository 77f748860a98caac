"""Each band's mass, Rashba coefficient and g factor, for a model of one dimension.

They are those of the normal state at k = 0 and vanishing field, in the self-consistent potential.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.constants import BOHR_MAGNETON, KINETIC
from hpcsp.device.crystal import HOLES
from hpcsp.device.device import Device
from hpcsp.hamiltonian.interface import DEGENERATE
from hpcsp.hamiltonian.listing import model_of, spin_of, terms_of
from hpcsp.hamiltonian.parabolas import with_edges
from hpcsp.hamiltonian.section import SectionTerms, between
from hpcsp.hamiltonian.spin import PAULI
from hpcsp.parallel.together import on_root
from hpcsp.scf.following import Following, Span
from hpcsp.scf.problems import Problem
from hpcsp.scf.solution import AnySolution
from hpcsp.scf.stages import Stages
from hpcsp.scf.wires import section_at

SPARE = 3  # modes beyond those that are reported, which may be degenerate with them
ERROR = 1e-5  # meV
SMALL_K = 0.01  # nm⁻¹, up to which spinors are made to follow k


def _of_levels(
    terms: np.ndarray, per_tesla: np.ndarray, spin: np.ndarray, first: int, count: int
) -> np.ndarray:
    """Mass, α and g of `count` Kramers pairs from the level `first` on; (3, pair).

    They come from degenerate perturbation theory.
    """
    energies, states = np.linalg.eigh(terms[0])
    linear, quadratic, moment, spin = states.conj().T @ [*terms[1:3], per_tesla, spin] @ states
    starts = 1 + np.flatnonzero(np.diff(energies[first:]) > DEGENERATE)
    found = []
    for own in np.split(np.arange(first, len(energies)), starts)[: 1 + (starts < 2 * count).sum()]:
        block, pairs, others = np.ix_(own, own), len(own) // 2, np.delete(energies, own)
        repulsion = abs(np.delete(linear[own], own, axis=1)) ** 2 / (energies[own, None] - others)
        stiffness = (np.trace(quadratic[block]).real + repulsion.sum()) / len(own)
        rashba, half = (np.linalg.eigvalsh(matrix[block])[pairs:] for matrix in (linear, moment))
        sign = np.sign(np.vdot(spin[block], moment[block]).real)
        found.append(
            [np.full(pairs, KINETIC / stiffness), abs(rashba), 2 * sign * half / BOHR_MAGNETON]
        )
    return np.hstack(found)[:, :count]


def _of_spinors(
    stages: Stages, device: Device, problem: Problem, x: float, potential: np.ndarray
) -> np.ndarray:
    zero, up, down = (model_of(device, tesla) for tesla in (0.0, 1.0, -1.0))
    assert zero and up and down
    solver = stages.spinor_solver(problem.grid, zero.at(x))
    found = solver.solve(potential, problem.levels + SPARE // 2, None, ERROR, moving=SMALL_K)
    pool, projected = found.pool, found.projected
    plus, minus = (model.at(x).operators(solver.space) for model in (up, down))
    per_tesla = device.wire.sign * pool.between(plus[0] + plus[3] - minus[0] - minus[3]) / 2
    spin = solver.space.internal(np.tensordot(device.conditions.direction, spin_of(device), 1))
    given = per_tesla, pool.between(spin), projected.valence, problem.levels
    return _of_levels(projected.terms, *given)


def band_parameters(stages: Stages, device: Device, solution: AnySolution, found: Findings) -> None:
    """In the middle of a finite wire. g is along the field, with any orbital part. Collective."""
    (x, potentials), problem, space = (
        section_at(stages, solution),
        solution.problem,
        solution.greens.space,
    )
    zero, up, down = (
        replace(problem.hamiltonian, terms=terms_of(device, tesla)).at(x)
        for tesla in (0.0, 1.0, -1.0)
    )

    def work() -> np.ndarray:
        if problem.hamiltonian.model:
            return _of_spinors(stages, device, problem, x, potentials[0])
        solver = stages.mode_solver(problem.grid, zero)
        potential, count = potentials[0], min(problem.levels + SPARE, solver.size)
        span = Span(*solver.solve(potential, count, ERROR), count)
        terms, *in_field = (
            SectionTerms.of(h, space).in_potential(potential) for h in (zero, up, down)
        )
        if terms:
            top = span.edges[: problem.levels][-1] + 1
            span = Following(solver, terms, potential, span, top, 0.0).span(ERROR)
        orbital = between(up.confinement(space) - down.confinement(space), span.vectors)
        plus, minus = (each.between(span.vectors)[0] for each in in_field)
        per_tesla = (plus - minus + np.kron(np.eye(2), orbital)) / 2
        spin = np.kron(np.tensordot(device.conditions.direction, PAULI, 1), np.eye(len(span.edges)))
        whole = with_edges(terms.between(span.vectors), span.edges)
        return _of_levels(whole, per_tesla, spin, 0, problem.levels)

    masses, rashba, g_factors = on_root(stages.comm, work)
    known = all(s.g_factor is not None or s.g_tensor for s in device.semiconductors.values())
    known |= device.wire.bands in HOLES
    found.report(
        band_masses=masses, band_rashba=rashba, band_g_factors=g_factors if known else None
    )
