"""The scattering matrix of a BdG chain between two normal leads. On one rank."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.lapack import zgbsv

from hpcsp.errors import SolverError
from hpcsp.solvers.chain import Chain, adjoint


@dataclass(frozen=True)
class Contact:
    """What a lead does at one energy to the wire's last slices before it, the very last one last.

    `self_energy` is (slice, row, slice, row). `coupling` (slice, row, channel) is the W of
    i(Σ − Σ†) = WW†, for open channels with these `charges`.
    """

    self_energy: np.ndarray
    coupling: np.ndarray
    charges: np.ndarray


class Lead(Protocol):
    def contact(self, energy: float) -> Contact: ...


@dataclass(frozen=True)
class Channels:
    """A lead of independent channels, each a chain with one orbital a slice.

    Attributes
    ----------
    modes : (reach, row of a block, channel) array
        Each channel in the wire's last slices before the lead, the very last one last.
    onsite, charges : (channel,) arrays
        In meV, and +1 for electrons or −1 for holes.
    hoppings : (reach,) array
        In meV, of the electrons; the holes' have the other sign. Their band has one minimum.
    """

    modes: np.ndarray
    onsite: np.ndarray
    charges: np.ndarray
    hoppings: np.ndarray

    def self_energies(self, energy: float) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's on those slices, (channel, reach, reach); and which channels are open.

        With λ = exp(ik), a band is a polynomial in (λ + 1/λ)/2. Each of its roots gives one wave
        that leaves or decays, and together they carry the wire's last values into the lead.
        """
        reach, chebyshev = len(self.hoppings), np.polynomial.chebyshev
        companions = np.tile(chebyshev.chebcompanion([0, *self.hoppings]), (len(self.onsite), 1, 1))
        unit = chebyshev.chebcompanion([0.5, *self.hoppings]) - companions[0]
        excess = self.charges * (self.onsite - energy)
        cosines = np.linalg.eigvals(companions + excess[:, None, None] * unit).astype(complex)
        passing = (cosines.imag == 0) & (abs(cosines) < 1)
        root = np.sqrt(cosines**2 - 1)
        waves = np.where(abs(cosines + root) < abs(cosines - root), cosines + root, cosines - root)
        waves = np.where(passing, cosines + 1j * self.charges[:, None] * abs(root), waves)
        before, after = np.split(waves[:, None] ** np.arange(2 * reach)[:, None], 2, axis=1)
        links = np.tril(toeplitz(self.hoppings[::-1]))
        onward = links @ after @ np.linalg.inv(before)
        return self.charges[:, None, None] * onward, passing.any(axis=1)

    def contact(self, energy: float) -> Contact:
        each, passing = self.self_energies(energy)
        whole = np.einsum("iac,cij->jiac", self.modes, each) @ adjoint(self.modes)[:, None]
        widths, shapes = np.linalg.eigh(-2 * each[passing].imag)
        along = (shapes[..., -1] * np.sqrt(abs(widths[:, -1:]))).T
        along *= np.where(along[-1] < 0, -1, 1)
        coupling = along[:, None] * self.modes[..., passing]
        return Contact(whole.transpose(1, 2, 0, 3), coupling, self.charges[passing])


@dataclass(frozen=True)
class Scattering:
    """S (outgoing, incoming) over the open channels, with each one's `lead` (0 is at x = 0) and
    `charge` (+1 for electrons, −1 for holes).
    """

    matrix: np.ndarray
    lead: np.ndarray
    charge: np.ndarray

    def conductance(self) -> np.ndarray:
        """dIᵢ/dVⱼ in e²/h, from incoming electrons and from incoming holes; (2, lead, lead).

        The holes' is the electrons' at the opposite energy.
        """
        current = (
            np.eye(len(self.lead)) - np.outer(self.charge, self.charge) * abs(self.matrix) ** 2
        )
        leads = self.lead == np.arange(2)[:, None]
        return np.array([leads @ current @ (leads & (self.charge == sign)).T for sign in (1, -1)])

    def reflection_determinant(self) -> float:
        """det r at the left lead, at zero energy. It is negative if the wire is topological."""
        left = self.lead == 0
        return float(np.linalg.det(self.matrix[np.ix_(left, left)]).real)


class OpenWire:
    """A wire with leads. Each energy costs one banded LU, linear in the length.

    Pivoting keeps it stable at a Majorana mode's energy, where a recursion over slices is not.
    `local` gives any self-energy on the slices at an energy, (slice, n, n), which may absorb.
    """

    def __init__(
        self,
        bdg: Chain,
        leads: Sequence[Lead],
        local: Callable[[float], np.ndarray] | None = None,
    ) -> None:
        matrix, self.leads, self.local = bdg.to_sparse().tocoo(), leads, local
        self.contact, self.size = bdg.reach * bdg.onsite.shape[1], bdg.size
        self.width = max(int(abs(matrix.row - matrix.col).max()), self.contact - 1)
        self.banded = np.zeros((3 * self.width + 1, self.size), matrix.dtype, order="F")
        self.banded[2 * self.width + matrix.row - matrix.col, matrix.col] = -matrix.data

    def scatter(self, energy: float) -> Scattering:
        """S = 1 − i W† G W at `energy` meV."""
        banded, n = self.banded.astype(complex, order="F"), self.contact
        banded[2 * self.width] += energy
        if self.local:
            blocks = self.local(energy)
            m, row, column = np.indices(blocks.shape, sparse=True)
            banded[2 * self.width + row - column, m * blocks.shape[1] + column] -= blocks
        row, column = np.indices((n, n))
        couplings, leads, charges = [], [], []
        for end, lead in enumerate(self.leads):
            first, order = end * (self.size - n), slice(None, None, 1 if end else -1)
            contact = lead.contact(energy)
            self_energy, count = contact.self_energy[order, :, order], len(contact.charges)
            banded[2 * self.width + row - column, first + column] -= self_energy.reshape(n, n)
            couplings.append(np.zeros((self.size, count), contact.coupling.dtype))
            couplings[-1][first : first + n] = contact.coupling[order].reshape(n, count)
            leads += [end] * count
            charges += list(contact.charges)
        coupling = np.hstack(couplings)
        *_, waves, failed = zgbsv(self.width, self.width, banded, coupling, overwrite_ab=True)
        matrix = np.eye(len(leads)) - 1j * adjoint(coupling) @ waves
        gain = matrix.conj().T @ matrix - np.eye(len(leads))
        if failed or (np.linalg.eigvalsh(gain) if self.local else abs(gain)).max(initial=0) > 1e-6:
            raise SolverError(
                f"The scattering matrix at {energy:g} meV is not unitary. Shift the bias."
            )
        return Scattering(matrix, np.array(leads), np.array(charges))
