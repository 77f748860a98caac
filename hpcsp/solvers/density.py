"""The density from all BdG states at once, as a sum over poles of the Green's function."""

from __future__ import annotations

import numpy as np

from hpcsp.parallel.shares import Comm, share, total
from hpcsp.parallel.together import together
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.chain import Chain
from hpcsp.solvers.poles import Poles

BATCH_BYTES = 2**27  # of Green's function blocks, for the poles that are swept together


def _bath_blocks(bath: Bath) -> np.ndarray:
    """What Im q and p multiply in the matrix below; (slice, 2 × part, its block's entries)."""
    parts, slices, n, _ = bath.normal.shape
    blocks = np.zeros((2, parts, slices, 2, n, 2, n))
    blocks[0, :, :, 0, :, 0], blocks[0, :, :, 1, :, 1] = bath.normal, -bath.normal
    blocks[1, :, :, 1, :, 0], blocks[1, :, :, 0, :, 1] = (
        bath.anomalous,
        bath.anomalous.swapaxes(2, 3),
    )
    return blocks.reshape(2 * parts, slices, -1).swapaxes(0, 1)


def _sweep(
    chiral: Chain, frequencies: np.ndarray, weights: np.ndarray, bath: Bath | None
) -> np.ndarray:
    """Σ w × the diagonal blocks of (AᵀA + ω²)⁻¹Aᵀ, by one sweep down the chain and one back.

    That is a corner of the inverse of the real symmetric matrix [[ω, Aᵀ], [A, −ω]], whose
    condition number is not squared. A `bath` adds its normal part to ω, and the other to A.
    """
    slices, n, _ = chiral.onsite.shape
    poles, size, wide = len(frequencies), 2 * n, 2 * n * chiral.reach
    shift = frequencies[:, None, None] * np.diag(np.repeat([1.0, -1.0], n))
    if bath:
        q, p = bath.spectrum.factors(1j * frequencies)
        factors, blocks = np.hstack([q.imag, p.real]), _bath_blocks(bath)
    row = np.zeros((2, n, 1 + chiral.reach, 2, n))
    flat = row.reshape(size, -1)
    # The Green's function of the chain up to each slice, and that times the links to the next.
    left, carried = np.empty((slices, poles, size, size)), np.empty((slices, poles, size, wide))
    # Going down: the self-energy that the slices behind leave on those ahead.
    window = np.zeros((poles, wide, wide))
    for m in range(slices):
        row[1, :, 0, 0], row[0, :, 0, 1] = chiral.onsite[m], chiral.onsite[m].T
        for d, hopping in enumerate(chiral.hoppings, 1):
            row[1, :, d, 0] = row[0, :, d, 1] = hopping[m] if m < slices - d else 0
        pivot, links = shift - window[:, :size, :size], flat[:, size:]
        pivot += flat[:, :size]
        if bath:
            pivot += (factors @ blocks[m]).reshape(pivot.shape)
        left[m] = np.linalg.inv(pivot)
        if wide > size:
            # Only one triangle of the window is read, so any asymmetry from rounding would grow.
            left[m] = (left[m] + left[m].swapaxes(1, 2)) / 2
            links = np.repeat(links[None], poles, axis=0)
            links[..., :-size] -= window[:, :size, size:]
        np.matmul(left[m], links, out=carried[m])
        behind, window = window, links.swapaxes(-1, -2) @ carried[m]
        window[:, :-size, :-size] += behind[:, size:, size:]
    # Coming back: the whole Green's function among the slices ahead.
    window = np.zeros((poles, wide, wide))
    for m in reversed(range(slices)):
        across = carried[m] @ window
        left[m] += across @ carried[m].swapaxes(1, 2)
        if wide == size:
            window = left[m]
            continue
        window[:, size:, size:] = window[:, :-size, :-size]
        window[:, :size, :size] = (left[m] + left[m].swapaxes(1, 2)) / 2
        window[:, :size, size:] = -across[..., :-size]
        window[:, size:, :size] = window[:, :size, size:].swapaxes(1, 2)
    return np.einsum("p,mpij->mij", weights, left[:, :, :n, n:])


def pole_sum(comm: Comm, chiral: Chain, poles: Poles, bath: Bath | None = None) -> np.ndarray:
    """The diagonal blocks (slice, n, n) of Σ R(E) a bᵀ over all levels A a = E b. Collective.

    R is the poles' function. The ranks share the poles, and a reduction adds their terms.
    """
    blocks = np.zeros(chiral.onsite.shape)
    own = np.arange(len(poles.weights))[share(comm, len(poles.weights))]
    batch = max(1, BATCH_BYTES // (4 * (1 + chiral.reach) * blocks.nbytes))
    with together(comm):
        for first in range(0, len(own), batch):
            chosen = own[first : first + batch]
            blocks += _sweep(chiral, poles.frequencies[chosen], poles.weights[chosen], bath)
    return total(comm, blocks)
