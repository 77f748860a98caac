"""Wave functions whose components each have their own shape across the wire. On one rank.

The *carriers'* components come first, and then any *valence* ones. A spinor is a vector over
(component, that component's unknown).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import SuperLU, splu

from hpcsp.space.across import Space
from hpcsp.space.element_space import ElementSpace
from hpcsp.space.elements import lagrange_elements, node_indices, shape_functions

Momenta = list[list[sparse.csr_matrix]]


@dataclass(frozen=True)
class Components:
    """How many components are the `carriers'`, and how many `valence`.

    Valence envelopes that are `held` vanish on the wall. The others have no derivative.
    """

    carriers: int
    valence: int = 0
    held: bool = False


def _one_degree_lower(space: ElementSpace) -> sparse.csr_matrix:
    """Such functions that vanish on the wall, on the sites; (site, function)."""
    elements = space.elements
    lower = lagrange_elements(elements.mesh, elements.degree - 1, space.inside)
    values = shape_functions(lower.degree, node_indices(elements.degree) / elements.degree)
    cell, node = np.divmod(np.unique(space.cells, return_index=True)[1], space.cells.shape[1])
    rows = np.where(abs(values[node]) > 1e-12, values[node], 0)
    matrix = lower.spread(np.flatnonzero(space.inside)[cell], rows).tocsc()
    on_wall = np.delete(np.arange(len(space.sites)), space.unknowns)
    inner = (abs(matrix[on_wall]).sum(axis=0).A1 == 0) & (abs(matrix).sum(axis=0).A1 > 0)
    return matrix[:, inner].tocsr()


def _mapped(matrix: sparse.spmatrix, rows: np.ndarray, count: int) -> np.ndarray:
    """A real `matrix` times each of the `count` components of complex `rows`; (row, count, n)."""
    columns = np.ascontiguousarray(rows.reshape(-1, matrix.shape[1]).T).view(float)
    mapped = (matrix @ columns).view(complex)
    return np.ascontiguousarray(mapped.T).reshape(len(rows), count, matrix.shape[0])


class SpinorSpace:
    """Spinors on a `scalar` space.

    The valence envelopes must hold the gradients of the others, or some of those would have no
    kinetic energy, and be false states. So they either live on the points themselves, or are one
    degree higher than the others, as in Taylor and Hood's elements.
    """

    def __init__(self, scalar: Space, layout: Components) -> None:
        assert isinstance(scalar, ElementSpace)
        self.scalar, self.layout, points = scalar, layout, scalar.values.shape[0]
        inner = sparse.identity(len(scalar.sites), format="csr")[:, scalar.unknowns]
        self.to_sites = [_one_degree_lower(scalar), inner] if layout.held else [inner]
        self.values = [(scalar.values @ matrix).tocsr() for matrix in self.to_sites]
        if layout.valence and not layout.held:
            self.values.append(sparse.identity(points, format="csr"))
        self.counts = (layout.carriers, layout.valence)[: len(self.values)]
        self.components = slice(layout.carriers), slice(layout.carriers, None)
        sizes = [n * values.shape[1] for n, values in zip(self.counts, self.values, strict=True)]
        self.size, self.blocks = sum(sizes), [slice(sizes[0]), slice(sizes[0], None)][: len(sizes)]
        self._masses = [(values.T @ values).tocsr() for values in self.values]
        self.mass = self.weighted(np.ones(points))

    def weighted(self, weights: np.ndarray) -> sparse.csr_matrix:
        """∫ f u†v, for an f on the points."""
        blocks = (
            sparse.kron(sparse.identity(n), values.T @ sparse.diags(weights) @ values)
            for n, values in zip(self.counts, self.values, strict=True)
        )
        return sparse.block_diag(list(blocks), format="csr")

    def loads(self, rows: np.ndarray, block: int) -> np.ndarray:
        """The mass times `rows` of one block."""
        if block >= len(self.to_sites):
            return rows
        return _mapped(self._masses[block], rows, self.counts[block]).reshape(rows.shape)

    def whole_loads(self, vectors: np.ndarray) -> np.ndarray:
        """The same for whole `vectors`."""
        return np.hstack([self.loads(vectors[:, part], n) for n, part in enumerate(self.blocks)])

    def times(self, weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The loads of `vectors`, each times its own `weights` (vector, point)."""
        parts = []
        for block, (count, values) in enumerate(zip(self.counts, self.values, strict=True)):
            own = vectors[:, self.blocks[block]]
            if block < len(self.to_sites):
                acted = _mapped(values.T, _mapped(values, own, count) * weights[:, None], count)
            else:
                acted = own.reshape(len(own), count, -1) * weights[:, None]
            parts.append(acted.reshape(own.shape))
        return np.hstack(parts)

    def internal(self, matrix: np.ndarray) -> sparse.csr_matrix:
        """∫ u†Mv, for a `matrix` between the components."""
        owners = np.zeros(self.values[0].shape[0], int)
        return self.form(matrix[None, None, None], owners, [[values] for values in self.values])

    def momenta(self, shifts: Sequence[np.ndarray]) -> Momenta:
        """1 and the three k + `shifts` onto the points, for each block. Along x, k is left out."""
        found = []
        for block, values in enumerate(self.values):
            own = [values, *((sparse.diags(shift) @ values).tocsr() for shift in shifts)]
            for axis in (0, 1) if block < len(self.to_sites) else ():
                slopes = self.scalar.derivatives[axis] @ self.to_sites[block]
                own[2 + axis] = own[2 + axis] - 1j * slopes
            found.append(own)
        return found

    def form(self, matrices: np.ndarray, owners: np.ndarray, momenta: Momenta) -> sparse.csr_matrix:
        """Σ ∫ (k_μ u)† C^μν k_ν v, where `owners` gives each point its C (material, μ, ν, n, n)."""
        sizes = [n * values.shape[1] for n, values in zip(self.counts, self.values, strict=True)]
        blocks = [[sparse.csr_matrix((m, n), dtype=complex) for n in sizes] for m in sizes]
        for material in np.unique(owners):
            inside = np.flatnonzero(owners == material)
            own = [[k[inside] for k in block] for block in momenta]
            for i, j, left, right in np.ndindex(len(sizes), len(sizes), *matrices.shape[1:3]):
                internal = matrices[material, left, right][self.components[i], self.components[j]]
                if internal.any() and own[i][left].nnz and own[j][right].nnz:
                    across = own[i][left].conj().T @ own[j][right]
                    blocks[i][j] += sparse.kron(sparse.csr_matrix(internal), across, "csr")
        return sparse.bmat(blocks, format="csr")

    def envelopes(self, vectors: np.ndarray, block: int, onto: sparse.csr_matrix) -> np.ndarray:
        """A block's components, through a matrix `onto` places; (vector, component, place)."""
        return _mapped(onto, vectors[:, self.blocks[block]], self.counts[block])

    @cached_property
    def _site_mass(self) -> SuperLU:
        return splu((self.scalar.values.T @ self.scalar.values).tocsc())

    def from_loads(self, loads: np.ndarray) -> np.ndarray:
        """The functions on the sites that have these real `loads` (..., site)."""
        rows = loads.reshape(-1, loads.shape[-1])
        return self._site_mass.solve(rows.T).T.reshape(loads.shape) if len(rows) else loads

    def on_sites(self, vectors: np.ndarray) -> np.ndarray:
        """In nm⁻¹, (vector, component, site). Envelopes on the points are smoothed."""
        parts = [self.envelopes(vectors, n, matrix) for n, matrix in enumerate(self.to_sites)]
        if len(parts) < len(self.values):
            loads = self.envelopes(vectors, 1, self.scalar.values.T.tocsr())
            parts.append(self.from_loads(loads.real) + 1j * self.from_loads(loads.imag))
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class Spinors:
    """Orthonormal `vectors` (vector, unknown). Methods give matrices between them."""

    space: SpinorSpace
    vectors: np.ndarray

    def __len__(self) -> int:
        return len(self.vectors)

    @cached_property
    def rows(self) -> list[np.ndarray]:
        """Those that have a part in each block."""
        return [np.flatnonzero(self.vectors[:, part].any(axis=1)) for part in self.space.blocks]

    @property
    def valence(self) -> int:
        """How many have no carriers' part."""
        return len(self) - len(self.rows[0])

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """Those parts; (row, the block's unknown)."""
        return [
            self.vectors[r, block] for r, block in zip(self.rows, self.space.blocks, strict=True)
        ]

    @cached_property
    def values(self) -> list[np.ndarray]:
        """The same on the points; (row, component, point)."""
        space, found = self.space, []
        for block, (part, count, onto) in enumerate(
            zip(self.parts, space.counts, space.values, strict=True)
        ):
            on_points = block >= len(space.to_sites)
            shape = len(part), count, onto.shape[0]
            found.append(part.reshape(shape) if on_points else _mapped(onto, part, count))
        return found

    def mixed(self, amounts: np.ndarray) -> np.ndarray:
        """Sums of them with some `amounts` (sum, vector); (sum, unknown)."""
        return np.hstack(
            [amounts[:, r] @ part for r, part in zip(self.rows, self.parts, strict=True)]
        )

    def amounts(self, loads: np.ndarray) -> np.ndarray:
        """Their products with some `loads` (load, unknown); (load, vector)."""
        found = np.zeros((len(loads), len(self)), complex)
        for rows, part, block in zip(self.rows, self.parts, self.space.blocks, strict=True):
            if len(used := np.flatnonzero(loads[:, block].any(axis=1))):
                found[np.ix_(used, rows)] += (loads[used, block].conj() @ part.T).conj()
        return found

    def between(self, operator: sparse.csr_matrix) -> np.ndarray:
        return self.amounts((operator @ self.vectors.T).T).T

    def local(self, weights: np.ndarray, reversal: np.ndarray | None = None) -> np.ndarray:
        """∫ f u†v for an f on the points; or ∫ f u†Tv, if there is a time `reversal`."""
        matrix = np.zeros((len(self),) * 2, complex)
        for rows, values, part in zip(self.rows, self.values, self.space.components, strict=False):
            right = values if reversal is None else reversal[part, part] @ values.conj()
            shape = len(rows), values.shape[1] * values.shape[2]
            left = (values.conj() * weights).reshape(shape)
            matrix[np.ix_(rows, rows)] += left @ right.reshape(shape).T
        return matrix

    def of_carriers(
        self, operator: sparse.csr_matrix, reversal: np.ndarray | None = None
    ) -> np.ndarray:
        """The same for an `operator` on the sites, which acts on the carriers' components."""
        space, part = self.space, self.space.components[0]
        left = space.envelopes(self.vectors, 0, space.to_sites[0])
        right = left if reversal is None else reversal[part, part] @ left.conj()
        acted = (operator @ right.reshape(-1, right.shape[2]).T).T
        return left.reshape(len(self), -1).conj() @ acted.reshape(len(self), -1).T

    def on_points(self, amounts: np.ndarray) -> np.ndarray:
        """Sums of them with some `amounts` (sum, vector); (sum, component, point)."""
        pairs = zip(self.rows, self.values, strict=True)
        return np.concatenate([np.tensordot(amounts[:, r], v, 1) for r, v in pairs], axis=1)

    def charges(self, amounts: np.ndarray) -> np.ndarray:
        """The load of one particle in each such sum; (sum, site)."""
        return self.space.scalar.load((abs(self.on_points(amounts)) ** 2).sum(axis=1))
