"""The Hartree update (`DUab`) without its tensor: density matrices → charge → ν → orbitals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpcsp.electrostatics.floating import WithFloating
from hpcsp.electrostatics.greens import SlicedGreens
from hpcsp.electrostatics.table import Table
from hpcsp.parallel.shares import gather_rows
from hpcsp.scf.basis import Basis

Hartree = Callable[[np.ndarray], np.ndarray]

PRODUCT_BYTES = 2**27
MOST_ORBITALS = 10  # with more, the update is no longer what an iteration spends its time on
BLOCK = 24


def _compress(basis: Basis, error: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The own slices' products of two orbitals, as mixtures of a few patterns on the sites.

    Returns the amounts (own slice, orbital², pattern) and the real, orthonormal patterns (pattern,
    site), or None if so many are needed that nothing is gained.
    """
    (first, second), (kinds, _, sites) = np.triu_indices(basis.count), basis.shapes.shape
    if (
        basis.count > MOST_ORBITALS
        or basis.shapes.itemsize * kinds * len(first) * sites > PRODUCT_BYTES
    ):
        return None
    rest: np.ndarray = np.empty((kinds, len(first), sites), basis.shapes.dtype)
    for row, values in enumerate(map(basis.space.at_points, basis.shapes)):
        rest[row] = basis.space.load(values[first].conj() * values[second])
    rest, random = rest.reshape(-1, sites), np.random.default_rng(0)
    amounts: np.ndarray = np.empty((len(rest), 0), rest.dtype)
    patterns: np.ndarray = np.empty((0, sites))
    parts = rest.view(float)
    allowed = error**2 * np.einsum("pi,pi->p", parts, parts)
    while (np.einsum("pi,pi->p", parts, parts) > allowed).any():
        if len(patterns) + min(BLOCK, len(rest)) > sites // 3:
            return None
        new = random.standard_normal((min(BLOCK, len(rest)), len(rest))) @ rest
        if np.iscomplexobj(new):
            new = (new * np.exp(1j * np.arange(len(new)) + 1j * len(patterns))[:, None]).real
        for _ in range(2):
            new = np.linalg.qr((new - new @ patterns.T @ patterns).T)[0].T
        amounts, patterns = np.hstack([amounts, rest @ new.T]), np.vstack([patterns, new])
        rest -= amounts[:, -len(new) :] @ new
    pair = np.empty((basis.count,) * 2, int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    amounts = amounts.reshape(kinds, len(first), len(patterns))
    amounts, lower = amounts[:, pair.ravel()], np.tri(basis.count, dtype=bool).ravel()
    amounts[:, lower] = amounts[:, lower].conj()
    return amounts[basis.profile], patterns


def hartree_update(
    interaction: SlicedGreens | Table | WithFloating, basis: Basis, mixing: bool, tolerance: float
) -> Hartree:
    """From density matrices to potentials, both (slice, orbital, orbital). Collective.

    Without `mixing` it is `DUaa`. Its error stays far below `tolerance` meV.
    """
    kept, comm = 1 if mixing else np.eye(basis.count), basis.comm
    compressed = basis.compressed or _compress(basis, 0.03 * tolerance)
    if any(comm.allgather(compressed is None)) or compressed is None:
        return lambda density: (
            kept * basis.project(interaction.hartree(basis.electrons(kept * density)))
        )
    amounts, patterns = compressed
    among_patterns = interaction.within(patterns)

    def update(density: np.ndarray) -> np.ndarray:
        own = (kept * density[basis.own]).reshape(len(amounts), 1, basis.count**2)
        potential = amounts @ among_patterns((own.conj() @ amounts)[:, 0].real)[..., None]
        return kept * gather_rows(comm, potential.reshape(-1, basis.count, basis.count))

    return update
