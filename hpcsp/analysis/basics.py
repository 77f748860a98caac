"""What every point reports: levels, states, potentials and densities."""

from __future__ import annotations

import numpy as np

from hpcsp.analysis.findings import Findings
from hpcsp.parallel.shares import Comm
from hpcsp.scf.solution import FiniteSolution, HybridSolution, InfiniteSolution

MATRIX = ("slice", "orbital", "orbital")


def infinite_basics(solution: InfiniteSolution, found: Findings) -> None:
    bands, levels = solution.bands, solution.device.solver.levels
    found.report(band_edges=np.sort(bands.edges)[:levels], line_density=solution.electrons.sum())
    lattice = solution.device.cross_section
    found.store("sites", lattice.sites, "nm", "site", "y_z")
    found.store("band_edges", bands.edges, "meV", "band")
    found.store("density", solution.electrons / lattice.cell_area, "nm^-3", "site")
    if not isinstance(solution, HybridSolution):
        found.store("band_densities", bands.densities, "nm^-1", "band")
    found.store("orbitals", bands.modes, "1", "band", "site")
    found.store("potential", solution.external + solution.hartree, "meV", "site")
    found.store("hartree", solution.hartree, "meV", "site")


def finite_basics(solution: FiniteSolution, found: Findings) -> None:
    device, wire, levels = solution.device, solution.wire, solution.levels
    slices, orbitals, _ = wire.transverse.shape
    occupations = np.einsum("maa->a", solution.density)
    found.report(
        band_edges=solution.band_edges[: device.solver.levels],
        line_density=solution.line_density.mean(),
        energies=levels.energies,
        electrons=occupations.sum(),
        orbitals=orbitals,
        band_occupations=occupations,
    )
    states = np.moveaxis(levels.states(), -1, 0).reshape(-1, slices, 2, 2, orbitals)
    found.store("energies", levels.energies, "meV", "level")
    found.store("states", states, "1", "level", "slice", "particle_hole", "spin", "orbital")
    found.store("effective_potential", solution.effective_potential, "meV", "slice", "orbital")
    found.store("line_density", solution.line_density, "nm^-1", "slice")
    found.store("density_matrix", solution.density, "1", *MATRIX)
    found.store("transverse", wire.transverse, "meV", *MATRIX)
    found.store("pairing", wire.pairing, "meV", *MATRIX)
    found.store("overlap", wire.overlap, "1", "link", "orbital", "orbital")
    for name in ("hopping", "spin_orbit", "zeeman"):
        found.store(name, getattr(wire, name), "meV")
    potential = solution.external + solution.hartree
    found.store("potential", potential, "meV", "slice", "site", shared=True)


def basis_arrays(comm: Comm, solution: FiniteSolution) -> Findings:
    """What points with the same auxiliary wires share. Equal slices are stored once. Collective."""
    found, basis = Findings(), solution.basis
    distinct, place = np.unique(basis.auxiliary.twin, return_inverse=True)
    before = sum(comm.allgather(len(distinct))[: comm.rank])
    found.store("sites", solution.device.cross_section.sites, "nm", "site", "y_z")
    found.store("x", solution.device.slice_x, "nm", "slice")
    found.store("auxiliary_energies", basis.energies[:, :-1], "meV", "slice", "orbital")
    found.store("profile", before + place, "1", "slice", shared=True)
    found.store(
        "orbitals", basis.orbitals[distinct], "1", "profile", "orbital", "site", shared=True
    )
    found.store("external", solution.external[distinct], "meV", "profile", "site", shared=True)
    return found
