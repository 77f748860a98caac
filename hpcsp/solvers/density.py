"""The density from all BdG states at once, as a sum over poles of the Green's function."""

from __future__ import annotations

import numpy as np

from hpcsp.parallel.shares import Comm, share, total
from hpcsp.parallel.together import together
from hpcsp.solvers.bath import Bath
from hpcsp.solvers.chain import Chain
from hpcsp.solvers.levels import Chiral
from hpcsp.solvers.nambu import times_i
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
    return np.einsum("...p,mpij->...mij", weights, left[:, :, :n, n:])


def _sweep_doubled(
    chiral: Chain, frequencies: np.ndarray, weights: np.ndarray, bath: Bath | None
) -> np.ndarray:
    """The same for a doubled A, from the antisymmetric part of (ω − iA)⁻¹.

    That matrix has half the size. It is not symmetric, so links are carried both ways.
    """
    (slices, n, _), poles = chiral.onsite.shape, len(frequencies)
    wide, turned = n * chiral.reach, chiral.map(lambda blocks: -times_i(blocks))
    shift, links = frequencies[:, None, None] * np.eye(n), np.zeros((n, chiral.reach, n))
    if bath:
        q, p = bath.spectrum.factors(1j * frequencies)
        factors = np.hstack([q.imag, p.real])
        blocks = np.concatenate([bath.normal, -times_i(bath.anomalous)]).swapaxes(0, 1)
    left, window = np.empty((slices, poles, n, n)), np.zeros((poles, wide, wide))
    rightward, leftward = np.empty((slices, poles, n, wide)), np.empty((slices, poles, wide, n))
    for m in range(slices):
        for d, hopping in enumerate(turned.hoppings, 1):
            links[:, d - 1] = hopping[m] if m < slices - d else 0
        pivot = shift + turned.onsite[m] - window[:, :n, :n]
        if bath:
            pivot += np.tensordot(factors, blocks[m], 1)
        row = links.reshape(n, wide)
        upper, lower = np.repeat(row[None], poles, axis=0), np.repeat(-row.T[None], poles, axis=0)
        upper[..., :-n] -= window[:, :n, n:]
        lower[:, :-n] -= window[:, n:, :n]
        left[m] = np.linalg.inv(pivot)
        np.matmul(left[m], upper, out=rightward[m])
        np.matmul(lower, left[m], out=leftward[m])
        behind, window = window, lower @ rightward[m]
        window[:, :-n, :-n] += behind[:, n:, n:]
    window = np.zeros((poles, wide, wide))
    for m in reversed(range(slices)):
        across, down = rightward[m] @ window, window[:, :-n] @ leftward[m]
        left[m] += across @ leftward[m]
        window[:, n:, n:] = window[:, :-n, :-n]
        window[:, :n, :n], window[:, :n, n:], window[:, n:, :n] = left[m], -across[..., :-n], -down
    summed = np.einsum("...p,mpij->...mij", weights, left)
    return times_i(summed.swapaxes(-1, -2) - summed).swapaxes(-1, -2) / 2


def pole_sum(comm: Comm, form: Chiral, poles: Poles, bath: Bath | None = None) -> np.ndarray:
    """The diagonal blocks (slice, n, n) of Σ R(E) a bᵀ over all levels A a = E b. Collective.

    R is the poles' function; if they have several rows of weights, so has the result. The ranks
    share the poles, and a reduction adds their terms.
    """
    chiral, count = form.chain, len(poles.frequencies)
    blocks = np.zeros(poles.weights.shape[:-1] + chiral.onsite.shape)
    own, sweep = (
        np.arange(count)[share(comm, count)],
        _sweep if form.copies == 1 else _sweep_doubled,
    )
    batch = max(1, BATCH_BYTES * form.copies // (4 * (1 + chiral.reach) * chiral.onsite.nbytes))
    with together(comm):
        for first in range(0, len(own), batch):
            chosen = own[first : first + batch]
            blocks += sweep(chiral, poles.frequencies[chosen], poles.weights[..., chosen], bath)
    return total(comm, blocks)
