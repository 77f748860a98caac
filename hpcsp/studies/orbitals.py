"""Choosing n_o when the input leaves it out."""

from __future__ import annotations

import math

import numpy as np

from hpcsp.analysis.accuracy import cuts_degenerate
from hpcsp.analysis.findings import Findings
from hpcsp.device.device import Device
from hpcsp.scf.progress import Checkpoints
from hpcsp.scf.solution import FiniteSolution
from hpcsp.scf.workspace import Workspace

MOST = 48  # orbitals that are ever chosen unasked, unless more bands are occupied


def _whole_levels(workspace: Workspace, device: Device, count: int) -> int:
    """The first n_o from `count` on that does not cut a degenerate level, if one is near."""
    sites = len(device.cross_section.sites)
    candidates = range(min(count, sites), min(count + 2, sites) + 1)
    basis = workspace.basis(device, candidates[-1])
    return next((n for n in candidates if not cuts_degenerate(basis, n).any()), candidates[0])


def _change(smaller: FiniteSolution, larger: FiniteSolution) -> float:
    """In meV, of the BdG levels, and of the occupied orbitals' effective potentials anywhere."""
    levels = min(len(smaller.levels), len(larger.levels))
    bands = min(max(smaller.basis.auxiliary.occupied, 1), smaller.basis.count)
    energies = smaller.levels.energies[:levels] - larger.levels.energies[:levels]
    potentials = smaller.effective_potential[:, :bands] - larger.effective_potential[:, :bands]
    return float(np.abs(np.append(energies, potentials)).max())


def solve_checked(
    workspace: Workspace, device: Device, checkpoints: Checkpoints, found: Findings
) -> FiniteSolution:
    """Raise n_o by half at a time until the result stays within the tolerance. Collective.

    The last change is reported as the error of the last, and best, solution.
    """
    sites, tolerance = len(device.cross_section.sites), device.solver.orbital_tolerance
    count = _whole_levels(workspace, device, workspace.auxiliary(device).occupied + 3)
    most = min(max(MOST, count + 4), sites)
    solution, error = workspace.finite(device, count, checkpoints), 0.0
    while count < most and solution.converged:
        count = _whole_levels(workspace, device, min(math.ceil(1.5 * count) + 1, most))
        workspace.monitor.note(f"Checking with {count} orbitals")
        smaller, solution = solution, workspace.finite(device, count, checkpoints)
        error = workspace.comm.bcast(_change(smaller, solution))
        if error < tolerance:
            break
    error = 0.0 if count == sites else error
    found.report(orbital_error=error if solution.converged else None)
    if error >= tolerance:
        found.warnings.append(
            f"With {count} orbitals the error is still about {error:.2g} meV, which is over "
            "solver.orbital_tolerance. Set solver.orbitals higher, or see `hpcsp converge`."
        )
    return solution
