"""How far a finite wire's loop has come, and where that can be kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.scf.basis import Basis
from hpcsp.scf.mixing import Anderson


@dataclass
class Progress:
    """The next Hartree `potential` (slice, orbital, orbital) in `basis`, after `done` steps."""

    basis: Basis
    potential: np.ndarray
    mixer: Anderson
    done: int = 0


class Checkpoints:
    """Keeps nothing. `hpcsp.results.checkpoint` keeps files. All methods are collective."""

    def load(self, name: str, kinetic: sparse.csr_matrix) -> Progress | None:
        return None

    def save(self, name: str, progress: Progress, now: bool) -> None:
        """Keep the state of the loop called `name`, if it is time to or if `now`."""
