"""Signs that a solution is less exact than its digits suggest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcsp.analysis.lattice_errors import lattice_warnings
from hpcsp.scf.basis import Basis
from hpcsp.scf.solution import FiniteSolution, InfiniteSolution

DEGENERATE = 0.05  # meV


def cuts_degenerate(basis: Basis, count: int) -> np.ndarray:
    """In which slices the first `count` orbitals end inside a degenerate level; (slice,) bool."""
    return basis.energies[:, count] - basis.energies[:, count - 1] < DEGENERATE


def _basis_warnings(solution: FiniteSolution) -> Iterator[str]:
    device, basis = solution.device, solution.basis
    # The first orbital left out is taken to shift along with the last one kept.
    left_out = solution.effective_potential[:, -1] + np.diff(basis.energies[:, -2:])[:, 0]
    reach = abs(device.zeeman) + device.wire.rashba**2 / (4 * device.stiffness)
    if left_out.min() < reach + 5 * device.thermal_energy:
        enough = max(basis.auxiliary.occupied, basis.count) + 3
        yield (
            f"solver.orbitals = {basis.count} is too small for the occupied bands: the next "
            f"orbital lies at {left_out.min():.3g} meV, and its electrons are missing. Use "
            f"{enough} or more, or leave the key out."
        )
    if (cut := cuts_degenerate(basis, basis.count)).any():
        yield (
            f"solver.orbitals = {basis.count} cuts a degenerate level in {cut.sum()} of "
            f"{len(cut)} slices, so the basis there is arbitrary. Raise it by one."
        )
    if not basis.auxiliary.converged:
        yield "Some auxiliary wires did not converge, so the basis is poorer than it could be."


def accuracy_warnings(solution: FiniteSolution | InfiniteSolution) -> Iterator[str]:
    """What the user should know before trusting a solution. Collective."""
    if not solution.converged:
        yield (
            f"Not converged: the residual is {solution.residual:.2g} meV after "
            f"{solution.iterations} iterations. Raise solver.max_iterations, or the temperature."
        )
    if isinstance(solution, FiniteSolution):
        yield from _basis_warnings(solution)
    yield from lattice_warnings(solution)
