"""The gradient part of a vector field over some of a mesh's cells. On one rank."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcsp.space.across import Function
from hpcsp.space.elements import Elements, shape_slopes


def nearest_gradient(
    elements: Elements, cells: np.ndarray, rule: np.ndarray, vectors: Function
) -> Function:
    """The θ of least ∫|∇θ − v|² over `cells`, with a mean of zero over each piece of them.

    `rule` has rows of barycentric point and weight, and `vectors` gives v as (2, place).
    """
    from scipy.sparse.linalg import spsolve

    cell, barycentric = np.repeat(cells, len(rule)), np.tile(rule[:, :3], (len(cells), 1))
    weights = np.outer(elements.areas[cells], rule[:, 3]).ravel()
    nodes, frames = np.unique(elements.cells[cells]), elements.frames(cell)
    rows = [shape_slopes(elements.degree, barycentric, frames[..., axis]) for axis in (0, 1)]
    gradient = sparse.vstack([elements.spread(cell, row) for row in rows]).tocsc()[:, nodes]
    weighted = gradient.T @ sparse.diags(np.tile(weights, 2))
    stiffness = (weighted @ gradient).tocsr()
    load = weighted @ np.ravel(vectors(*elements.places(cell, barycentric).T))
    piece = connected_components(abs(stiffness), directed=False)[1]
    free = np.delete(np.arange(len(nodes)), np.unique(piece, return_index=True)[1])
    values = np.zeros(len(nodes))
    values[free] = spsolve(stiffness[free][:, free].tocsc(), load[free])
    areas = elements.area_load(cells)[nodes]
    values -= (np.bincount(piece, areas * values) / np.bincount(piece, areas))[piece]
    return lambda y, z: elements.at(np.column_stack([y, z]), cells)[:, nodes] @ values
