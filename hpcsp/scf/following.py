"""How a band's shape follows kₓ where the mass, α or g differ across the wire. On one rank.

The change lies mostly in states far above the low modes, such as a well's second level. So a basis
of modes would need very many, and takes these few vectors of perturbation theory instead.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from hpcsp.solvers.transverse import ModeSolver

SPREAD = 3.0  # meV above the Fermi level, that a band's electrons reach by pairing and the field


def shape_changes(
    solver: ModeSolver,
    potential: np.ndarray,
    edges: np.ndarray,
    modes: np.ndarray,
    constants: np.ndarray,
    thermal: float,
) -> np.ndarray:
    """Vectors (vector, site) outside the `modes`, each as large as it is in a state at k_F.

    `constants` is Γ, α and ħ²/2m on the points; (power of k, point).
    """
    space, reach = solver.space, SPREAD + 6 * thermal
    values = space.at_points(modes)
    filled = np.flatnonzero((edges < reach) | (edges == edges.min()))
    shift = edges.min() - 1.0
    factor = solver.factorise(space.field_at_points(potential), shift)

    def divided(loads: np.ndarray) -> np.ndarray:
        loads = loads.reshape(-1, values.shape[1])
        return solver.divide(factor, space.from_points(loads - loads @ values.T @ values))

    means = values[filled] ** 2 @ constants.T
    k = np.sqrt((np.maximum(-edges[filled], 0) + reach) / means[:, 2])
    changes = (constants - means[..., None]) * (k[:, None] ** np.arange(3))[..., None]
    first = divided(changes * values[filled, None])
    # The next order in k², and in the distance of each band from the shift.
    by_mass = space.at_points(first[2::3])
    second = divided(np.array([changes[:, 2] * by_mass, (edges[filled, None] - shift) * by_mass]))
    return np.vstack([first, second])


def ritz_vectors(
    solver: ModeSolver, potential: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The energies and modes within the span of some `vectors` (vector, site)."""
    space = solver.space
    values = space.at_points(vectors)
    matrix = vectors @ (solver.kinetic @ vectors.T)
    matrix += values * space.field_at_points(potential) @ values.T
    energies, mixtures = scipy.linalg.eigh(matrix, values @ values.T)
    return energies, mixtures.T @ vectors
