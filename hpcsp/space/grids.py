"""The two ways to discretise a geometry, as small frozen values. Nothing above asks which."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.graded_mesh import graded_mesh
from hpcsp.geometry.lattice import build_lattice
from hpcsp.geometry.lattice_mesh import lattice_mesh
from hpcsp.geometry.layout import Layout, lay_out
from hpcsp.geometry.mesh import Mesh
from hpcsp.geometry.outline import close_outline, outline
from hpcsp.geometry.segments import Segments
from hpcsp.geometry.shapes import Geometry
from hpcsp.space.across import Space
from hpcsp.space.assembly import Operators, assemble, quadrature
from hpcsp.space.element_space import ElementSpace
from hpcsp.space.elements import Elements, lagrange_elements, linear_elements
from hpcsp.space.lattice_space import LatticeSpace
from hpcsp.space.planes import Planes, SlicePlanes, SpectralPlanes
from hpcsp.space.slices import Slices

Arrays = dict[str, np.ndarray]
CSR = ("data", "indices", "indptr")


def wire_cells(layout: Layout, mesh: Mesh) -> np.ndarray:
    """Which cells lie in the wire; (cell,) bool."""
    return mesh.cells_in[len(layout.insulators) - 1]


@dataclass(frozen=True)
class LatticeGrid:
    """The paper's lattice of constant `spacing` nm, in linear elements with a lumped mass."""

    geometry: Geometry
    spacing: float
    slices: Slices
    degree: ClassVar[int] = 1
    kept: ClassVar[int] = 1  # how many of one geometry a solve uses, and so keeps in memory

    def layout(self) -> Layout:
        return lay_out(self.geometry, outline(self.geometry.shape, self.spacing))

    def mesh(self, layout: Layout) -> Mesh:
        return lattice_mesh(layout, build_lattice(self.geometry.shape, self.spacing))

    def elements(self, layout: Layout, mesh: Mesh) -> Elements:
        return linear_elements(mesh)

    def assemble(
        self, layout: Layout, elements: Elements, permittivities: list[np.ndarray]
    ) -> tuple[list[Operators], Arrays]:
        """Poisson's operators, and whatever `space` will need of dolfinx. On one rank."""
        operators = assemble(elements, permittivities)
        return [(k, sparse.diags(m @ np.ones(m.shape[0])).tocsr()) for k, m in operators], {}

    def space(self, layout: Layout, elements: Elements, arrays: Mapping[str, np.ndarray]) -> Space:
        return LatticeSpace(build_lattice(self.geometry.shape, self.spacing))

    def planes(self, segments: Segments) -> Planes:
        return SlicePlanes(segments, self.slices, self.spacing)


@dataclass(frozen=True)
class ElementGrid:
    """Elements of some `degree` and `size` in nm, across the wire and for Poisson along it.

    Each further step of `grading` cuts the errors from corners and ends about fivefold.
    """

    geometry: Geometry
    degree: int
    size: float
    grading: int
    kept: ClassVar[int] = 4

    @property
    def spacing(self) -> float:
        """Between the nodes, in nm."""
        return self.size / self.degree

    def layout(self) -> Layout:
        turn = np.pi / 3 / round(4 * 3 ** (self.grading / 2))
        return lay_out(self.geometry, close_outline(self.geometry.shape, turn))

    def mesh(self, layout: Layout) -> Mesh:
        return graded_mesh(
            self.geometry, layout, self.size, 0.03 / 5.0**self.grading, self.grading + 1
        )

    def elements(self, layout: Layout, mesh: Mesh) -> Elements:
        return lagrange_elements(mesh, self.degree, wire_cells(layout, mesh))

    def assemble(
        self, layout: Layout, elements: Elements, permittivities: list[np.ndarray]
    ) -> tuple[list[Operators], Arrays]:
        inside = wire_cells(layout, elements.mesh).astype(float)
        *operators, (stiffness, _) = assemble(elements, [*permittivities, inside])
        arrays = {name: getattr(stiffness, name) for name in CSR}
        return operators, arrays | {"rule": quadrature(self.degree)}

    def space(self, layout: Layout, elements: Elements, arrays: Mapping[str, np.ndarray]) -> Space:
        stiffness = sparse.csr_matrix(tuple(arrays[n] for n in CSR), (len(elements.nodes),) * 2)
        inside = wire_cells(layout, elements.mesh)
        zones, pieces = np.split(
            elements.mesh.cells_in[len(layout.insulators) :], [len(layout.zones)]
        )
        keys = np.array([piece.key for piece in layout.conductors])
        conductors = {key: pieces[keys == key].any(axis=0) for key in layout.keys}
        wire = elements, inside, layout.outline, stiffness, arrays["rule"]
        return ElementSpace(*wire, zones, conductors)

    def planes(self, segments: Segments) -> Planes:
        assert self.geometry.length
        return SpectralPlanes(
            segments, self.geometry.length, self.degree, self.size, self.grading + 1
        )


Grid = LatticeGrid | ElementGrid
