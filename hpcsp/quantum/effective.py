"""The effective 1D Hamiltonian of a finite wire (the paper's `Heff`), with two spins an orbital.

Within a slice the index runs over (particle or hole, spin, orbital), the last fastest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcsp.quantum.chain import Chain

SIGMA_X = np.array([[0.0, 1], [1, 0]])
I_SIGMA_Y = np.array([[0.0, 1], [-1, 0]])
SIGMA_Z = np.diag([1.0, -1])


def kron(small: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """`small` ⊗ each of `blocks` (m, n, n)."""
    size = len(small) * blocks.shape[-1]
    return (small[:, None, :, None] * blocks[:, None, :, None, :]).reshape(-1, size, size)


@dataclass(frozen=True)
class EffectiveWire:
    """The matrix elements between orbitals, and the constants that go with them.

    Attributes
    ----------
    transverse : (slice, orbital, orbital) array
        Kinetic energy across the wire plus all potential energy, in meV. Its diagonal is `Veff`.
    overlap : (slice - 1, orbital, orbital) array
        ⟨φ_α of slice m | φ_β of slice m + 1⟩, which shapes the hopping and the Rashba term.
    pairing : (slice, orbital, orbital) array
        Δ_αβ in meV.
    hopping, spin_orbit, zeeman : float
        ħ²/(2 m aₓ²), α/(2 aₓ) and Γ, in meV.
    """

    transverse: np.ndarray
    overlap: np.ndarray
    pairing: np.ndarray
    hopping: float
    spin_orbit: float
    zeeman: float

    def normal(self) -> Chain:
        """The Hamiltonian h without pairing."""
        identity = np.eye(self.transverse.shape[-1])[None]
        local = kron(2 * self.hopping * np.eye(2) + self.zeeman * SIGMA_X, identity)
        link = -self.hopping * np.eye(2) - self.spin_orbit * I_SIGMA_Y
        return Chain(kron(np.eye(2), self.transverse) + local, kron(link, self.overlap))

    def bdg(self) -> Chain:
        """[[h, D], [Dᵀ, −h]] with D = Δ iσy, which acts on (u↑, u↓, v↑, v↓)."""
        normal = self.normal()
        pairing = kron(np.kron(I_SIGMA_Y, I_SIGMA_Y), self.pairing)
        return Chain(kron(SIGMA_Z, normal.onsite) + pairing, kron(SIGMA_Z, normal.hopping))

    def chiral(self) -> Chain:
        """A = h + D. The BdG energies are its singular values: A (u + v) = E (u − v)."""
        normal = self.normal()
        return Chain(normal.onsite + kron(I_SIGMA_Y, self.pairing), normal.hopping)


def spin_sum(blocks: np.ndarray) -> np.ndarray:
    """From blocks over (spin, orbital) to their symmetric part over orbitals, summed over spin."""
    n = blocks.shape[-1] // 2
    summed = blocks[..., :n, :n] + blocks[..., n:, n:]
    return (summed + summed.swapaxes(-1, -2)) / 2
