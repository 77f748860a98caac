"""What the chosen model of the field and of spin-orbit coupling leaves out, and how much."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.device import flux
from hpcsp.device.device import Device
from hpcsp.device.materials import material
from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.parabolas import bottoms, with_edges
from hpcsp.hamiltonian.section import SectionTerms, between
from hpcsp.hamiltonian.terms import Hamiltonian
from hpcsp.hamiltonian.vector_potential import VectorPotential
from hpcsp.parallel.together import on_root
from hpcsp.scf.following import Following, Span
from hpcsp.scf.solution import AnySolution
from hpcsp.scf.stages import Stages
from hpcsp.scf.wires import section_at
from hpcsp.solvers.transverse import ModeSolver

WEAK = 0.2  # T
WITHOUT_ORBITS = (
    "The orbital effect of {:g} T is left out, and with it what confinement does to the g factor. "
    "Set conditions.orbital_effect = true to include it."
)
LOWERED = 0.8  # of the bulk's Rashba coefficient, under which confinement is not to be ignored


def _orbital_shifts(
    solver: ModeSolver,
    plain: Hamiltonian,
    vector: VectorPotential,
    potential: np.ndarray,
    modes: Span,
) -> np.ndarray:
    """How far a `vector` potential would move the bottoms of some modes' bands, in meV."""
    kinetic, space = next(t for t in plain.terms if isinstance(t, Kinetic)), solver.space
    without, within = (
        replace(plain, terms=(term,)) for term in (kinetic, replace(kinetic, potential=vector))
    )
    added, terms = (
        within.confinement(space) - without.confinement(space),
        SectionTerms.of(within, space),
    )
    operators = added.real, added.imag, *(part.operator for part in terms.parts)
    loads = np.vstack([modes.vectors @ operator for operator in operators])
    following = Following(solver, terms, potential, modes, 0.0, 0.0)
    span = following.with_vectors(following.divided(loads[loads.any(axis=1)]))
    whole = with_edges(terms.between(span.vectors), span.edges)
    whole[0] += np.kron(np.eye(2), between(added, span.vectors))
    return bottoms(whole)[::2][: modes.count] - modes.edges


def _notes(
    device: Device, solver: ModeSolver, here: Hamiltonian, potential: np.ndarray, filled: int
) -> Iterator[str]:
    count = min(filled + 2, solver.size)
    modes, conditions, wire = (
        Span(*solver.solve(potential, count, 1e-3), count),
        device.conditions,
        device.wire,
    )
    if abs(conditions.field or 0) > WEAK and not conditions.orbital_effect:
        x, y, z = ((conditions.field or 0) * n for n in conditions.direction)
        vector = VectorPotential((x, y, z), flux.axis(device))
        shift = abs(_orbital_shifts(solver, here, vector, potential, modes)[:filled]).max()
        yield (
            f"The orbital effect of {conditions.field:g} T is left out. It would move the bands by "
            f"up to about {shift:.2g} meV, before screening. Set conditions.orbital_effect = true "
            "to include it."
        )
    if wire.spin_orbit == "field" and wire.material and wire.rashba_coefficient is None:
        kinetic = between(solver.kinetic, modes.vectors[:1]).real.item()
        bulk, own = (material(wire.material).rashba_coefficient(energy) for energy in (0, kinetic))
        if own < LOWERED * bulk:
            yield (
                f"Confinement by {kinetic:.0f} meV lowers the first band's Rashba coefficient to "
                f"about {own:.2g} nm², and the bulk's {bulk:.2g} is used. Give rashba_coefficient "
                "to allow for it."
            )


def field_notes(stages: Stages, device: Device, solution: AnySolution, found: Findings) -> None:
    """Judged in the middle of a finite wire. Collective."""
    conditions, problem = device.conditions, solution.problem
    neglected = abs(conditions.field or 0) > WEAK and not conditions.orbital_effect
    if device.wire.multiband:
        if neglected:
            found.warnings.append(WITHOUT_ORBITS.format(conditions.field))
    elif neglected or device.wire.spin_orbit == "field":
        x, potentials = section_at(stages, solution)
        here, filled = problem.hamiltonian.at(x), max(np.count_nonzero(solution.band_edges < 0), 1)
        solver = stages.mode_solver(problem.grid, here)
        found.warnings += on_root(
            stages.comm, lambda: list(_notes(device, solver, here, potentials[0], filled))
        )
