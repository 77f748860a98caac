"""Stage 2 for a multi-band model: auxiliary wires, and each slice's spinor orbitals.

These wires cost far more than one band's, and only shape the basis. So a few unlike slices, the
*nodes*, are solved side by side, and the others' Hartree potentials are interpolated. The nodes'
states make up one pool, in which every slice then finds its own. All calls are collective.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.shares import Comm, fetch_rows, gather_rows, share, total
from hpcsp.parallel.together import on_root, together
from hpcsp.scf.auxiliary import Auxiliary, TransverseModes, twins
from hpcsp.scf.enrichment import FOLLOWING, OWN, Weights
from hpcsp.scf.problems import AuxiliaryProblem
from hpcsp.scf.spinor_infinite import SpinorWire, highest_filled
from hpcsp.solvers.condensing import condensed
from hpcsp.solvers.projected import Projected
from hpcsp.solvers.spinor_modes import CLEAR, SpinorSolver, main_directions
from hpcsp.space.slices import Slices
from hpcsp.space.spinors import Spinors

MOST_NODES, NEAR = 10, 2.0  # no slice is a node if one is within so many meV of it
PROBES = 48  # sites at which slices are compared
TOLERANCE, MOST_STEPS = 0.02, 60  # of the nodes' loops, in meV
TWINS = 0.02  # meV, within which slices share their orbitals
ERROR, LEFT_OUT = 1e-4, 5e-4  # of the nodes' states in meV, and of their amplitudes in the pool
SAMPLES = (-0.9, -0.45, 0.45, 0.9)  # of the largest k that is filled
SPREAD = 0.6  # meV: less than for one band, as dense empty modes would crowd out all else
SAME = 1e-7  # a slice whose modes leave less than this of its neighbours' does without those

SolverAt = Callable[[float], SpinorSolver]


def stretch_covers(slices: Slices, cuts: list[float]) -> np.ndarray:
    """How much of each slice lies in each stretch of one material; (slice, stretch)."""
    ends = np.array([-np.inf, *cuts, np.inf])
    return np.diff(np.clip(slices.edges[:, None], ends[:-1], ends[1:]), axis=0) / slices.step


def stretch_terms(pool: Spinors, cuts: list[float], solver: SolverAt) -> np.ndarray:
    """The terms of `Projected` in each stretch, without any potential. On one rank."""
    return np.array([[pool.between(op) for op in solver(x).operators] for x in (0.0, *cuts)])


def _choose(marks: np.ndarray, stretches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the weights (slice, node) that give each slice's `marks` from theirs."""
    marks = np.column_stack([marks / np.sqrt(marks.shape[1]), 1e3 * stretches])
    nodes = [int(np.linalg.norm(marks - np.median(marks, axis=0), axis=1).argmin())]
    while True:
        offsets = marks[nodes] - marks[:, None]
        distances = np.linalg.norm(offsets, axis=2).min(axis=1)
        if distances.max() < NEAR or len(nodes) >= MOST_NODES + stretches.max():
            break
        nodes.append(int(distances.argmax()))
    gram = offsets @ offsets.swapaxes(1, 2)
    gram += (0.1 * gram + 1e-6) * np.eye(len(nodes))  # far nodes count for less
    weights = np.linalg.solve(gram, np.ones((*gram.shape[:2], 1)))[..., 0]
    return np.array(nodes), weights / weights.sum(axis=1, keepdims=True)


class Nodes:
    """Those of a problem with this `external` potential (own slice, site)."""

    def __init__(self, comm: Comm, problem: AuxiliaryProblem, external: np.ndarray) -> None:
        self.comm, self.own = comm, share(comm, problem.slices.count)
        probes = np.random.default_rng(0).integers(external.shape[1], size=PROBES)
        marks = gather_rows(comm, external[:, probes])
        stretches = np.searchsorted(problem.hamiltonian.cuts, problem.slices.x, side="right")
        self.slices, self.weights = on_root(comm, lambda: _choose(marks, stretches))
        self.x, self.stretches = problem.slices.x[self.slices], stretches[self.slices]
        self.mine = np.argsort(self.x)[share(comm, len(self.x))]

    def rows(self, values: np.ndarray) -> np.ndarray:
        """From (own slice, site) to (node, site)."""
        found = np.zeros((len(self.slices), values.shape[1]))
        here = (self.own.start <= self.slices) & (self.slices < self.own.stop)
        found[here] = values[self.slices[here] - self.own.start]
        return total(self.comm, found)


def spinor_auxiliary(
    comm: Comm,
    problem: AuxiliaryProblem,
    solver: SolverAt,
    interaction: Callable[[float], np.ndarray | None],
    external: np.ndarray,
    start: np.ndarray,
    monitor: Monitor,
) -> Auxiliary:
    """`external` and the Hartree potential to `start` from are (own slice, site), in meV."""
    nodes, occupied, converged = Nodes(comm, problem, external), 0, True
    given, starts = nodes.rows(external), nodes.rows(start)
    hartree = np.zeros(given.shape)
    with together(comm):
        for done, n in enumerate(nodes.mine, 1):
            here = problem.hamiltonian.at(nodes.x[n])
            wire = SpinorWire(solver(nodes.x[n]), here, problem.thermal, TOLERANCE)
            *_, last = wire.solve(given[n], interaction(nodes.x[n]), starts[n], MOST_STEPS)
            hartree[n], converged = last.state.hartree, converged and last.converged
            occupied = max(occupied, (last.state.edges[: last.state.terms.modes] < 0).sum() // 2)
            monitor.progress("auxiliary wires", done, len(nodes.mine))
    covers = stretch_covers(problem.slices, problem.hamiltonian.cuts)[nodes.own]
    twin = twins(external, covers.round(9) @ np.arange(covers.shape[1]), TWINS)
    status = max(comm.allgather(occupied)), all(comm.allgather(converged))
    return Auxiliary(external, nodes.weights[nodes.own] @ total(comm, hartree), twin, *status)


@dataclass(frozen=True)
class SpinorModes(TransverseModes):
    """The `shapes` are amounts of a `pool`, and come in pairs, of which `energies` has the means.

    Attributes
    ----------
    terms : (stretch, 4, vector, vector) array
        From `stretch_terms`.
    constants : (profile, vector, vector) array
        H₀ in each kind of slice, with its potential.
    reach : float
        The largest k that is filled, in nm⁻¹.
    """

    pool: Spinors
    terms: np.ndarray
    constants: np.ndarray
    reach: float

    def projected(self, kind: int, cover: np.ndarray) -> Projected:
        terms = np.tensordot(cover, self.terms, 1)
        terms[0] = self.constants[kind]
        return Projected(terms, self.pool.valence)


def _common_pool(
    comm: Comm, problem: AuxiliaryProblem, solver: SolverAt, auxiliary: Auxiliary, pairs: int
) -> tuple[Spinors, float, float]:
    """With the nodes' largest filled k, and their lowest band edge."""
    nodes, mine = Nodes(comm, problem, auxiliary.external), []
    potentials = nodes.rows(auxiliary.external + auxiliary.hartree)
    with together(comm):
        space = solver(0.0).space
        for n in nodes.mine:
            found = solver(nodes.x[n]).solve(
                potentials[n], pairs, highest_filled(problem.thermal), ERROR
            )
            rows = main_directions(np.vstack([0.2 * found.modes, found.samples]), LEFT_OUT)
            mine.append((n, found.pool.mixed(rows), found.reach, found.edges[0]))
    gathered = comm.gather(mine)

    def merge() -> tuple[np.ndarray, float, float]:
        pool = Spinors(space, np.empty((0, space.size), complex))
        parts = [part for rank in gathered or [] for part in rank]
        for stretch in np.unique(nodes.stretches):
            vectors = np.vstack([rows for n, rows, *_ in parts if nodes.stretches[n] == stretch])
            pool = solver(nodes.x[nodes.stretches == stretch][0]).extended(
                pool, vectors, LEFT_OUT, 2
            )
        return pool.vectors, max(part[2] for part in parts), min(part[3] for part in parts)

    vectors, reach, lowest = on_root(comm, merge)
    return Spinors(space, vectors), reach, lowest


def spinor_modes(
    comm: Comm,
    problem: AuxiliaryProblem,
    solver: SolverAt,
    auxiliary: Auxiliary,
    count: int,
    monitor: Monitor,
) -> SpinorModes:
    """The `count` lowest pairs of modes of each slice."""
    pool, reach, lowest = _common_pool(comm, problem, solver, auxiliary, count + 1)
    slices, cuts = problem.slices, problem.hamiltonian.cuts
    distinct, profile = np.unique(auxiliary.twin, return_inverse=True)
    own = share(comm, slices.count)
    covers, x = stretch_covers(slices, cuts)[own], slices.x[own]
    constants = np.empty((len(distinct), len(pool), len(pool)), complex)
    shapes, edges = constants[:, : 2 * count].copy(), np.empty((len(distinct), count + 1))
    with together(comm):
        terms = stretch_terms(pool, cuts, solver)
        for row, m in enumerate(distinct):
            potential = pool.space.scalar.field_at_points(
                auxiliary.external[m] + auxiliary.hartree[m]
            )
            potential = solver(x[m]).capped(potential, lowest - CLEAR)
            constants[row] = np.tensordot(covers[m], terms[:, 0], 1) + pool.local(potential)
            energies, modes = Projected(terms[0], pool.valence).lowest(
                constants[row], 2 * count + 2
            )
            shapes[row], edges[row] = modes[:-2], energies.reshape(-1, 2).mean(axis=1)
            monitor.progress("orbitals", row + 1, len(distinct))
    return SpinorModes(
        shapes, profile, gather_rows(comm, edges[profile]), pool, terms, constants, reach
    )


def spinor_orbitals(
    comm: Comm, problem: AuxiliaryProblem, modes: SpinorModes, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The amounts (profile, orbital, vector) of the pool, and each own slice's profile.

    A slice has `count` pairs on the carriers' side of the gap, chosen as `enriched` does. Across a
    gap it has one more for each of those, and half as many again for the filled bands' sake.
    """
    slices, pool, own = problem.slices, modes.pool, share(comm, problem.slices.count)
    given = modes.energies[:, :count], problem.thermal + SPREAD, problem.hamiltonian.window
    weights = Weights(pool.space.scalar, slices, own, *given)
    around = fetch_rows(comm, modes.shapes[:, : 2 * weights.lent][modes.profile], weights.near)
    counts = 2 * count, min(2 * (count + (count + 1) // 2), pool.valence // 2 * 2)
    covers, k = stretch_covers(slices, problem.hamiltonian.cuts), modes.reach * np.array(SAMPLES)
    shapes: list[np.ndarray] = []
    plain: dict[int, int] = {}
    profile, samples = np.empty(len(modes.profile), int), {}
    with together(comm):
        for row, m in enumerate(range(own.start, own.stop)):
            kind, (where, scale) = modes.profile[row], weights.neighbours(m)
            mine = modes.shapes[kind, : 2 * count]
            theirs = np.repeat(scale, 2, axis=0) * around[where].reshape(2 * len(scale), -1)
            alike = (abs(theirs - theirs @ mine.conj().T @ mine) ** 2).sum() < SAME
            if alike and kind in plain:
                profile[row] = plain[kind]
                continue
            profile[row], projected = len(shapes), modes.projected(kind, covers[m])
            if alike:
                plain[kind], theirs = len(shapes), theirs[:0]
            if kind not in samples:
                top = max(highest_filled(problem.thermal), modes.energies[m, 0] + 2)
                samples[kind] = FOLLOWING * projected.filled(top, k, 2 * count)[2]
            # A band that is hardly filled must not crowd out what a full one needs.
            amplitudes = FOLLOWING * weights.filling[m] + OWN * weights.filling[m] ** 8
            amplitudes = np.repeat(amplitudes + weights.spare[m], 2)[:, None]
            wanted = np.vstack([amplitudes * mine, samples[kind], theirs])
            shapes.append(condensed(projected, wanted, counts)[0])
    return np.reshape(np.array(shapes, complex), (-1, sum(counts), len(pool))), profile
