"""The paper's triangular lattice as a space. Its points are its sites."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.contact import Contact
from hpcsp.geometry.lattice import PRIMITIVE, STEPS, Lattice
from hpcsp.geometry.shell import surface_weights
from hpcsp.space.across import Function, Space, Weight


class LatticeSpace(Space):
    """Wave functions have unit norm over the sites."""

    unit = "1"

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.sites, self.unit_area = lattice, lattice.sites, lattice.cell_area
        self.unknowns, self.laplacian = np.arange(len(self.sites)), lattice.laplacian()
        self.values = sparse.identity(len(self.sites), format="csr")
        self.areas = np.full(len(self.sites), lattice.cell_area)
        self.zones = np.empty((len(self.sites), 0), bool)

    def at_points(self, amplitudes: np.ndarray) -> np.ndarray:
        return amplitudes

    def from_points(self, values: np.ndarray) -> np.ndarray:
        return values

    def field_at_points(self, field: np.ndarray) -> np.ndarray:
        return field

    def load(self, charge: np.ndarray) -> np.ndarray:
        return charge

    def operator(
        self, weight: Weight | None = None, left: int | None = None, right: int | None = None
    ) -> sparse.csr_matrix:
        lattice, count = self.lattice, len(self.sites)
        assert not isinstance(weight, np.ndarray), "zones need elements"
        weight = weight or (lambda y, z: 1 + 0 * y)
        axes = [k for k in (left, right) if k is not None]
        if not axes:
            return sparse.diags(weight(*self.sites.T)).tocsr()
        directions, (site, link) = STEPS @ PRIMITIVE, np.nonzero(lattice.neighbours >= 0)
        middles = self.sites[:, None] + lattice.spacing / 2 * lattice.wall[..., None] * directions
        # Each link's share is such that the six directions add up to the derivative.
        shares = weight(middles[..., 0], middles[..., 1]) * directions[:, axes].prod(axis=1)
        if len(axes) == 1:
            shares, onsite = 1j * shares / (3 * lattice.spacing), np.zeros(count)
        else:
            isotropic = weight(middles[..., 0], middles[..., 1]) * (left == right)
            shares = (4 * shares - isotropic) / (3 * lattice.spacing**2)
            onsite = (shares / lattice.wall).sum(axis=1)
        links = shares[site, link], (site, lattice.neighbours[site, link])
        return (sparse.diags(onsite) - sparse.csr_matrix(links, (count, count))).tocsr()

    def wall_slopes(self, contact: Contact, weight: Function | None = None) -> sparse.csr_matrix:
        weights = surface_weights(self.lattice, contact)
        return sparse.diags(weights * weight(*self.sites.T) if weight else weights).tocsr()

    def triangles(self) -> np.ndarray:
        return self.lattice.triangles()
