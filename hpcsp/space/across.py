"""What the equations need of a discretised cross-section of the wire."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.contact import Contact

# A function of y and z in nm; or on elements, its values at the points.
Weight = Callable[[np.ndarray, np.ndarray], np.ndarray] | np.ndarray


class Space(ABC):
    """Wave functions and potentials are amplitudes on *sites*, and meet at *points*.

    At a point a wave function carries the root of the point's weight, so that every integral is a
    plain sum. Arrays may have any leading axes.

    Attributes
    ----------
    sites : (site, 2) array
        (y, z) in nm.
    unknowns : (unknown,) array
        The sites that are not on the wall, in an order that keeps matrices banded.
    values : (point, site) sparse matrix
        The matrix of `at_points`, with as many entries in every row. The mass is valuesᵀ values.
    laplacian : (site, site) sparse matrix
        ∫∇u·∇v in nm⁻².
    areas : (site,) array
        The weights of an integral over values on the sites, in nm².
    zones : (point, zone) bool array
        Which of the wire's further semiconductors each point lies in.
    unit_area : float
        An amplitude squared, over this, is a density in nm⁻².
    unit : str
        An amplitude's.
    """

    sites: np.ndarray
    unknowns: np.ndarray
    values: sparse.csr_matrix
    laplacian: sparse.csr_matrix
    areas: np.ndarray
    zones: np.ndarray
    unit_area: float
    unit: str

    @abstractmethod
    def at_points(self, amplitudes: np.ndarray) -> np.ndarray:
        """Wave functions, from (site,) to (point,)."""

    @abstractmethod
    def from_points(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `at_points`."""

    @abstractmethod
    def field_at_points(self, field: np.ndarray) -> np.ndarray:
        """A potential, from (site,) to (point,)."""

    @abstractmethod
    def load(self, charge: np.ndarray) -> np.ndarray:
        """The transpose of that: charges on the points, as Poisson's equation takes them."""

    @abstractmethod
    def operator(
        self, weight: Weight | None = None, left: int | None = None, right: int | None = None
    ) -> sparse.csr_matrix:
        """The Hermitian part of ∫(kᵢu)* f kⱼv, where `left` and `right` are 0 for y or 1 for z.

        Either k may be left out, and so may the `weight` f. With one k the matrix is imaginary.
        """

    @abstractmethod
    def wall_slopes(self, contact: Contact) -> sparse.csr_matrix:
        """∮ ∂ₙu ∂ₙv over a part of the wall, in nm⁻³."""

    @abstractmethod
    def triangles(self) -> np.ndarray:
        """Triangles of neighbouring sites, for drawing; (triangle, 3)."""

    def charges(self, amplitudes: np.ndarray) -> np.ndarray:
        """The `load` of one electron in each of some wave functions."""
        return self.load(self.at_points(amplitudes) ** 2)
