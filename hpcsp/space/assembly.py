"""The stiffness and mass matrices of a cross-section, assembled by dolfinx. On one rank."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.mesh import Mesh
from hpcsp.space import fenics
from hpcsp.space.elements import Elements, lagrange_elements, shape_functions

Operators = tuple[sparse.csr_matrix, sparse.csr_matrix]


def _to_dolfinx(elements: Elements, space: Any, input_cell: np.ndarray) -> sparse.csr_matrix:
    """From values on our nodes to those on dolfinx's, which it numbers and spaces otherwise."""
    dofs = fenics.cell_dofs(space)
    cells = np.empty(dofs.max() + 1, int)
    cells[dofs] = input_cell[:, None]
    places = space.tabulate_dof_coordinates()[:, :2]
    values = shape_functions(elements.degree, elements.barycentric(cells, places))
    values[abs(values) < 1e-7] = 0
    change = elements.spread(cells, values / values.sum(axis=1, keepdims=True))
    change.eliminate_zeros()
    return change


def assemble(elements: Elements, weights: Sequence[np.ndarray]) -> list[Operators]:
    """∫w ∇u·∇v and ∫w uv in nm², both (node, node), for each of `weights` (cell,)."""
    import ufl
    from dolfinx import fem

    mesh = fenics.create_mesh(elements.mesh.points, elements.mesh.triangles, "triangle")

    def build(folder: Path) -> tuple[Any, ...]:
        space = fenics.function_space(mesh, "Lagrange", elements.degree, folder)
        weight = fem.Function(fenics.function_space(mesh, "DG", 0, folder))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        integrands = weight * ufl.dot(ufl.grad(u), ufl.grad(v)), weight * u * v
        return space, weight, *(fenics.compile_form(i * ufl.dx, folder) for i in integrands)

    space, weight, *forms = fenics.with_compiler_cache(f"degree-{elements.degree}", build)
    input_cell = np.array(mesh.topology.original_cell_index)
    change, operators = _to_dolfinx(elements, space, input_cell), []
    for values in weights:
        weight.x.array[fenics.cell_dofs(weight.function_space).ravel()] = values[input_cell]
        stiffness, mass = ((change.T @ fenics.assemble_matrix(f) @ change).tocsr() for f in forms)
        operators.append((stiffness, mass))
    return operators


def quadrature(degree: int) -> np.ndarray:
    """A rule that is exact for products of two functions: rows of barycentric point and weight."""
    import basix

    points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * degree)
    return np.column_stack([1 - points.sum(axis=1), points, 2 * weights])


def warm_up(degree: int) -> None:
    """Load dolfinx and compile the forms, on a mesh of one triangle."""
    one = np.ones(1, bool)
    mesh = Mesh(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]), one[None])
    assemble(lagrange_elements(mesh, degree, one), [np.ones(1)])
