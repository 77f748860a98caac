"""The response to each conductor's voltage, screening included."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.device.device import Device
from hpcsp.parallel.shares import total
from hpcsp.scf.solution import AnySolution, InfiniteSolution
from hpcsp.scf.stages import Stages

STEP = 0.01  # mV
TOLERANCE = 1e-8  # meV, so that the differences have five digits
EDGE = 0.01  # meV
KINK = 0.1  # a slope that changes by this share has no one value
CHARGE = 160.2176634  # e in aF mV

Solve = Callable[[Device], AnySolution]


def _observed(stages: Stages, solution: AnySolution) -> dict[str, np.ndarray]:
    """The energies, and the charge in aF mV that the electrons induce on each conductor."""
    problem = solution.problem
    observed = {"band_edges": solution.band_edges[: problem.levels]}
    if isinstance(solution, InfiniteSolution):
        return observed | {"induced": CHARGE * solution.greens.laplace[0] @ solution.electrons}
    # By reciprocity, an electron induces on a conductor that conductor's own unit potential.
    laplace = stages.sliced(problem.grid, solution.problem.slices).laplace
    induced = np.einsum("mci,mi->c", laplace, solution.basis.electrons(solution.density))
    return observed | {
        "energies": solution.levels.energies,
        "induced": CHARGE * total(stages.comm, induced),
    }


def _on_band_edge(solution: InfiniteSolution) -> bool:
    """Whether some band's screening changes much within `EDGE` of where it lies."""
    bands = solution.bands
    response = solution.band.of_modes(bands.modes, bands.edges)
    own = bands.reciprocal.diagonal()
    lower, higher = (1 / (1 + own * response(bands.edges + shift)[1]) for shift in (-EDGE, EDGE))
    return bool(abs(lower - higher).max() > KINK)


def lever_arms(
    stages: Stages, device: Device, solution: AnySolution, solve: Solve, found: Findings
) -> None:
    """dEₙ/dV and the capacitance matrix, by central differences of full solves. Collective.

    `solve` must keep the solution's resolution.
    """
    fixed = {"solver.tolerance": min(TOLERANCE, device.solver.tolerance)}
    keys, slopes = [conductor.key for conductor in device.layout.conductors], []
    centre, bent = solve(device.replace(fixed)), []
    for key, voltage in zip(keys, device.voltages, strict=True):
        sides = []
        for step in (STEP, -STEP):
            nearby = solve(device.replace(fixed | {f"{key}.voltage": voltage + step}))
            found.converged &= nearby.converged
            sides.append(_observed(stages, nearby))
        slopes.append({name: (sides[0][name] - sides[1][name]) / (2 * STEP) for name in sides[0]})
        up, down = (abs(side["band_edges"][0] - centre.band_edges[0]) for side in sides)
        bent.append(abs(up - down) > KINK * max(up, down) + 30 * TOLERANCE)
    if any(bent) or (isinstance(centre, InfiniteSolution) and _on_band_edge(centre)):
        found.warnings.append(
            "The lever arms and capacitances are taken on the very edge of a band or a level, "
            "where they change abruptly with the voltage, so they hold on neither side. Move the "
            "voltage or tuning.mu a little, or raise the temperature."
        )
    if not found.converged:
        found.warnings.append("A solve for the lever arms did not converge. Raise the temperature.")
    arms = {name: np.array([slope[name] for slope in slopes]) for name in slopes[0]}
    geometric = solution.greens.capacitance
    capacitance = geometric + arms.pop("induced").T
    unit = "aF" if device.wire.length else "aF/nm"
    found.report(conductors=keys, capacitance=capacitance, geometric_capacitance=geometric)
    found.store("capacitance", capacitance, unit, "conductor", "conductor")
    for name, values in arms.items():
        entry, axis = (
            ("lever_arms", "band") if name == "band_edges" else ("level_lever_arms", "level")
        )
        found.report(**{entry: dict(zip(keys, values, strict=True))})
        found.store(entry, values, "meV/mV", "conductor", axis)
