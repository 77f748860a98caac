"""An ordinary 3D dolfinx solve of a device's electrostatics, which knows of no modes."""

from functools import cached_property

import numpy as np
import scipy.sparse.linalg
import shapely
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

from hpcsp.space import fenics

# dolfinx 0.5 has prisms, but its Python layer leaves them out of this table.
getattr(meshes, "_uflcell_to_dolfinxcell", {})["prism"] = meshes.CellType.prism


def input_nodes(grid, space):
    """For each degree of freedom of a linear space, the node as `create_mesh` was given it."""
    by_shape = getattr(grid.geometry, "dofmaps", None)  # a list in 0.11, which deprecates dofmap
    corners = by_shape[0] if isinstance(by_shape, list) else grid.geometry.dofmap
    corners = corners if isinstance(corners, np.ndarray) else corners.array
    nodes = np.empty(space.dofmap.index_map.size_local, int)
    given = np.array(grid.geometry.input_global_indices)
    nodes[fenics.cell_dofs(space).ravel()] = given[corners.ravel()]
    return nodes


class Extruded:
    """The cross-section's mesh, drawn out through the planes `x` into tetrahedra or prisms.

    Prisms are integrated at their corners, which is the scheme that hpcsp factorises.
    """

    def __init__(self, layout, mesh, x, shape):
        count = len(mesh.points)
        self.points = np.column_stack([np.tile(mesh.points, (len(x), 1)), np.repeat(x, count)])
        low = np.sort(mesh.triangles) + count * np.arange(len(x) - 1)[:, None, None]
        cells = np.concatenate([low, low + count], axis=2).reshape(-1, 6)
        measure = ufl.dx
        if shape == "tetrahedron":
            cells = cells[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
        else:
            corners = [[a, b, c] for c in (0.0, 1.0) for a, b in ((0, 0), (1, 0), (0, 1))]
            rule = {
                "quadrature_points": np.array(corners),
                "quadrature_weights": np.full(6, 1 / 12),
            }
            measure = ufl.dx(metadata={"quadrature_rule": "custom"} | rule)
        middles = self.points[cells].mean(axis=1)
        epsilon = np.ones(len(cells))
        for region in layout.regions:
            inside = shapely.contains_xy(region.shape, *middles[:, :2].T)
            epsilon[inside & region.covers(middles[:, 2])] = region.permittivity or 0
        grid = fenics.create_mesh(self.points, cells, shape)

        def build(folder):
            space = fenics.function_space(grid, "Lagrange", 1, folder)
            weight = fem.Function(fenics.function_space(grid, "DG", 0, folder))
            u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
            form = weight * ufl.dot(ufl.grad(u), ufl.grad(v)) * measure
            return space, weight, fenics.compile_form(form, folder)

        space, weight, form = fenics.with_compiler_cache(f"test-{shape}", build)
        order = np.array(grid.topology.original_cell_index)
        weight.x.array[fenics.cell_dofs(weight.function_space).ravel()] = epsilon[order]
        dof = np.argsort(input_nodes(grid, space))
        self.matrix = fenics.assemble_matrix(form)[dof][:, dof].tocsr()

        along, across = self.points[:, 2], shapely.points(self.points[:, :2])
        self.on = np.array(
            [
                (shapely.distance(c.shape, across) < 1e-4) & (c.x[0] <= along) & (along <= c.x[1])
                for c in layout.conductors
            ]
        )
        self.free = ~self.on.any(axis=0)
        self.shape = len(x), count

    @cached_property
    def factor(self):
        inner = self.matrix[self.free][:, self.free].tocsc()
        return scipy.sparse.linalg.splu(inner, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def solve(self, voltages, load=0):
        """The potential on (plane, node), for the conductors' voltages and a load on the nodes."""
        potential = voltages @ self.on / np.maximum(self.on.sum(axis=0), 1)
        right = np.ravel(load) - self.matrix @ potential
        potential[self.free] = self.factor.solve(right[self.free])
        return potential.reshape(self.shape)
