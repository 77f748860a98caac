"""Stage 1: the Green's functions of all sites, and the Laplace potential of each conductor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcsp.constants import COULOMB, VACUUM_PERMITTIVITY
from hpcsp.device.device import Device
from hpcsp.electrostatics.assembly import assemble, warm_up
from hpcsp.electrostatics.boundary import Boundary, boundary_values
from hpcsp.electrostatics.mesh import Mesh, make_mesh
from hpcsp.electrostatics.modes import Modes, find_modes
from hpcsp.electrostatics.poisson import Poisson, Probe
from hpcsp.electrostatics.section import Section, line_greens, solve
from hpcsp.electrostatics.segments import Planes, Segments, find_segments, place_planes
from hpcsp.parallel.shares import Comm, gather_rows
from hpcsp.parallel.together import on_root, together


@dataclass(frozen=True)
class Greens:
    """All the electrostatics of one geometry. An infinite wire is one slice, held by every rank.

    Attributes
    ----------
    lines : list of (site, site) arrays
        The 2D interaction ν of each distinct cross-section, in meV nm.
    laplace : (own slice, conductor, site) array
        The potential with one conductor at 1 and the others at 0.
    capacitance : (conductor, conductor) array
        Of the empty device, in aF; in aF/nm for an infinite wire.
    poisson : Poisson or None
        The factorised 3D Green's functions of a finite wire.
    """

    mesh: Mesh
    segments: Segments
    sections: list[Section]
    modes: list[Modes]
    lines: list[np.ndarray]
    laplace: np.ndarray
    capacitance: np.ndarray
    poisson: Poisson | None

    def hartree(self, electrons: np.ndarray) -> np.ndarray:
        """The energy in meV that `electrons` (own slice, site) give on those sites. Collective."""
        assert self.poisson
        return COULOMB * self.poisson.on_sites(self.poisson.of_charge(electrons))

    def within(self, patterns: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`hartree` on the amounts (own slice, pattern) of a few patterns, which is quicker.

        Those are this rank's own orthonormal rows, (pattern, site).
        """
        poisson = self.poisson
        assert poisson
        probe = Probe(patterns, [patterns @ rows for rows in poisson.site_shapes])
        return lambda amounts: COULOMB * poisson.on_sites(poisson.of_charge(amounts, probe), probe)


def conductor_boundary(
    device: Device, mesh: Mesh, planes: Planes, voltages: np.ndarray
) -> Boundary:
    """The boundary values for `voltages`, of shape (conductor, plane) or (conductor, 1)."""
    cover = np.array([planes.cover(*conductor.x) for conductor in device.layout.conductors])
    return boundary_values(mesh.nodes_on, cover, voltages)


def join_segments(
    comm: Comm,
    device: Device,
    segments: Segments,
    sections: list[Section],
    modes: list[Modes],
    inverses: list[np.ndarray] | None = None,
) -> Poisson:
    """The 3D operator of a finite wire. Collective."""
    planes = place_planes(segments, device.slice_x, device.lattice.spacing)
    chain = [(sections[kind], modes[kind]) for kind in segments.kinds]
    return Poisson(comm, planes, chain, len(device.cross_section.sites), inverses)


def line_laplace(section: Section, nodes_on: np.ndarray, voltages: np.ndarray) -> np.ndarray:
    """2D potentials (case, node) for `voltages` (conductor, case) on the conductors `nodes_on`."""
    boundary = boundary_values(nodes_on, np.ones(voltages.shape), voltages)
    potentials = boundary.values @ boundary.patches
    loads = -(section.stiffness @ potentials.T).T[:, section.free]
    potentials[:, section.free] = solve(section.free_stiffness, loads)
    return potentials


def _discretise(comm: Comm, device: Device) -> tuple[Mesh, Segments, list[Section]]:
    mesh, assembler = None, comm.size - 1
    with together(comm):
        if comm.rank == 0:
            mesh = make_mesh(device.layout, device.cross_section)
        elif comm.rank == assembler:
            warm_up()  # dolfinx loads while gmsh works
    shared: Mesh = comm.bcast(mesh)
    segments = find_segments(device.layout, shared)
    fields = [materials.permittivity for materials in segments.sections]
    operators = on_root(comm, lambda: assemble(shared.points, shared.triangles, fields), assembler)
    sections = [
        Section(stiffness, mass, np.flatnonzero(~materials.fixed))
        for (stiffness, mass), materials in zip(operators, segments.sections, strict=True)
    ]
    return shared, segments, sections


def compute_greens(comm: Comm, device: Device) -> Greens:
    """Solve every Poisson problem that a geometry needs. Collective; PETSc must be running."""
    mesh, segments, sections = _discretise(comm, device)
    sites, screening = len(device.cross_section.sites), device.layout.outline.diameter
    lines = [gather_rows(comm, line_greens(comm, s, sites, screening)) for s in sections]
    units = np.eye(len(mesh.nodes_on))
    if device.wire.length is None:
        potentials = on_root(comm, lambda: line_laplace(sections[0], mesh.nodes_on, units))
        capacitance = VACUUM_PERMITTIVITY * potentials @ (sections[0].stiffness @ potentials.T)
        laplace = potentials[None, :, :sites]
        return Greens(mesh, segments, sections, [], lines, laplace, capacitance, None)

    modes = find_modes(comm, sections, mesh.mirror())
    poisson = join_segments(comm, device, segments, sections, modes)
    boundaries = [conductor_boundary(device, mesh, poisson.planes, unit[:, None]) for unit in units]
    solutions = [poisson.of_boundary(boundary) for boundary in boundaries]
    laplace = np.stack([poisson.on_sites(solution) for solution in solutions], axis=1)
    capacitance = VACUUM_PERMITTIVITY * poisson.capacitance(boundaries, solutions)
    return Greens(mesh, segments, sections, modes, lines, laplace, capacitance, poisson)
