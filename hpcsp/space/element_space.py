"""Elements of high degree as a space. Its points are those of a quadrature rule in each cell."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from hpcsp.geometry.contact import Contact
from hpcsp.geometry.outline import Outline
from hpcsp.space.across import Function, Space, Weight
from hpcsp.space.elements import Elements, node_indices, shape_functions, shape_slopes
from hpcsp.space.gradient_fit import nearest_gradient


class ElementSpace(Space):
    """The nodes of the cells `inside` (bool) the wire. Wave functions are in nm⁻¹.

    `stiffness` is ∫∇u·∇v over those cells, and `rule` has rows of barycentric point and weight.
    `zones` is (zone, cell) bool, and `conductors` has each one's cells (bool) under its key.
    """

    unit_area, unit = 1.0, "nm^-1"

    def __init__(
        self,
        elements: Elements,
        inside: np.ndarray,
        outline: Outline,
        stiffness: sparse.csr_matrix,
        rule: np.ndarray,
        zones: np.ndarray,
        conductors: Mapping[str, np.ndarray],
    ) -> None:
        self._rule, self._conductors = rule, conductors
        self.elements, self.inside, self.outline = elements, inside, outline
        self.cells, self._barycentric = elements.cells[inside], rule[:, :3]
        count = self.cells.max() + 1
        self.sites, self.laplacian = elements.nodes[:count], stiffness[:count, :count]
        self.areas = elements.area_load(inside)[:count]
        self._shapes = shape_functions(elements.degree, self._barycentric)
        self._roots = np.sqrt(np.outer(elements.areas[inside], rule[:, 3])).ravel()
        self._cell_of = np.repeat(np.flatnonzero(inside), len(rule))
        self.zones = zones.T[self._cell_of]
        self.values = self._on_points(np.tile(self._shapes, (len(self.cells), 1)))
        self._adding = sparse.identity(count, format="csc")[:, self.cells.ravel()].tocsr()
        cell, barycentric, *_ = elements.along(outline.polygon.boundary, inside)
        on_wall = (node_indices(elements.degree) @ (barycentric == 0).T).T == 0
        inner = np.setdiff1d(np.arange(count), elements.cells[cell][on_wall])
        linked = (self.values.T @ self.values).tocsr()[inner][:, inner]
        self.unknowns = inner[reverse_cuthill_mckee(linked, symmetric_mode=True)]

    def _on_points(self, rows: np.ndarray) -> sparse.csr_matrix:
        return self.elements.spread(self._cell_of, self._roots[:, None] * rows)[
            :, : len(self.sites)
        ]

    def field_at_points(self, field: np.ndarray) -> np.ndarray:
        by_cell = np.take(field, self.cells, axis=-1).reshape(-1, self.cells.shape[1])
        return (by_cell @ self._shapes.T).reshape(*field.shape[:-1], len(self._roots))

    def load(self, charge: np.ndarray) -> np.ndarray:
        by_cell = (charge.reshape(-1, len(self._shapes)) @ self._shapes).reshape(
            -1, self.cells.size
        )
        return (self._adding @ by_cell.T).T.reshape(*charge.shape[:-1], len(self.sites))

    def at_points(self, amplitudes: np.ndarray) -> np.ndarray:
        return self.field_at_points(amplitudes) * self._roots

    def from_points(self, values: np.ndarray) -> np.ndarray:
        return self.load(values * self._roots)

    @cached_property
    def derivatives(self) -> list[sparse.csr_matrix]:
        """As `values`, along y and along z."""
        barycentric = np.tile(self._barycentric, (len(self.cells), 1))
        frames, degree = self.elements.frames(self._cell_of), self.elements.degree
        return [self._on_points(shape_slopes(degree, barycentric, frames[..., n])) for n in (0, 1)]

    def slopes(self, amplitudes: np.ndarray, axis: int) -> np.ndarray:
        rows = self.derivatives[axis] @ amplitudes.reshape(-1, len(self.sites)).T
        return rows.T.reshape(*amplitudes.shape[:-1], len(self._roots))

    def field_slopes(self, field: np.ndarray, axis: int) -> np.ndarray:
        return self.slopes(field, axis) / self._roots

    def nearest_gradient(self, vectors: Function, part: str | None) -> Function:
        cells = self.inside if part is None else self._conductors[part]
        return nearest_gradient(self.elements, np.flatnonzero(cells), self._rule, vectors)

    def operator(
        self, weight: Weight | None = None, left: int | None = None, right: int | None = None
    ) -> sparse.csr_matrix:
        def acted(axis: int | None) -> sparse.csr_matrix:
            return self.values if axis is None else -1j * self.derivatives[axis]

        weights = np.ones(len(self._roots)) if weight is None else weight
        if callable(weights):
            weights = weights(*self.places)
        matrix = acted(left).conj().T @ sparse.diags(weights) @ acted(right)
        matrix = ((matrix + matrix.conj().T) / 2).tocsr()
        return matrix if (left is None) != (right is None) else matrix.real

    def wall_slopes(self, contact: Contact, weight: Function | None = None) -> sparse.csr_matrix:
        elements, lines = self.elements, contact.lines(self.outline)
        cell, barycentric, weights, normals = elements.along(lines, self.inside)
        if weight:
            weights = weights * weight(*elements.places(cell, barycentric).T)
        slopes = elements.spread(cell, shape_slopes(elements.degree, barycentric, normals))
        slopes = slopes[:, : len(self.sites)]
        return (slopes.T @ sparse.diags(weights) @ slopes).tocsr()

    def triangles(self) -> np.ndarray:
        degree = self.elements.degree
        number = {(i, j): n for n, (_, i, j) in enumerate(node_indices(degree).tolist())}
        shapes = ((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))
        small = [[(i + di, j + dj) for di, dj in shape] for i, j in number for shape in shapes]
        local = [[number[at] for at in each] for each in small if set(each) <= set(number)]
        return self.cells[:, local].reshape(-1, 3)
