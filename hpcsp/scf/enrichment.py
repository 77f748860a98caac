"""Orbitals that also hold what the neighbouring slices' electrons need.

Where a cross-section changes within a wavelength, a wave function does not follow each slice's own
modes, and a basis of those converges slowly. It lies instead in the span of the modes nearby. So a
slice takes the main directions of its own modes and of its neighbours' filled ones, each weighted
by about the amplitude that it has in the wire's states. Where nothing changes, they are its modes.
Where other terms mix the modes, it also takes what makes their shapes follow kₓ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcsp.hamiltonian.self_energy import fade
from hpcsp.parallel.shares import Comm, fetch_rows, share
from hpcsp.parallel.together import together
from hpcsp.scf.auxiliary import Auxiliary, CrossSection, TransverseModes
from hpcsp.scf.following import SPREAD as REACH
from hpcsp.scf.following import Following, Span, ritz_vectors
from hpcsp.space.across import Space
from hpcsp.space.slices import Slices

# Neighbours at these distances, in wire diameters, count with these amplitudes.
NEIGHBOURS = ((0.0, 1.0), (0.1, 0.7), (0.2, 0.3), (0.4, 0.1))
SPREAD = 2.0  # meV: pairing and the loop's shifts fill bands about this far above the Fermi level
OWN, POLARISED = 30.0, 0.02  # amplitudes of a slice's own filled modes, and of its first empty one
FOLLOWING = 4.0  # a change of shape with kₓ reaches far up in energy, and so counts for more
LEAST_SHIFT = 1e-7  # meV, for which a change of shape counts at all
SAME = 1e-9  # a slice whose modes leave less than this of its neighbours' keeps them


def _filling(energies: np.ndarray, width: float) -> np.ndarray:
    """The root of each mode's occupation, were at least the first one filled; (slice, mode)."""
    above = energies - np.maximum(energies[:, :1], 0)
    return np.exp(-np.maximum(above, 0) / (2 * width))


class Weights:
    """How much the modes with these `energies` (slice, mode) count in the `own` slices.

    They are filled as if kT were `width` meV.

    Attributes
    ----------
    filling, spare : (slice, mode) arrays
        The root of a mode's occupation, and the amplitude that it has even if that is zero.
    lent : int
        How many of its lowest a slice lends to its neighbours.
    near : slice
        The slices that lend any.
    """

    def __init__(
        self,
        space: Space,
        slices: Slices,
        own: slice,
        energies: np.ndarray,
        width: float,
        window: float,
    ) -> None:
        filling, diameter = _filling(energies, width), np.ptp(space.sites, axis=0).max()
        self.lent = int(np.count_nonzero(filling.max(axis=0) > 1e-3))
        rise = np.maximum(energies - energies[:, :1], 1e-3)
        empty = np.minimum((filling > 0.3).sum(axis=1), energies.shape[1] - 1)[:, None]
        first_empty = np.take_along_axis(rise, empty, 1)
        self.spare = POLARISED * np.minimum(first_empty / rise, 1) ** 2
        self.spare += fade(energies, window) if window else 0
        self.filling, self._offsets = (
            filling,
            {
                max(round(far * diameter / slices.step), 1): weight
                for far, weight in NEIGHBOURS[::-1]
            },
        )
        far = max(self._offsets)
        self.near = slice(max(own.start - far, 0), min(own.stop + far, slices.count))

    def neighbours(self, m: int) -> tuple[np.ndarray, np.ndarray]:
        """Slice m's among those `near`, and their modes' amplitudes; (neighbour × lent, 1)."""
        others = [(m + sign * d, weight) for d, weight in self._offsets.items() for sign in (-1, 1)]
        where, weights = np.transpose([pair for pair in others if 0 <= pair[0] < len(self.filling)])
        scale = weights[:, None] * self.filling[where.astype(int), : self.lent]
        return where.astype(int) - self.near.start, scale.reshape(-1, 1)


def enriched(
    comm: Comm,
    space: Space,
    slices: Slices,
    sections: Sequence[CrossSection],
    auxiliary: Auxiliary,
    modes: TransverseModes,
    count: int,
    thermal: float,
    window: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The shapes (profile, orbital, site), and each own slice's profile. Collective.

    In each slice the orbitals are the modes of its auxiliary wire within their span, in order.
    Modes below `window` meV are kept, as a self-energy gives them charge.
    """
    energies, own = modes.energies[:, :count], share(comm, slices.count)
    weights = Weights(space, slices, own, energies, thermal + SPREAD, window)
    around = fetch_rows(comm, modes.shapes[:, : weights.lent][modes.profile], weights.near)

    shapes: list[np.ndarray] = []
    profile = np.empty(len(modes.profile), int)
    plain: dict[int, int] = {}
    with together(comm):
        around_values = space.at_points(around)
        for row, m in enumerate(range(own.start, own.stop)):
            where, scale = weights.neighbours(m)
            kind, section = modes.profile[row], sections[row]
            mine = modes.shapes[kind, :count]
            values = space.at_points(mine)
            theirs = scale * around_values[where].reshape(len(scale), -1)
            alike = (abs(theirs - theirs @ values.conj().T @ values) ** 2).sum() < SAME
            if alike and kind in plain:
                profile[row] = plain[kind]
                continue
            profile[row], potential = len(shapes), auxiliary.external[row] + auxiliary.hartree[row]
            vectors = scale * around[where].reshape(len(scale), -1)
            if alike:
                plain[kind], vectors = len(shapes), vectors[:0]
            if section.terms:
                changes = _shape_changes(section, potential, energies[m], mine, thermal)
                vectors = np.vstack([vectors, FOLLOWING * changes])
            if len(vectors):
                amplitudes = OWN * weights.filling[m] + weights.spare[m]
                main = _main_directions(space, mine, amplitudes, vectors)
                mine = ritz_vectors(section.solver, potential, main)[1]
            shapes.append(mine)
    return np.array(shapes, modes.shapes.dtype).reshape(-1, count, len(space.sites)), profile


def _shape_changes(
    section: CrossSection,
    potential: np.ndarray,
    edges: np.ndarray,
    modes: np.ndarray,
    thermal: float,
) -> np.ndarray:
    """Those of the filled modes, to second order."""
    top = REACH + 6 * thermal
    count = max(int(np.count_nonzero(edges < top)), 1)
    filled = Span(edges[:count], modes[:count], count)
    following = Following(section.solver, section.terms, potential, filled, top, thermal)
    return following.changes(following.span(LEAST_SHIFT, rounds=2))


def _main_directions(
    space: Space, modes: np.ndarray, amplitudes: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """As many as there are `modes`, among those with their `amplitudes` and some `others`."""
    values, theirs = space.at_points(modes), space.at_points(others)
    shared = theirs @ values.conj().T
    rest = theirs - shared @ values
    # An orthonormal basis: the modes, then what is new in the others.
    squares, directions = np.linalg.eigh(rest.conj() @ rest.T)
    new = squares > max(1e-8 * squares[-1], 1e-20)
    directions, roots = directions[:, new], np.sqrt(squares[new])
    vectors = np.vstack([modes, (directions / roots).T @ (others - shared @ modes)])
    own = np.eye(len(modes), len(vectors)) * amplitudes[:, None]
    weighted = np.vstack([own, np.hstack([shared, directions.conj() * roots])])
    return np.linalg.svd(weighted, full_matrices=False)[2][: len(modes)] @ vectors
