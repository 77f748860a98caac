"""Stage 3: the effective 1D BdG problem (`Heff`), and its Hartree update (`DUab`)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.together import on_root
from hpcsp.quantum.density import pole_sum
from hpcsp.quantum.effective import EffectiveWire, spin_sum
from hpcsp.quantum.eigensolver import Eigensolver
from hpcsp.quantum.levels import LevelFinder, Levels
from hpcsp.quantum.poles import fermi_poles, polarisation
from hpcsp.scf.filling import fill_levels
from hpcsp.scf.hartree import Hartree
from hpcsp.scf.screening import screened

FLOOR = 0.0213  # meV: the poles account for every level above it, and SLEPc for those below
# Each pair of levels whose occupations are solved for together costs a Hartree update. So there
# are few at first, and more whenever the loop stalls: several dots can each pin a level.
ACTIVE, MOST_ACTIVE = 4, 20
CROWDED = 0.12  # meV: without pairing, the levels below it do most of the screening
PATIENCE = 4  # steps in which the residual should fall to a fifth
PAIR_BYTES = 2**28  # for those pairs' density matrices
STRONG = 0.5  # charging energy over excitation energy, from which on mixing alone is slow


@dataclass(frozen=True)
class Filled:
    """A wire's density matrices and their Hartree potential; both (slice, orbital, orbital)."""

    density: np.ndarray
    hartree: np.ndarray
    screen: Callable[[np.ndarray], np.ndarray] = np.copy


class FiniteWire:
    """The response of a finite wire to a Hartree potential. All methods are collective.

    Parameters
    ----------
    bare : EffectiveWire
        The Hamiltonian without any Hartree potential.
    hartree : callable or None
        From density matrices to their potential in meV; None holds the potential fixed.
    kernel : array or None
        The `long_wave_kernel` of `hartree`, for the model of screening.
    """

    def __init__(
        self,
        solver: Eigensolver,
        bare: EffectiveWire,
        hartree: Hartree | None,
        thermal: float,
        tolerance: float,
        monitor: Monitor,
        kernel: np.ndarray | None = None,
    ) -> None:
        self.comm = solver.comm
        self.solver, self.bare, self.hartree, self.thermal = solver, bare, hartree, thermal
        self.pole_error = float(np.clip(1e-4 * tolerance, 2e-12, 1e-9))
        self.monitor, self.kernel = monitor, kernel
        self.stalls, self.residuals = 0, [np.inf]  # those since the last stall
        self.reach = 0.3  # meV: how far the next step may move a level
        self.gapless = not bare.pairing.any()
        self.sharp = CROWDED * self.gapless  # meV: levels below it stay active from step to step

    def hamiltonian(self, potential: np.ndarray) -> EffectiveWire:
        return replace(self.bare, transverse=self.bare.transverse + potential)

    @property
    def _most_active(self) -> int:
        room = 2 * int(np.sqrt(PAIR_BYTES / self.bare.transverse.nbytes) / 2)
        first = 3 if self.gapless else 1
        return min(ACTIVE * (first + self.stalls), MOST_ACTIVE, max(room, ACTIVE))

    def _near_zero(self, finder: LevelFinder) -> Levels:
        """All levels that the poles leave out, and the next few if a step could reach them."""
        window = max(FLOOR, self.reach, self.sharp) if self.hartree else FLOOR
        watched = finder.count(window)
        if watched <= self._most_active and window == FLOOR or not watched:
            return finder.below(window, watched, watched)
        needed = finder.count(FLOOR)
        return finder.below(FLOOR, needed, max(needed, min(watched, self._most_active)))

    def density(self, potential: np.ndarray) -> tuple[np.ndarray, Levels]:
        """The density matrices (slice, orbital, orbital) from all states, and the lowest levels."""
        with self.monitor.stage("BdG levels"):
            finder = LevelFinder(self.solver, self.hamiltonian(potential))
            levels = self._near_zero(finder)
        with self.monitor.stage("BdG density"):
            comm = self.comm
            # The fit is ill-conditioned: only the sum over one rank's poles is the Fermi function.
            limits = FLOOR, finder.chiral.norm_bound(), self.thermal, self.pole_error
            poles = on_root(comm, lambda: fermi_poles(*limits))
            density = (
                np.eye(potential.shape[1]) - spin_sum(pole_sum(comm, finder.chiral, poles)) / 2
            )
            # The levels that SLEPc found get their true weight in place of the poles'.
            missed = polarisation(levels.energies, self.thermal) - poles(levels.energies)
            return density + levels.density(np.diag(missed)), levels

    def respond(self, potential: np.ndarray) -> Filled:
        density, levels = self.density(potential)
        if self.hartree is None:
            return Filled(density, potential)
        with self.monitor.stage("Hartree update"):
            filled = Filled(density, self.hartree(density))
            active = self._active(levels, filled.hartree - potential)
            if len(active):
                filled = self._settle(active, filled, potential)
        step = self.comm.bcast(abs(filled.hartree - potential).max())
        self.reach = 2 * step + 2 * self.thermal * (self.thermal < 0.1)
        self.residuals.append(step)
        if min(self.residuals) > 0.2 * min(self.residuals[:-PATIENCE], default=np.inf):
            self.stalls, self.residuals = self.stalls + 1, [np.inf]
        if self.kernel is None:
            return filled
        model = self.kernel, self.hamiltonian(potential), filled.density, self.thermal
        return replace(filled, screen=lambda residual: screened(residual, *model))

    def _active(self, levels: Levels, change: np.ndarray) -> Levels:
        """The levels that a change of the potential could move to zero, or past it."""
        shifts = np.linalg.norm(levels.project(change), axis=0)
        near = levels.energies < np.maximum(2 * shifts + 6 * self.thermal, self.sharp)
        chosen = np.flatnonzero(near)[: self._most_active] if near.any() else np.empty(0, int)
        return levels[self.comm.bcast(chosen)]

    def _settle(self, levels: Levels, filled: Filled, potential: np.ndarray) -> Filled:
        """Fill the levels as they would be in the new potential, their own charge included."""
        assert self.hartree
        count = len(levels)
        units = np.eye(count**2).reshape(-1, count, count)
        charges = np.array([levels.density(unit) for unit in units])
        # Spin and symmetry make many of the pairs' charges alike, so only a basis is updated.
        flat = charges.reshape(count**2, -1)
        weights, mixtures = np.linalg.eigh(flat @ flat.T)
        mixtures = self.comm.bcast(mixtures[:, weights >= 1e-14 * weights[-1]])
        charges = np.tensordot(mixtures, charges, (0, 0))
        potentials = np.array([self.hartree(charge) for charge in charges])
        charging = -mixtures @ np.array([levels.project(each).ravel() for each in potentials])
        charging = (charging + charging.T) / 2
        # Levels that matter stay in from step to step, or mixing would see the slope jump.
        pairs = levels.energies[:, None] + levels.energies + 4 * self.thermal
        strong = (charging.diagonal().reshape(count, count) > STRONG * pairs).any(axis=0)
        least = self.sharp if self.gapless or self.stalls or len(self.residuals) > 2 else 0
        sharp = (1.5 * levels.energies + FLOOR)[strong].max(initial=least)
        self.sharp = self.comm.bcast(sharp)
        present = np.diag(polarisation(levels.energies, self.thermal)).ravel()
        bare = np.diag(levels.energies) + levels.project(filled.hartree - potential)
        bare += (charging @ present).reshape(count, count)
        change = (
            self.comm.bcast(fill_levels(bare, charging, self.thermal).ravel() - present) @ mixtures
        )
        return Filled(
            filled.density + np.tensordot(change, charges, 1),
            filled.hartree + np.tensordot(change, potentials, 1),
        )

    def lowest(self, potential: np.ndarray, count: int) -> Levels:
        """The `count` lowest levels in a Hartree potential."""
        with self.monitor.stage("BdG levels"):
            return LevelFinder(self.solver, self.hamiltonian(potential)).lowest(count)
