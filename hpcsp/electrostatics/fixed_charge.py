"""The potential of doping, surface charge and impurities, screened by the conductors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.constants import COULOMB
from hpcsp.device.charges import Impurities, SurfaceCharge
from hpcsp.electrostatics.greens import Domain, Greens
from hpcsp.electrostatics.sampling import on_planes
from hpcsp.electrostatics.section import solve
from hpcsp.geometry.outline import outline
from hpcsp.geometry.shapes import Geometry
from hpcsp.space.grids import wire_cells


@dataclass(frozen=True)
class FixedCharge:
    """`doping` is in nm⁻³. A round wire's `impurities` lie in a polygon of this `chord`."""

    doping: float
    sheets: tuple[SurfaceCharge, ...]
    impurities: tuple[Impurities, ...]
    chord: float

    def points(self, geometry: Geometry) -> np.ndarray:
        """All impurities, as rows (x, y, z, charge) in nm and e. No grid changes them."""
        wire, length = outline(geometry.shape, self.chord).polygon, geometry.length or 0
        return np.vstack([np.empty((0, 4)), *(i.sample(wire, length) for i in self.impurities)])


def _lines(charge: FixedCharge, domain: Domain) -> np.ndarray:
    """The doping's and each sheet's charge per nm of length; (term, node)."""
    shape, inside = domain.layout.outline, wire_cells(domain.layout, domain.mesh)
    to_circle = 2 * np.pi * shape.radius / shape.polygon.length if shape.radius else 1
    sheets = [
        sheet.density * to_circle * domain.elements.line_load(shape.lines(sheet.facets), inside)
        for sheet in charge.sheets
    ]
    return np.array([charge.doping * domain.elements.area_load(inside), *sheets])


def fixed_charge_potential(charge: FixedCharge, greens: Greens) -> np.ndarray:
    """φ in mV, with all conductors grounded; (own plane, site). Collective for a finite wire."""
    domain, poisson, sites = greens.domain, greens.poisson, len(greens.space.sites)
    if not (charge.doping or charge.sheets or charge.impurities):
        return np.zeros((len(greens.laplace), sites))
    lines, geometry = _lines(charge, domain), domain.grid.geometry
    if poisson is None:
        section = greens.sections[0]
        free = solve(section.free_stiffness, lines.sum(axis=0)[None, section.free])
        return COULOMB * section.on_sites(free.T, sites).T
    planes, whole = poisson.planes, (0.0, geometry.length or 0.0)
    ranges = [whole, *(sheet.x or whole for sheet in charge.sheets)]
    along = [sparse.csr_matrix(np.array([planes.line_load(*ends) for ends in ranges]))]
    across = [sparse.csr_matrix(lines)]
    if len(points := charge.points(geometry)):
        along.append(sparse.diags(points[:, 3]) @ planes.point_loads(points[:, 0]))
        across.append(domain.elements.at(points[:, 1:3]))
    solution = poisson.of_fixed_charge(sparse.vstack(along, "csr"), sparse.vstack(across, "csr"))
    return COULOMB * on_planes(poisson, solution)
