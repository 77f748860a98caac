"""The bands of an infinite wire that a self-energy, a field or several materials mix.

On one rank. The loop fills each band by itself, as the nearest parabola with a fixed gap, and adds
what that lacks. So the parabolas set how fast it goes, and not where it ends.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from hpcsp.hamiltonian.bands import Band, band_by_band
from hpcsp.hamiltonian.pairing import BandGaps, uniform_gap
from hpcsp.hamiltonian.parabolas import lowered, parabolas
from hpcsp.hamiltonian.terms import Hamiltonian
from hpcsp.scf.following import SPREAD, Following, Span, filled_states
from hpcsp.scf.mixture import Mixture, Section
from hpcsp.solvers.transverse import ModeSolver
from hpcsp.space.across import Space

KEPT = 10  # a span is kept until its error is this many times what it was made for


@dataclass(frozen=True, kw_only=True)
class MixedBands(Band):
    """Bands far above the Fermi level stay this band's, the host's.

    Attributes
    ----------
    exact : bool
        Whether anything is added to the parabolas. The auxiliary wires do without.
    mixture : Mixture or None
        The bands that mix, once they are `projected`.
    """

    section: Section
    exact: bool
    mixture: Mixture | None = None
    own: tuple[Band, ...] = field(default=(), repr=False)

    @property
    def reach(self) -> float:
        return max(self.cutoff, self.section.hamiltonian.window)

    @property
    def _top(self) -> float:
        return SPREAD + 6 * self.thermal

    def _count(self, section: Section, edges: np.ndarray, modes: np.ndarray) -> int:
        """How many of the lowest modes couple to a parent, or make up the filled states."""
        count = max(np.count_nonzero(edges < (section.hamiltonian.window or -np.inf)), 1)
        if not section.mixes:
            return count
        states = filled_states(section.terms.between(modes), edges, self._top, self.thermal)[1]
        shares = (abs(states) ** 2).sum(axis=1)
        main = np.flatnonzero((shares > 0.3 * shares.max(axis=1, keepdims=True)).any(axis=0))
        return max(count, main[-1] + 1, np.count_nonzero(edges + self.bottom < 1))

    def span(
        self,
        solver: ModeSolver,
        potential: np.ndarray,
        modes: Span,
        last: Span | None,
        error: float,
    ) -> Span:
        """Those of the `modes` that mix, with what lets their shapes follow k to `error` meV.

        The `last` span's vectors are kept while they will do, so that the loop sees a smooth map.
        """
        if not self.exact:
            return modes
        section = self.section.in_potential(potential)
        count = self._count(section, modes.edges, modes.vectors)
        if last and section.mixes and count < last.count <= min(count + 1, modes.count):
            count = last.count
        low = Span(modes.edges[:count], modes.vectors[:count], count)
        if not (section.terms or section.turning):
            return low
        limits = self._top, self.thermal, section.turning
        following = Following(solver, section.terms, potential, low, *limits)
        if last and last.count == count:
            kept = following.with_vectors(last.added) if len(last.added) else low
            if not len(following.missing(kept, KEPT * error)):
                return kept
        return following.span(error)

    def projected(
        self, potential: np.ndarray, modes: np.ndarray, edges: np.ndarray, count: int, added: int
    ) -> MixedBands:
        """For these `modes`, of which the first `count` and the last `added` mix."""
        inside = np.r_[:count, len(modes) - added : len(modes)]
        mixture = self.section.in_potential(potential).mixture(modes[inside], inside)
        own = parabolas(mixture.terms, count, len(inside))
        if self.exact and not self.section.is_band:
            own = lowered(own, mixture.terms, edges[inside])
        own = [replace(band, thermal=self.thermal) for band in own]
        return replace(self, mixture=mixture, own=tuple(own))

    def fixed(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        """Each band by itself, without the self-energy."""
        bands = super().each(modes, edges)
        own = [mine.with_gap(band.gap) for mine, band in zip(self.own, bands, strict=False)]
        return own + bands[len(own) :]

    def each(self, modes: np.ndarray, edges: np.ndarray) -> list[Band]:
        assert self.mixture
        bands = self.fixed(modes, edges)
        gammas = np.einsum("jmaa->a", self.mixture.self_energy(edges).couplings).real
        # A phase that turns weakens a uniform gap, which moves where a spin's band starts to fill.
        own = len(self.own)
        lost = uniform_gap(self.section.hamiltonian.pairings) - np.linalg.norm(
            self.mixture.uniform[:own, :own], axis=1
        )
        for number, change in enumerate(np.maximum(gammas[:own], 0) - np.round(lost, 12)):
            bands[number] = bands[number].with_gap(max(bands[number].gap + change, 0))
        return bands

    def remainder(self, modes: np.ndarray, edges: np.ndarray) -> np.ndarray | None:
        if not self.exact:
            return None
        assert self.mixture
        inside, fixed = self.mixture.inside, self.fixed(modes, edges)
        own = band_by_band(Band.density, fixed, edges)
        # A fixed gap's tail stays faded as in any other wire, so that no band's charge jumps. The
        # added vectors overlap higher modes, which have their tails already.
        own[inside[len(self.own) :]] = 0
        own[inside] -= band_by_band(Band.unfaded_density, [fixed[n] for n in inside], edges[inside])
        own -= band_by_band(Band.density, self.each(modes, edges), edges)
        mixed = self.mixture.density_matrix(edges, self.thermal)
        matrix = np.diag(own).astype(mixed.dtype)
        matrix[np.ix_(inside, inside)] += mixed
        return matrix


def bands_of(hamiltonian: Hamiltonian, space: Space, thermal: float, exact: bool = True) -> Band:
    """How an infinite wire with this Hamiltonian fills, at kT = `thermal` meV."""
    band = replace(hamiltonian.band(thermal), gap=uniform_gap(hamiltonian.pairings))
    if gaps := [pairing.parent_gap for pairing in hamiltonian.pairings if pairing.interface]:
        band = replace(band, gap=band.gap + max(gaps), gaps=BandGaps(hamiltonian.pairings, space))
    plain = hamiltonian.is_band or not exact
    if plain and not hamiltonian.with_elements() and not hamiltonian.parents:
        return band
    return MixedBands(**vars(band), section=Section.of(hamiltonian, space), exact=exact)
