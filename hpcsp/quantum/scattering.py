"""The scattering matrix of an effective wire between two normal leads. On one rank."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zgbsv

from hpcsp.errors import SolverError
from hpcsp.quantum.effective import EffectiveWire
from hpcsp.quantum.leads import Lead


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
    """

    def __init__(self, wire: EffectiveWire, leads: Sequence[Lead]) -> None:
        self.hopping = wire.hopping
        matrix = wire.bdg().to_sparse().tocoo()
        self.block, self.size = 4 * wire.transverse.shape[1], matrix.shape[0]
        self.width = max(int(abs(matrix.row - matrix.col).max()), self.block - 1)
        self.banded = np.zeros((3 * self.width + 1, self.size), order="F")
        self.banded[2 * self.width + matrix.row - matrix.col, matrix.col] = -matrix.data
        self.leads = []
        for lead in leads:
            centres = 2 * wire.hopping - lead.depths
            self.leads.append((np.append(centres, -centres), np.kron(np.eye(2), lead.modes)))

    def scatter(self, energy: float) -> Scattering:
        """S = 1 − i Wᵀ G W at `energy` meV."""
        banded, n = self.banded.astype(complex, order="F"), self.block
        banded[2 * self.width] += energy
        row, column = np.indices((n, n))
        couplings, leads, charges = [], [], []
        for lead, (centres, modes) in enumerate(self.leads):
            first, z = lead * (self.size - n), (energy - centres) / (2 * self.hopping)
            root, passing = np.sqrt(abs(1 - z**2)), abs(z) < 1
            self_energy = self.hopping * (z - np.where(passing, 1j, np.sign(z)) * root)
            banded[2 * self.width + row - column, first + column] -= modes * self_energy @ modes.T
            coupling = np.zeros((self.size, passing.sum()))
            coupling[first : first + n] = (modes * np.sqrt(2 * self.hopping * root))[:, passing]
            couplings.append(coupling)
            leads += [lead] * passing.sum()
            charges += list(np.repeat([1, -1], n // 2)[passing])
        coupling = np.hstack(couplings)
        *_, waves, failed = zgbsv(self.width, self.width, banded, coupling, overwrite_ab=True)
        matrix = np.eye(len(leads)) - 1j * coupling.T @ waves
        if failed or abs(matrix.conj().T @ matrix - np.eye(len(leads))).max(initial=0) > 1e-6:
            raise SolverError(
                f"The scattering matrix at {energy:g} meV is not unitary. Shift the bias."
            )
        return Scattering(matrix, np.array(leads), np.array(charges))
