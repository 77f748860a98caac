"""Lagrange elements on the whole cross-section, with evenly spaced nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sparse
import shapely

from hpcsp.geometry.layout import TOUCH
from hpcsp.geometry.mesh import Mesh
from hpcsp.space.slices import gauss_rule


@cache
def node_indices(degree: int) -> np.ndarray:
    """Each node's barycentric coordinates times the degree; (node of a cell, 3)."""
    steps = range(degree + 1)
    return np.array([(degree - i - j, i, j) for j in steps for i in steps if i + j <= degree])


def shape_functions(degree: int, barycentric: np.ndarray) -> np.ndarray:
    """Their values at points (..., 3); (..., node of a cell). The points may be complex."""
    factors = (degree * barycentric[..., None] - np.arange(degree)) / np.arange(1, degree + 1)
    rising = np.concatenate([np.ones((*barycentric.shape, 1)), factors.cumprod(axis=-1)], axis=-1)
    return rising[..., np.arange(3), node_indices(degree)].prod(axis=-1)


def shape_slopes(degree: int, barycentric: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Their derivatives along a `direction` (..., 3), by a complex step, which is exact."""
    return shape_functions(degree, barycentric + 1e-30j * direction).imag * 1e30


@dataclass(frozen=True)
class Elements:
    """The unknowns of Poisson's equation on a mesh. The first are the wire's sites.

    Attributes
    ----------
    nodes : (node, 2) array
        (y, z) in nm.
    cells : (cell, node of a cell) array
    """

    mesh: Mesh
    degree: int
    nodes: np.ndarray
    cells: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        """The cells', in nm²."""
        sides = np.diff(self.mesh.points[self.mesh.triangles], axis=1)
        return abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2

    def frames(self, cells: np.ndarray) -> np.ndarray:
        """For some cells, the matrices (cell, 3, 3) from (y, z, 1) to barycentric coordinates."""
        corners = self.mesh.points[self.mesh.triangles[cells]]
        ones = np.ones((len(corners), 3, 1))
        return np.linalg.inv(np.concatenate([corners, ones], axis=2).swapaxes(1, 2))

    def barycentric(self, cells: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Of `places` (n, 2), each in one of `cells` (n,); (n, 3)."""
        offsets = places - self.mesh.points[self.mesh.triangles[cells, 0]]
        return np.einsum("nij,nj->ni", self.frames(cells)[..., :2], offsets) + [1, 0, 0]

    def places(self, cells: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """The inverse of that; (n, 2)."""
        return np.einsum("ni,nij->nj", barycentric, self.mesh.points[self.mesh.triangles[cells]])

    def spread(self, cells: np.ndarray, values: np.ndarray) -> sparse.csr_matrix:
        """Rows (n, node of a cell), each of one of `cells` (n,), as a matrix (n, node)."""
        starts, shape = np.arange(len(cells) + 1) * values.shape[1], (len(cells), len(self.nodes))
        return sparse.csr_matrix((values.ravel(), self.cells[cells].ravel(), starts), shape)

    def at(self, places: np.ndarray, among: np.ndarray | None = None) -> sparse.csr_matrix:
        """From values on the nodes to those at `places` (n, 2); (n, node).

        Each place has the polynomial of its nearest cell, perhaps `among` only some.
        """
        among = np.arange(len(self.cells)) if among is None else among
        tree = shapely.STRtree(shapely.polygons(self.mesh.points[self.mesh.triangles[among]]))
        found = tree.query_nearest(shapely.points(places), all_matches=False)
        cells = among[found[1][np.argsort(found[0])]]
        return self.spread(cells, shape_functions(self.degree, self.barycentric(cells, places)))

    def area_load(self, cells: np.ndarray) -> np.ndarray:
        """The integral of each node's function over some cells (bool), in nm²."""
        places, weights = gauss_rule(np.array([0.0, 1]), self.degree + 1)
        u, v = np.meshgrid(places, places)
        values = shape_functions(
            self.degree, np.stack([u, (1 - u) * v, (1 - u) * (1 - v)], axis=-1)
        )
        means = np.einsum("vu,vun->n", 2 * np.outer(weights, weights) * (1 - u), values)
        shares = np.outer(self.areas[cells], means)
        return np.bincount(self.cells[cells].ravel(), shares.ravel(), len(self.nodes))

    def along(self, lines: shapely.Geometry, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        """A rule for integrals over those edges of some cells (bool) that lie on `lines`.

        Returns each point's cell, barycentric coordinates, weight in nm, and the direction of the
        edge's normal in those coordinates.
        """
        cell, opposite = np.nonzero(np.repeat(cells[:, None], 3, axis=1))
        ends = np.eye(3)[np.column_stack([opposite - 1, opposite - 2])]
        corners = ends @ self.mesh.points[self.mesh.triangles[cell]]
        probes = shapely.points(np.linspace(corners[:, 0], corners[:, 1], 3))
        on = np.flatnonzero(shapely.distance(lines, probes).max(axis=0) < 10 * TOUCH)
        places, weights = gauss_rule(np.array([0.0, 1]), self.degree + 1)
        barycentric = np.column_stack([1 - places, places]) @ ends[on]
        lengths = np.linalg.norm(np.diff(corners[on], axis=1), axis=2)
        frames = self.frames(cell[on])[..., :2]
        normals = frames[np.arange(len(on)), opposite[on]]
        normals = np.einsum("nij,nj->ni", frames, normals / np.hypot(*normals.T)[:, None])
        each = np.repeat(np.arange(len(on)), len(places))
        return (
            cell[on][each],
            barycentric.reshape(-1, 3),
            (lengths * weights).ravel(),
            normals[each],
        )

    def line_load(self, lines: shapely.Geometry, cells: np.ndarray) -> np.ndarray:
        """The integral of each node's function over `lines` that border some cells, in nm."""
        cell, barycentric, weights, _ = self.along(lines, cells)
        return self.spread(cell, shape_functions(self.degree, barycentric)).T @ weights

    def mirror(self) -> np.ndarray | None:
        """Each node's image in y = 0, if all have one."""
        tree = shapely.STRtree(shapely.points(self.nodes))
        image = tree.nearest(shapely.points(self.nodes * [-1, 1]))
        return image if abs(self.nodes[image] * [-1, 1] - self.nodes).max() < 2e-6 else None


def linear_elements(mesh: Mesh) -> Elements:
    """With the mesh's points as the nodes, in their order."""
    return Elements(mesh, 1, mesh.points, mesh.triangles)


def lagrange_elements(mesh: Mesh, degree: int, first: np.ndarray) -> Elements:
    """With the nodes of the cells `first` (bool) before all others."""
    indices = node_indices(degree)
    # Cells that share a node agree on how much it has of which corners.
    labels = np.where(indices > 0, mesh.triangles[:, None] * (degree + 1) + indices, -1)
    _, cells = np.unique(np.sort(labels).reshape(-1, 3), axis=0, return_inverse=True)
    cells = cells.reshape(len(mesh.triangles), -1)
    later = ~np.isin(np.arange(cells.max() + 1), cells[first])
    cells = np.argsort(np.argsort(later, kind="stable"))[cells]
    nodes = np.empty((len(later), 2))
    nodes[cells] = (indices[:, :, None] * mesh.points[mesh.triangles][:, None]).sum(axis=2) / degree
    return Elements(mesh, degree, nodes, cells)
