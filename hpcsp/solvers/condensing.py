"""From a pool of spinors to the few that a wire's states need. On one rank."""

from __future__ import annotations

import numpy as np

from hpcsp.solvers.projected import Projected

SURE = 1e3  # the weight of a vector that must be kept


def _largest(rows: np.ndarray, count: int | None, least: float) -> np.ndarray:
    """Orthonormal rows: so many of their main directions, or else whole pairs over `least`."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=count is not None)
    if count is None:
        count = min(2 * -(-np.count_nonzero(sizes > least) // 2), len(sizes) // 2 * 2)
    return directions[:count]


def _in_order(rows: np.ndarray, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    within, mixtures = np.linalg.eigh(rows.conj() * energies @ rows.T)
    return within, mixtures.T @ rows


def condensed(
    projected: Projected,
    wanted: np.ndarray,
    counts: tuple[int, int] | tuple[None, None] = (None, None),
    least: float = 0.0,
) -> tuple[np.ndarray, int]:
    """Orthonormal rows of amounts that H₀ does not mix, and how many of the last are valence ones.

    They hold most of some weighted rows that are `wanted`: as well as these `counts` of carriers'
    and of valence vectors can, or else all but what is under `least`.

    The two kinds are chosen on their own sides of the band gap, so none can fall into it. The mass
    along x comes from the valence bands, so each of the first kind has what kₓ drives from it.
    """
    energies, states = np.linalg.eigh(projected.terms[0])
    filled, own = slice(projected.valence), slice(projected.valence, None)
    wanted = wanted @ states.conj()
    edges, carriers = _in_order(_largest(wanted[:, own], counts[0], least), energies[own])
    carriers = carriers @ states[:, own].T
    if not projected.valence:
        return carriers, 0
    driven = carriers @ projected.terms[1].T @ states[:, filled].conj()
    driven /= edges[0] - energies[filled]
    driven /= np.linalg.norm(driven, axis=1, keepdims=True)
    valence = _largest(np.vstack([SURE * driven, wanted[:, filled]]), counts[1], least)
    valence = _in_order(valence, energies[filled])[1] @ states[:, filled].T
    return np.vstack([carriers, valence]), len(valence)
