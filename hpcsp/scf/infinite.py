"""The infinite wire (the paper's `HamInf` and `Uinf`). A slice's auxiliary problem is one too."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dsymv

from hpcsp.hamiltonian.bands import Band, Response
from hpcsp.scf.filling import fill
from hpcsp.scf.following import Span
from hpcsp.scf.loop import Step, self_consistent
from hpcsp.scf.mixed_bands import MixedBands
from hpcsp.scf.mixing import Anderson
from hpcsp.solvers.transverse import ModeSolver
from hpcsp.space.across import Space

EMPTY = 1e-6  # electrons per nm
SPAN_ERROR = 1e-6, 1e-4  # meV: within these, a few times the loop's tolerance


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
    mixed : int
        How many of the first mix with each other, and with those.
    """

    edges: np.ndarray
    modes: np.ndarray
    charges: np.ndarray
    densities: np.ndarray
    hartree: np.ndarray
    reciprocal: np.ndarray
    mixing: np.ndarray | None = None
    added: int = 0
    mixed: int = 0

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

    def projecting(self, band: Band, external: np.ndarray) -> Band:
        """A `band` model, made ready for these modes."""
        if not isinstance(band, MixedBands):
            return band
        modes = self.modes, self.edges, self.mixed, self.added
        return band.projected(external + self.hartree, *modes)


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
    return space.load((matrix @ values.conj() * values).sum(axis=0).real)


class InfiniteWire:
    """Solves infinite wires of one space and material, one after another, on one rank."""

    def __init__(self, modes: ModeSolver, tolerance: float, limit: int) -> None:
        self.modes, self.tolerance, self.limit = modes, tolerance, limit
        self._needed, self._error = 1, float(np.clip(5 * tolerance, *SPAN_ERROR))
        self._span: Span | None = None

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
            densities, rest = densities + rest.diagonal().real, rest - np.diag(rest.diagonal())
        return Bands(edges, modes, weights, densities, hartree, reciprocal, rest)

    def refill(self, band: Band, external: np.ndarray, nu: np.ndarray, bands: Bands) -> Step[Bands]:
        """The self-consistent filling of some `bands` whose shapes stay as they are."""
        band = bands.projecting(band, external)

        def respond(hartree: np.ndarray) -> Bands:
            edges = bands.edges + bands.charges @ (hartree - bands.hartree)
            filled = self._fill(band, nu, bands.modes, edges, hartree)
            return replace(filled, added=bands.added, mixed=bands.mixed)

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
        sites, potential = self.modes.size, external + hartree
        while True:
            count = min(max(self._needed, least), sites)
            edges, modes = self.modes.solve(potential, count, self.tolerance)
            own, mixed = band, 0
            if isinstance(band, MixedBands):
                given = Span(edges, modes, count), self._span, self._error
                self._span = span = band.span(self.modes, potential, *given)
                edges, modes = (
                    np.append(edges, span.edges[span.count :]),
                    np.vstack([modes, span.added]),
                )
                own, mixed = (
                    band.projected(potential, modes, edges, span.count, len(span.added)),
                    span.count,
                )
            bands = replace(
                self._fill(own, nu, modes, edges, hartree), added=len(edges) - count, mixed=mixed
            )
            filled = np.flatnonzero(
                ((bands.edges < band.reach) | (bands.densities > EMPTY))[:count]
            )
            self._needed = filled[-1] + 2 if len(filled) else 1
            if len(edges) > count:  # a band may lie far lower at some k than its edge
                self._needed = max(self._needed, mixed + 3)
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
