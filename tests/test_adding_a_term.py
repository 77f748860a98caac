"""The worked term of docs/architecture.md, as it is printed there, against its closed form."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import GAP, GATE, INFINITE, KINETIC, ROOT, SHELL, SMALL, ZEEMAN, wire

from hpcsp.parallel.monitor import Monitor
from hpcsp.scf.stages import Stages
from hpcsp.scf.wires import solve_finite, solve_infinite
from hpcsp.studies.building import first_resolution, problem_of

SLOPE = -60.0  # meV nm²
# With all conductors at one voltage and no interaction, the band's bottom is at -25 meV everywhere.
FLAT = {GATE: 125, SHELL: 125, "wire.band_offset": 100, "solver.interaction": "none"}
PLAIN = {"wire.rashba": 0, "wire.mass": 0.014, ZEEMAN: 1.2, GAP: 0.25, "lattice.slice": 10}


def with_worked_term(device):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    names = {"__name__": __name__}
    exec(block, names)
    problem = problem_of(device, first_resolution(device))
    terms = *problem.hamiltonian.terms, names["ConfinedZeeman"](SLOPE)
    return replace(problem, hamiltonian=replace(problem.hamiltonian, terms=terms))


def test_the_worked_term_gives_each_band_its_own_zeeman_energy(comm):
    device = wire(SMALL, FLAT, PLAIN, {"solver.orbitals": 3, "solver.levels": 12})
    with Stages(comm, None, Monitor()) as stages:
        solution = solve_finite(stages, with_worked_term(device))

    across = np.linalg.eigvalsh(device.cross_section.laplacian().toarray())[:3, None]
    along = (2 - 2 * np.cos(np.pi * np.arange(1, 41) / 41)) / 10**2
    paired = np.hypot(KINETIC / 0.014 * (across + along) - 25, 0.25)

    def levels(slope):
        zeeman = 1.2 + slope * across
        return np.sort(abs(np.array([paired - zeeman, paired + zeeman])), axis=None)[:12]

    assert abs(levels(SLOPE) - levels(0)).max() > 0.1
    np.testing.assert_allclose(solution.levels.energies, levels(SLOPE), rtol=0, atol=1e-6)


def test_an_infinite_wire_takes_it_too(comm):
    device = wire(SMALL, FLAT, PLAIN, INFINITE, {GAP: 0})
    with Stages(comm, None, Monitor()) as stages:
        electrons = solve_infinite(stages, with_worked_term(device)).electrons.sum()
    across = np.linalg.eigvalsh(device.cross_section.laplacian().toarray())
    depths = 25 - KINETIC / 0.014 * across + np.outer([1, -1], 1.2 + SLOPE * across)
    filled = np.sqrt(np.maximum(depths, 0) * 0.014 / KINETIC).sum() / np.pi
    assert electrons == pytest.approx(filled, rel=1e-5)
