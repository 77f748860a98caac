"""The infinite wire (the paper's `HamInf` and `Uinf`). A slice's auxiliary problem is one too."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dsymv

from hpcsp.hamiltonian.bands import Band, Response
from hpcsp.scf.filling import fill
from hpcsp.scf.following import ritz_vectors, shape_changes
from hpcsp.scf.loop import Step, self_consistent
from hpcsp.scf.mixing import Anderson
from hpcsp.solvers.transverse import ModeSolver
from hpcsp.space.across import Space

LEAST_CHANGE = 2e-4  # of a band's amplitude with k, that is followed


@dataclass(frozen=True)
class Bands:
    """The bands of an infinite wire, up to the first empty one at least.

    Attributes
    ----------
    edges : (band,) array
        Spin-averaged energies at k = 0 in meV, in the potential `hartree`.
    modes, charges : (band, site) arrays
        The amplitudes, and one electron's charge as Poisson's equation takes it.
    densities : (band,) array
        Electrons per nm.
    hartree : (site,) array
        U in meV.
    reciprocal : (band, band) array
        The reciprocal capacitance e²P in meV nm.
    mixing : (band, band) array or None
        The rest of the density matrix, where something mixes the bands; it has no diagonal.
    added : int
        How many of the last are no bands, but let the bands' shapes follow k.
    """

    edges: np.ndarray
    modes: np.ndarray
    charges: np.ndarray
    densities: np.ndarray
    hartree: np.ndarray
    reciprocal: np.ndarray
    mixing: np.ndarray | None = None
    added: int = 0

    @property
    def true(self) -> slice:
        """Those that are bands."""
        return slice(len(self.edges) - self.added)

    @property
    def matrix(self) -> np.ndarray:
        """The whole density matrix."""
        return np.diag(self.densities) + (0 if self.mixing is None else self.mixing)

    @property
    def aim(self) -> np.ndarray:
        """Filling the bands has already screened it."""
        return self.hartree


def fill_bands(
    response: Response, bare: np.ndarray, reciprocal: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Electrons per nm in bands of frozen shape whose edges are ``bare + reciprocal @ density``."""

    def filling(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        density, slope = response(edges)
        return density, np.diag(slope)

    start = np.zeros(len(bare)) if start is None else start
    return np.maximum(fill(filling, bare, reciprocal, start, 1e-11), 0)


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """For a few rows, BLAS's matrix product spends longer packing `matrix` (which is
    symmetric) than using it.
    """
    return rows @ matrix if len(rows) > 4 else np.array([dsymv(1, matrix.T, row) for row in rows])


def load_of(space: Space, modes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The electrons per nm on the sites, for a density `matrix` between `modes`."""
    values = space.at_points(modes)
    return space.load((matrix @ values * values).sum(axis=0))


class InfiniteWire:
    """Solves infinite wires of one space and material, one after another, on one rank."""

    def __init__(self, modes: ModeSolver, tolerance: float, limit: int) -> None:
        self.modes, self.tolerance, self.limit = modes, tolerance, limit
        self._needed, self._added = 1, 0

    def _fill(
        self,
        band: Band,
        nu: np.ndarray | None,
        modes: np.ndarray,
        edges: np.ndarray,
        hartree: np.ndarray,
    ) -> Bands:
        """Fill `modes`, which have these `edges` in the potential `hartree`, with frozen shapes."""
        space = self.modes.space
        weights = space.charges(modes)
        potentials = np.zeros(weights.shape) if nu is None else _times(weights, nu)
        reciprocal, response = weights @ potentials.T, band.of_modes(modes, edges)
        rest, held = band.remainder(modes, edges), np.zeros(len(hartree))
        if rest is not None and nu is not None:
            held = nu @ load_of(space, modes, rest)
        bare, densities = edges + weights @ (held - hartree), response(edges)[0]
        if nu is not None:
            densities = fill_bands(response, bare, reciprocal, densities)
        edges, hartree = bare + reciprocal @ densities, held + densities @ potentials
        if rest is not None:
            densities, rest = densities + rest.diagonal(), rest - np.diag(rest.diagonal())
        return Bands(edges, modes, weights, densities, hartree, reciprocal, rest)

    def _following(
        self, band: Band, potential: np.ndarray, edges: np.ndarray, modes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """With the main ways in which the `modes` change with k, if they do, after them."""
        if (constants := band.varying) is None:
            return edges, modes
        space = self.modes.space
        changes = shape_changes(self.modes, potential, edges, modes, constants, band.thermal)
        changes -= space.at_points(changes) @ space.at_points(modes).T @ modes
        values = space.at_points(changes)
        squares, directions = np.linalg.eigh(values @ values.T)
        # Their number never falls, or the loop could go to and fro between two bases.
        self._added = max(self._added, np.count_nonzero(squares > LEAST_CHANGE**2))
        count = min(self._added, np.count_nonzero(squares > 1e-4 * LEAST_CHANGE**2))
        if not count:
            return edges, modes
        main = (directions[:, -count:] / np.sqrt(squares[-count:])).T @ changes
        energies, vectors = ritz_vectors(self.modes, potential, main)
        return np.append(edges, energies), np.vstack([modes, vectors])

    def refill(self, band: Band, nu: np.ndarray, bands: Bands) -> Step[Bands]:
        """The self-consistent filling of some `bands` whose shapes stay as they are."""

        def respond(hartree: np.ndarray) -> Bands:
            edges = bands.edges + bands.charges @ (hartree - bands.hartree)
            return replace(self._fill(band, nu, bands.modes, edges, hartree), added=bands.added)

        *_, last = self_consistent(respond, bands.hartree, Anderson(), self.tolerance, self.limit)
        return last

    def respond(
        self,
        band: Band,
        external: np.ndarray,
        nu: np.ndarray | None,
        hartree: np.ndarray,
        least: int,
    ) -> Bands:
        """Find at least `least` modes in a potential, then fill them with their shapes frozen.

        `external` and `hartree` are (site,) in meV. `nu` is the interaction, or None for none.
        """
        sites = self.modes.size
        while True:
            count = min(max(self._needed, least), sites)
            edges, modes = self.modes.solve(external + hartree, count, self.tolerance)
            edges, modes = self._following(band, external + hartree, edges, modes)
            bands = replace(self._fill(band, nu, modes, edges, hartree), added=len(edges) - count)
            filled = np.flatnonzero(bands.edges[:count] < band.reach)
            self._needed = filled[-1] + 2 if len(filled) else 1
            if self._needed <= count or count == sites:
                return bands
            self._needed = count + 2 + count // 2

    def solve(
        self,
        band: Band,
        external: np.ndarray,
        nu: np.ndarray | None,
        start: np.ndarray,
        least: int = 1,
    ) -> Iterator[Step[Bands]]:
        """The steps of the self-consistent loop from the Hartree potential `start`."""
        return self_consistent(
            lambda hartree: self.respond(band, external, nu, hartree, least),
            start if nu is not None else np.zeros(len(external)),
            Anderson(),
            self.tolerance,
            self.limit,
        )
