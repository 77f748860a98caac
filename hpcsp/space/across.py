"""What the equations need of a discretised cross-section of the wire."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.contact import Contact

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of y and z in nm
Weight = Function | np.ndarray  # on elements it may be its values at the points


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
    def wall_slopes(self, contact: Contact, weight: Function | None = None) -> sparse.csr_matrix:
        """∮ f ∂ₙu ∂ₙv over a part of the wall, in nm⁻³. The `weight` f may be complex."""

    @abstractmethod
    def triangles(self) -> np.ndarray:
        """Triangles of neighbouring sites, for drawing; (triangle, 3)."""

    def slopes(self, amplitudes: np.ndarray, axis: int) -> np.ndarray:
        """As `at_points`, of the derivative along y (0) or z (1). Only elements have it."""
        raise NotImplementedError

    def field_slopes(self, field: np.ndarray, axis: int) -> np.ndarray:
        """The same for a potential."""
        raise NotImplementedError

    def nearest_gradient(self, vectors: Function, part: str | None) -> Function:
        """The function whose gradient is nearest to some `vectors` (2, place). Likewise.

        That is in the mean square over the conductor with the key `part`, or else over the wire.
        Its mean is zero over each piece of that.
        """
        raise NotImplementedError

    @property
    def places(self) -> np.ndarray:
        """The points' y and z in nm; (2, point)."""
        return self.field_at_points(self.sites.T)

    def weighted(self, weights: np.ndarray) -> sparse.csr_matrix:
        """∫ f u v, for an f on the points that may be complex."""
        return (self.values.T @ sparse.diags(weights) @ self.values).tocsr()

    def charges(self, amplitudes: np.ndarray) -> np.ndarray:
        """The `load` of one electron in each of some wave functions."""
        return self.load(abs(self.at_points(amplitudes)) ** 2)
