"""Stage 3 for a wire whose superconductors are a self-energy.

The poles take Σ as it is, and reach down to zero energy, so the density needs no levels. The
active levels only guide the step, and come from the problem that is linear about E = 0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcsp.parallel.shares import Comm
from hpcsp.parallel.together import on_root
from hpcsp.scf.active import FLOOR
from hpcsp.scf.effective import undoubled
from hpcsp.scf.finite import FiniteWire
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.bound import BoundLevels, Linearised
from hpcsp.solvers.density import pole_sum
from hpcsp.solvers.levels import Chiral, LevelFinder, Levels
from hpcsp.solvers.nambu import as_complex
from hpcsp.solvers.poles import Poles, fermi_poles

COLDEST = 1e-6  # meV: each decade costs five poles
BEYOND = 16  # the poles reach this many times the wire's highest level, as a parent's go on
LEAST_POLE_ERROR = 1e-9  # a fit over so many decades has no more digits


def whole_poles(comm: Comm, form: Chiral, bath: Bath | None, thermal: float, error: float) -> Poles:
    """Poles for every level of a chain, down to zero energy. Collective."""
    outside = abs(bath.normal).sum(axis=(0, 3)).max() if bath else 0
    highest, thermal = BEYOND * (form.chain.norm_bound() + outside), max(thermal, COLDEST)
    return on_root(comm, lambda: fermi_poles(0, highest, thermal, max(error, LEAST_POLE_ERROR)))


def _once_each(levels: Levels) -> Levels:
    """Half of a doubled chain's levels, as complex states that are independent of each other."""
    if levels.copies == 1:
        return levels
    levels = replace(levels, a=as_complex(levels.a), b=as_complex(levels.b), copies=1)
    kept: list[int] = []
    states = levels.states().reshape(-1, len(levels)) if len(levels) else np.empty((0, 0))
    for index, state in enumerate(states.T):
        alike = [i for i in kept if levels.energies[index] - levels.energies[i] < 1e-7]
        known = np.linalg.qr(states[:, alike])[0]
        if np.linalg.norm(known.conj().T @ state) < 0.95 * np.linalg.norm(state):
            kept.append(index)
    return levels[np.array(kept, int)]


class ProximitisedWire(FiniteWire):
    """Its levels hold only their parts in the wire."""

    coldest = COLDEST

    @property
    def floor(self) -> float:
        """The linear problem crowds its levels near a small gap, so those may not all be active."""
        scales = [np.hypot(p.gap, p.broadening) for p in self.bare.hamiltonian.parents]
        return min([FLOOR, *(0.1 * scale for scale in scales if scale)])

    def density(
        self, potential: np.ndarray, choose: Callable[[LevelFinder], Levels] | None = None
    ) -> tuple[np.ndarray, Levels]:
        wire = self.bare.plus(potential)
        form = wire.chiral()
        bath, levels = wire.bath(form), Levels.none(form)
        if choose:
            with self.monitor.stage("BdG levels"):
                linear = Linearised.of(form, bath)
                levels = linear.in_wire(choose(LevelFinder(self.solver, linear.form)))
        with self.monitor.stage("BdG density"):
            poles = whole_poles(self.comm, form, bath, self.thermal, self.pole_error)
            return form.density(pole_sum(self.comm, form, poles, bath)) + wire.missed_tail(), levels

    def lowest(self, potential: np.ndarray, count: int) -> Levels:
        """Without broadening. If the wire binds too few, the rest are the parent's, at its edge."""
        with self.monitor.stage("BdG levels"):
            wire = self.bare.plus(potential)
            form = wire.chiral()
            bath = wire.bath(form, broadened=False)
            wanted, found = min(form.copies * count, form.chain.size), []
            if bath.top:
                bound = BoundLevels(self.solver, form, bath, 0.01 * self.tolerance)
                linear = Linearised.of(form, bath)
                finder = LevelFinder(self.solver, linear.form)
                # A level near zero cannot be told from its partner by its energy.
                first = min(finder.count(bound.reach(0)), wanted)
                if first:
                    low = finder.lowest(first)
                    found.append(
                        on_root(self.comm, lambda: linear.in_wire(undoubled(linear.form, low)))
                    )
                rest = bound.between(first, wanted)
                found.append(on_root(self.comm, lambda: _once_each(rest)))
            shape = len(form.chain.onsite), form.chain.onsite.shape[1] // form.copies
            outside = np.zeros((*shape, wanted // form.copies))
            edges = np.full(outside.shape[2], bath.spectrum.edge)
            found.append(Levels(edges, outside, outside, form.orbitals, 1))
            return Levels.joined(found)[: len(edges)]
