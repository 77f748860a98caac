"""The potential of doping, surface charge and impurities, screened by the conductors."""

from __future__ import annotations

import numpy as np
import shapely

from hpcsp.constants import COULOMB
from hpcsp.device.device import Device
from hpcsp.electrostatics.greens import Greens
from hpcsp.electrostatics.mesh import Mesh
from hpcsp.electrostatics.section import solve
from hpcsp.parallel.shares import Comm, share


def _areas(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """The area of some cells that belongs to each node, in nm²."""
    triangles = mesh.triangles[cells]
    areas = shapely.area(shapely.polygons(mesh.points[triangles]))
    return np.bincount(triangles.ravel(), np.repeat(areas / 3, 3), len(mesh.points))


def _lengths(mesh: Mesh, device: Device, facets: tuple[str, ...]) -> np.ndarray:
    """The length of some facets that belongs to each node, in nm."""
    outline, lengths = device.layout.outline, np.zeros(len(mesh.points))
    nodes = shapely.points(mesh.points)
    for edge in np.flatnonzero(outline.edges(facets)):
        line = shapely.LineString(np.roll(outline.corners, -edge, axis=0)[:2])
        on = np.flatnonzero(shapely.distance(line, nodes) < 1e-4)
        along = shapely.line_locate_point(line, nodes[on])
        steps = np.diff(np.sort(along))
        lengths[on[np.argsort(along)]] += (np.append(steps, 0) + np.append(0, steps)) / 2
    return lengths


def impurities(device: Device) -> np.ndarray:
    """All of them, as rows (x, y, z, charge) in nm and e."""
    wire, length = device.layout.outline.polygon, device.wire.length or 0
    return np.vstack(
        [np.empty((0, 4)), *(i.sample(wire, length) for i in device.impurities.values())]
    )


def _spread(mesh: Mesh, points: np.ndarray, slice_x: np.ndarray, own: slice) -> np.ndarray:
    """Point charges shared linearly among the corners of their cells; (own slice, node)."""
    corners = mesh.points[mesh.triangles]
    found = shapely.STRtree(shapely.polygons(corners)).query_nearest(
        shapely.points(points[:, 1:3]), all_matches=False
    )
    cells = found[1][np.argsort(found[0])]
    frames = np.concatenate([corners[cells], np.ones((len(cells), 3, 1))], axis=2).swapaxes(1, 2)
    targets = np.column_stack([points[:, 1:3], np.ones(len(cells))])
    weights = np.linalg.solve(frames, targets[..., None])[..., 0] * points[:, 3:]
    place = np.interp(points[:, 0], slice_x, np.arange(len(slice_x)))
    charge, before = np.zeros((own.stop - own.start, len(mesh.points))), np.floor(place).astype(int)
    for m, part in ((before, 1 + before - place), (before + 1, place - before)):
        mine = (own.start <= m) & (m < own.stop)
        where = m[mine, None] - own.start, mesh.triangles[cells[mine]]
        np.add.at(charge, where, (part[:, None] * weights)[mine])
    return charge


def fixed_charge_potential(comm: Comm, device: Device, greens: Greens) -> np.ndarray:
    """φ in mV, with all conductors grounded; (own slice, site). Collective."""
    mesh, poisson, x = greens.mesh, greens.poisson, device.slice_x
    own = share(comm, len(x)) if poisson else slice(0, 1)
    edges = 2 * x[0] * np.arange(own.start, own.stop + 1)
    in_wire = _areas(mesh, mesh.cells_in[len(device.layout.insulators) - 1])
    charge = np.outer(np.diff(edges), device.wire.doping * in_wire)
    for sheet in device.surface_charges.values():
        covered = np.diff(np.clip(edges, *sheet.x) if sheet.x else edges)
        charge += np.outer(covered, sheet.density * _lengths(mesh, device, sheet.facets))
    if poisson is None:
        section = greens.sections[0]
        return (
            COULOMB
            * solve(section.free_stiffness, charge[:, section.free])[:, : len(greens.lines[0])]
        )
    if len(points := impurities(device)):
        charge += _spread(mesh, points, x, own)
    return COULOMB * poisson.on_sites(poisson.of_fixed_charge(charge))
