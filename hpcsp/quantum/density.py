"""The density from all BdG states at once, as a sum over poles of the Green's function."""

from __future__ import annotations

import numpy as np

from hpcsp.parallel.shares import Comm, share, total
from hpcsp.parallel.together import together
from hpcsp.quantum.chain import Chain
from hpcsp.quantum.poles import Poles

BATCH_BYTES = 2**27  # of Green's function blocks, for the poles that are swept together


def _sweep(chiral: Chain, frequencies: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w × the diagonal blocks of (AᵀA + ω²)⁻¹Aᵀ, by one sweep down the chain and one back.

    That is a corner of the inverse of the real symmetric matrix [[ω, Aᵀ], [A, −ω]], whose
    condition number is not squared.
    """
    slices, n, _ = chiral.onsite.shape
    poles = len(frequencies)
    shift = frequencies[:, None, None] * np.diag(np.repeat([1.0, -1.0], n))
    onsite, link = np.zeros((2, 2 * n, 2 * n))
    # The Green's function of the chain up to each slice, and that times the link to the next.
    left, carried = np.empty((2, slices, poles, 2 * n, 2 * n))
    pivot = shift.copy()
    for m in range(slices):
        onsite[n:, :n], onsite[:n, n:] = chiral.onsite[m], chiral.onsite[m].T
        pivot += onsite
        left[m] = np.linalg.inv(pivot)
        if m < slices - 1:
            link[n:, :n] = link[:n, n:] = chiral.hopping[m]
            np.matmul(left[m], link, out=carried[m])
            pivot = shift - link.T @ carried[m]
    for m in reversed(range(slices - 1)):
        left[m] += carried[m] @ left[m + 1] @ carried[m].swapaxes(1, 2)
    return np.einsum("p,mpij->mij", weights, left[:, :, :n, n:])


def pole_sum(comm: Comm, chiral: Chain, poles: Poles) -> np.ndarray:
    """The diagonal blocks (slice, n, n) of Σ R(E) a bᵀ over all levels A a = E b. Collective.

    R is the poles' function. The ranks share the poles, and a reduction adds their terms.
    """
    blocks = np.zeros(chiral.onsite.shape)
    own = np.arange(len(poles.weights))[share(comm, len(poles.weights))]
    batch = max(1, BATCH_BYTES // (8 * blocks.nbytes))
    with together(comm):
        for first in range(0, len(own), batch):
            chosen = own[first : first + batch]
            blocks += _sweep(chiral, poles.frequencies[chosen], poles.weights[chosen])
    return total(comm, blocks)
