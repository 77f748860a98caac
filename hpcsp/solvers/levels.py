"""The BdG levels nearest zero energy, each as a pair of Majorana components."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpcsp.errors import SolverError
from hpcsp.parallel.together import on_root
from hpcsp.solvers.chain import Chain, kron, partial_trace
from hpcsp.solvers.eigensolver import Eigensolver
from hpcsp.solvers.nambu import as_complex, times_i

# meV. Shift-and-invert loses the other levels if one sits right at the shift, as a zero mode would.
SHIFT = 3.1415926e-3
RESOLUTION = 1e-7  # meV: levels closer than this cannot be told apart by counting


@dataclass(frozen=True)
class Chiral:
    """A real chain A, whose singular values are the BdG levels, each `copies` times.

    Its index in a slice runs over (component, orbital). It is symmetric but for its onsite blocks.
    With two copies it is the doubled form, and the orbitals themselves may be `imaginary` in part.
    """

    chain: Chain
    orbitals: int
    copies: int = 1
    imaginary: bool = False

    def symmetric(self) -> Chain:
        """The real symmetric chain with the levels ±E, on (a + b, a − b)/2."""
        onsite, turned = self.chain.onsite, self.chain.onsite.swapaxes(1, 2)
        even = Chain((onsite + turned) / 2, self.chain.hoppings)
        odd = kron(np.array([[0.0, 1], [-1, 0]]), (onsite - turned) / 2)
        return even.map(lambda blocks: kron(np.diag([1.0, -1]), blocks)).plus(odd)

    def density(self, polar: np.ndarray) -> np.ndarray:
        """The density matrices (slice, orbital, orbital), given the blocks of Σ (1 − 2f) a bᵀ."""
        return _on_orbitals(np.eye(polar.shape[-1]) - polar, self)


@dataclass(frozen=True)
class Levels:
    """Solutions of A a = E b and Aᵀb = E a, with E ≥ 0 ascending.

    `energies` is (level,) in meV; `a` and `b` are orthonormal, (slice, component and orbital,
    level), but for any part of them in a bath. The other fields are the `Chiral` chain's.
    """

    energies: np.ndarray
    a: np.ndarray
    b: np.ndarray
    orbitals: int
    copies: int
    imaginary: bool = False

    @classmethod
    def none(cls, form: Chiral) -> Levels:
        nothing = np.empty((*form.chain.onsite.shape[:2], 0))
        return cls(np.empty(0), nothing, nothing, form.orbitals, form.copies, form.imaginary)

    @staticmethod
    def joined(parts: list[Levels]) -> Levels:
        energies, a, b = (
            np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in ("energies", "a", "b")
        )
        return replace(parts[0], energies=energies, a=a, b=b)

    def __len__(self) -> int:
        return len(self.energies)

    def weights(self) -> np.ndarray:
        """How much of each lies in the wire; (level,)."""
        return (abs(self.a) ** 2 + abs(self.b) ** 2).sum(axis=(0, 1)) / 2

    def __getitem__(self, chosen: slice | np.ndarray) -> Levels:
        return replace(
            self, energies=self.energies[chosen], a=self.a[..., chosen], b=self.b[..., chosen]
        )

    def states(self) -> np.ndarray:
        """The spinors (u, v) = (a + b, a* − b*)/2, joined along the second axis."""
        return np.concatenate([self.a + self.b, (self.a - self.b).conj()], axis=1) / 2

    def density(self, polarisation: np.ndarray) -> np.ndarray:
        """The density matrix (slice, orbital, orbital) that they add to half filling.

        `polarisation` (level, level) is 1 − 2f, and diagonal unless the levels are perturbed.
        """
        blocks = self.a @ polarisation.T @ self.b.swapaxes(1, 2)
        return -_on_orbitals(blocks, self)

    def project(self, potential: np.ndarray) -> np.ndarray:
        """bᵀ U a, for a potential (slice, orbital, orbital) on every component; (level, level)."""
        slices, size, _ = self.a.shape
        split = self.a.reshape(slices, size // self.orbitals, self.orbitals, len(self))
        acted = (potential[:, None] @ split).reshape(self.a.shape)
        if np.iscomplexobj(acted):
            acted = acted.real + times_i(acted.imag)
        return np.tensordot(self.b, acted, axes=([0, 1], [0, 1]))


def _on_orbitals(blocks: np.ndarray, form: Chiral | Levels) -> np.ndarray:
    """From a chain's blocks of a bᵀ to half those of a b†, summed over the components."""
    if form.imaginary:
        with_real, with_imaginary = np.split(as_complex(blocks), 2, axis=-1)
        blocks = with_real - 1j * with_imaginary
    return partial_trace(blocks, form.orbitals) / (2 * form.copies)


def span(parts: np.ndarray) -> np.ndarray:
    """An orthonormal basis for some vectors (slice, row, vector)."""
    directions, weights, _ = np.linalg.svd(parts.reshape(-1, parts.shape[-1]), full_matrices=False)
    return directions[:, weights > 1e-4].reshape(*parts.shape[:2], -1)


def _pair_up(form: Chiral, vectors: np.ndarray) -> Levels:
    """Levels from BdG eigenvectors of either sign, which may mix a zero mode with its partner."""
    chiral, sizes = form.chain, (form.orbitals, form.copies, form.imaginary)
    slices, n, _ = chiral.onsite.shape
    if not vectors.size:
        return Levels.none(form)
    u, v = np.split(vectors.reshape(slices, 2 * n, -1), 2, axis=1)
    a, b = u + v, u - v
    if form.copies == 2:  # i times a state is its other copy
        a, b = (np.concatenate([own, times_i(other)], axis=2) for own, other in ((a, b), (b, a)))
    a, b = span(a), span(b)
    small = np.tensordot(b, chiral @ a, axes=([0, 1], [0, 1]))
    left, energies, right = np.linalg.svd(small, full_matrices=False)
    levels = Levels(energies, a @ right.T, b @ left, *sizes)[::-1]
    miss = np.linalg.norm(chiral @ levels.a - levels.energies * levels.b, axis=(0, 1))
    return levels[miss < 1e-6]


class LevelFinder:
    """The low levels of one chain. All methods are collective."""

    def __init__(self, solver: Eigensolver, form: Chiral) -> None:
        self.solver, self.form, self.chiral = solver, form, form.chain
        solver.set(form.symmetric())

    def count(self, energy: float) -> int:
        """How many levels, one of each ± pair, lie below `energy` meV."""
        return self.solver.count_below(energy) - self.chiral.size

    def _more(self, found: Levels | None, count: int, restarts: int, attempt: int) -> Levels:
        known = np.empty((2 * self.chiral.size, 0))
        if found is not None and len(found):
            partners = replace(found, b=-found.b)
            known = np.concatenate([found.states(), partners.states()], axis=2)
            known = known.reshape(-1, 2 * len(found))
        shift = SHIFT * (1 + attempt / 7)
        wanted = 2 * -(-count // self.form.copies)
        new = self.solver.nearest(shift, wanted, restarts, known, seed=attempt)
        # The levels' signs, and the mixtures of degenerate ones, must be the same on all ranks.
        return on_root(self.solver.comm, lambda: _pair_up(self.form, np.hstack([known, new])))

    def below(self, energy: float, count: int, wanted: int) -> Levels:
        """All `count` levels below `energy`, and up to `wanted` in all if they come easily."""
        found = self._more(None, wanted, 4, 0) if wanted else Levels.none(self.form)
        for attempt in range(1, 12):
            missing = count - np.count_nonzero(found.energies < energy + RESOLUTION)
            if missing <= 0:
                return found
            found = self._more(found, missing, 2000, attempt)
        raise SolverError(f"SLEPc did not find all {count} levels below {energy:g} meV.")

    def lowest(self, count: int) -> Levels:
        """The `count` lowest levels, with none left out: Krylov methods can miss a copy."""
        count = min(count, self.chiral.size)
        found, missing = None, count
        for attempt in range(12):
            found = self._more(found, missing, 2000, attempt)
            if len(found) >= count:
                edge = found.energies[count - 1] - RESOLUTION
                have = np.count_nonzero(found.energies < edge)
                missing = min(self.count(edge) - have, count) if edge > RESOLUTION else 0
                if missing <= 0:
                    return found[:count]
            else:
                missing = count - len(found)
        raise SolverError(f"SLEPc did not find the {count} lowest levels. Lower solver.levels.")
