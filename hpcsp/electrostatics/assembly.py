"""Poisson's operator on a cross-section, assembled by dolfinx with linear elements."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse

from hpcsp.electrostatics import fenics


def assemble(
    points: np.ndarray, triangles: np.ndarray, permittivities: Sequence[np.ndarray]
) -> list[tuple[sparse.csr_matrix, np.ndarray]]:
    """The stiffness K and the lumped mass M for each field of cell permittivities. On one rank.

    K is ∫ε ∇u·∇v, (node, node), and M is ∫ε v in nm², (node,).
    """
    import ufl
    from dolfinx import fem

    mesh = fenics.create_mesh(points, triangles, "triangle")

    def build(folder: Path) -> tuple[Any, ...]:
        space = fenics.function_space(mesh, "Lagrange", 1, folder)
        epsilon = fem.Function(fenics.function_space(mesh, "DG", 0, folder))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        integrands = epsilon * ufl.dot(ufl.grad(u), ufl.grad(v)), epsilon * u * v
        return space, epsilon, *(fenics.compile_form(i * ufl.dx, folder) for i in integrands)

    space, epsilon, stiffness, mass = fenics.with_compiler_cache("section", build)
    dof = np.argsort(fenics.input_nodes(mesh, space))
    input_cell = np.array(mesh.topology.original_cell_index)
    operators = []
    for permittivity in permittivities:
        epsilon.x.array[fenics.cell_dofs(epsilon.function_space).ravel()] = permittivity[input_cell]
        lumped = np.asarray(fenics.assemble_matrix(mass).sum(axis=1)).ravel()
        operators.append((fenics.assemble_matrix(stiffness)[dof][:, dof].tocsr(), lumped[dof]))
    return operators


def warm_up() -> None:
    """Load dolfinx and compile the forms, on a mesh of one triangle."""
    assemble(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]), [np.ones(1)])
