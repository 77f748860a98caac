"""Runs the analyses that an input asks for."""

from __future__ import annotations

from hpcsp.analysis import basics, induced, interaction, perturbation, topology
from hpcsp.analysis.conductance import conductance
from hpcsp.analysis.findings import Findings
from hpcsp.analysis.lever_arms import Solve, lever_arms
from hpcsp.analysis.self_interaction import correct_self_interaction
from hpcsp.electrostatics.fixed_charge import impurities
from hpcsp.parallel.together import on_root, together
from hpcsp.scf import model
from hpcsp.scf.hartree import hartree_update
from hpcsp.scf.solution import FiniteSolution, HybridSolution, InfiniteSolution
from hpcsp.scf.workspace import Workspace


def _of_infinite(workspace: Workspace, solution: InfiniteSolution, found: Findings) -> None:
    device, asked = solution.device, solution.device.analysis
    basics.infinite_basics(solution, found)
    nu, check = workspace.line_interaction(device)
    if check is not None:
        weights, elements = (
            solution.bands.modes[: device.solver.levels] ** 2,
            solution.greens.lines[0],
        )
        difference = abs((weights @ nu @ weights.T) / (weights @ elements @ weights.T) - 1).max()
        found.report(conductor_check=check, analytic_difference=difference)
    if isinstance(solution, HybridSolution):
        induced.strong_coupling(workspace.comm, solution, found)
    elif model.interfaces(device):
        induced.weak_coupling(solution, found)
    if asked.topology:
        topology.infinite_topology(solution, found)
    if asked.greens_at:
        interaction.greens_maps(solution, nu, found)

    def perturb() -> Findings:
        own, wire = Findings(), workspace.infinite_wire(device, device.solver.max_iterations)
        if asked.frozen_orbitals:
            perturbation.frozen_orbitals(wire, solution, nu, own)
        if asked.reciprocal_capacitance:
            perturbation.reciprocal_capacitance(wire, solution, nu, own)
        return own

    if asked.frozen_orbitals or asked.reciprocal_capacitance:
        found.include(on_root(workspace.comm, perturb))


def _of_finite(workspace: Workspace, solution: FiniteSolution, found: Findings) -> None:
    device, asked = solution.device, solution.device.analysis
    basics.finite_basics(solution, found)
    if model.interfaces(device):
        induced.interface_pairing(solution, found)
    if asked.greens_at:
        interaction.greens_maps(solution, None, found)
    if asked.topology:
        with together(workspace.comm):
            topology.finite_topology(solution, found)
    if device.conductance:
        conductance(workspace.comm, solution, found)
    if device.impurities:
        found.store("impurities", impurities(device), "nm, nm, nm, e", "impurity", "x_y_z_charge")
    if asked.interaction_tensor:
        update = hartree_update(
            workspace.interaction(device), solution.basis, True, device.solver.tolerance
        )
        interaction.interaction_tensor(solution, update, found)
    if asked.self_interaction:
        correct_self_interaction(solution, workspace.finite_wire(device, solution.basis), found)


def analyse(
    workspace: Workspace, solution: FiniteSolution | InfiniteSolution, solve: Solve, found: Findings
) -> None:
    """Add all that is to be reported of a solution to `found`. Collective."""
    if isinstance(solution, FiniteSolution):
        _of_finite(workspace, solution, found)
    else:
        _of_infinite(workspace, solution, found)
    if solution.device.analysis.lever_arms:
        lever_arms(workspace.comm, solution, solve, found)
