"""The mesh of Poisson's equation along x: elements between planes, with a lumped mass."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sparse

from hpcsp.geometry.graded_mesh import SKIN_RATIO
from hpcsp.geometry.segments import SAME_X, Segments
from hpcsp.space.slices import KERNEL, Slices, gauss_rule, lagrange

PADDING_GROWTH = 1.25
Function = Callable[[np.ndarray], np.ndarray]


class Planes(ABC):
    """Lagrange elements of some `degree` between `knots`, with planes at their Lobatto points.

    Attributes
    ----------
    x : (plane,) array
        In nm.
    ends : (segment + 1,) array
        The planes at which segments start and end. All but the outer two are junctions.
    """

    def __init__(self, knots: np.ndarray, degree: int, segments: Segments) -> None:
        legendre = np.polynomial.Legendre.basis(degree)
        self.knots, self.degree = knots, degree
        self._nodes = np.concatenate([[-1], np.sort(legendre.deriv().roots().real), [1]])
        self._weights = 2 / (degree * (degree + 1) * legendre(self._nodes) ** 2)
        inner = knots[:-1, None] + np.diff(knots)[:, None] * (self._nodes[:-1] + 1) / 2
        self.x = np.append(inner, knots[-1])
        self.ends = degree * abs(knots - segments.ends[:, None]).argmin(axis=1)

    @property
    def junctions(self) -> np.ndarray:
        return self.ends[1:-1]

    def operators(self, segment: int) -> tuple[np.ndarray, sparse.csr_matrix]:
        """∫u in nm and ∫u′v′ in nm⁻¹ over a segment, on its planes with both ends."""
        first, last = self.ends[segment : segment + 2] // self.degree
        halves = np.diff(self.knots[first : last + 1]) / 2
        planes = self.degree * np.arange(len(halves))[:, None] + np.arange(self.degree + 1)
        powers = np.linalg.inv(np.polynomial.polynomial.polyvander(self._nodes, self.degree))
        slopes = np.polynomial.polynomial.polyval(
            self._nodes, np.polynomial.polynomial.polyder(powers)
        )
        blocks = slopes * self._weights @ slopes.T / halves[:, None, None]
        rows, columns = np.broadcast_arrays(planes[:, :, None], planes[:, None])
        stiffness = sparse.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())))
        return np.bincount(planes.ravel(), np.outer(halves, self._weights).ravel()), stiffness

    def at(self, x: np.ndarray) -> sparse.csr_matrix:
        """From values on the planes to those at `x`; (x, plane)."""
        element = np.clip(np.searchsorted(self.knots, x) - 1, 0, len(self.knots) - 2)
        values = lagrange(
            self._nodes, 2 * (x - self.knots[element]) / np.diff(self.knots)[element] - 1
        )
        planes = self.degree * element[:, None] + np.arange(self.degree + 1)
        starts = np.arange(len(x) + 1) * (self.degree + 1)
        return sparse.csr_matrix((values.ravel(), planes.ravel(), starts), (len(x), len(self.x)))

    @abstractmethod
    def sampling(self, slices: Slices) -> sparse.csr_matrix:
        """From values on the planes to those that the slices feel; (slice, plane).

        Its transpose spreads the slices' charges, so that the interaction is symmetric, and a
        uniform charge gives exactly the potential of the infinite wire.
        """

    @abstractmethod
    def cover(self, start: float, end: float) -> np.ndarray:
        """How many nm of a part between `start` and `end` belong to each plane."""

    @abstractmethod
    def fit(self, function: Function, kinks: Sequence[float]) -> np.ndarray:
        """The values on the planes that stand for a function of x, smooth but at `kinks`."""

    @abstractmethod
    def line_load(self, start: float, end: float) -> np.ndarray:
        """Each plane's share of one charge per nm between `start` and `end`."""

    @abstractmethod
    def point_loads(self, x: np.ndarray) -> sparse.csr_matrix:
        """Each plane's share of point charges at `x`; (charge, plane)."""


def _graded(start: float, end: float, step: float, growth: float) -> np.ndarray:
    """Places between two others, `step` apart near both and ever wider in between."""
    offsets = np.cumsum(step * growth ** np.arange(120))
    offsets = offsets[offsets < 0.45 * (end - start)]
    return np.concatenate([start + offsets, end - offsets])


def _between(start: float, end: float, places: np.ndarray) -> np.ndarray:
    """The distinct `places` inside an interval, or else its middle; then its end."""
    inner = np.sort(places[(places > start + SAME_X) & (places < end - SAME_X)])
    inner = inner[np.diff(inner, prepend=-np.inf) > SAME_X]
    return np.append(inner if len(inner) else (start + end) / 2, end)


class SlicePlanes(Planes):
    """The paper's: linear elements between the slices' middles. All charge belongs to a slice."""

    def __init__(self, segments: Segments, slices: Slices, spacing: float) -> None:
        finest, knots = min(spacing, slices.step / 4), [segments.ends[:1]]
        offsets = finest * 2.0 ** np.arange(40)
        offsets = offsets[offsets < 0.4 * slices.step]
        for start, end in zip(segments.ends, segments.ends[1:], strict=False):
            if end <= SAME_X or start >= slices.edges[-1] - SAME_X:  # in the padding
                inner = _graded(start, end, finest, PADDING_GROWTH)
            else:
                # The field is singular where a conductor ends.
                after = start + offsets if start > segments.ends[0] else []
                before = end - offsets if end < segments.ends[-1] else []
                inner = np.concatenate([slices.x, after, before])
            knots.append(_between(start, end, inner))
        super().__init__(np.concatenate(knots), 1, segments)
        self.slices = slices
        self.edges = np.concatenate([self.x[:1], (self.x[1:] + self.x[:-1]) / 2, self.x[-1:]])

    def sampling(self, slices: Slices) -> sparse.csr_matrix:
        bounds = slices.edges
        cuts = np.unique(np.clip(np.concatenate([self.edges, bounds]), bounds[0], bounds[-1]))
        keep = np.diff(cuts) > 1e-11 * bounds[-1]
        middles, lengths = ((cuts[1:] + cuts[:-1]) / 2)[keep], np.diff(cuts)[keep]
        where = np.searchsorted(bounds, middles) - 1, np.searchsorted(self.edges, middles) - 1
        return sparse.csr_matrix((lengths / slices.step, where), shape=(slices.count, len(self.x)))

    def cover(self, start: float, end: float) -> np.ndarray:
        return np.diff(np.clip(self.edges, start, end))

    def fit(self, function: Function, kinks: Sequence[float]) -> np.ndarray:
        return mean_between(function, self.edges)

    def line_load(self, start: float, end: float) -> np.ndarray:
        return self.sampling(self.slices).T @ np.diff(np.clip(self.slices.edges, start, end))

    def point_loads(self, x: np.ndarray) -> sparse.csr_matrix:
        return self.slices.at(x) @ self.sampling(self.slices)


def mean_between(function: Function, edges: np.ndarray) -> np.ndarray:
    """A function's mean over each interval."""
    places = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8
    return function(places.ravel()).reshape(places.shape).mean(axis=1)


class SpectralPlanes(Planes):
    """Elements of `size` nm, with `skins` ever shorter ones wherever a part starts or ends.

    They do not depend on the slices. Band edges are reported at the middle, so it gets a short one.
    """

    def __init__(
        self, segments: Segments, length: float, degree: int, size: float, skins: int
    ) -> None:
        offsets, knots = size / SKIN_RATIO ** np.arange(1, skins + 1), [segments.cuts[:1]]
        offsets = offsets[offsets > 10 * SAME_X]
        for start, end in zip(segments.cuts, segments.cuts[1:], strict=False):
            if end <= SAME_X or start >= length - SAME_X:  # in the padding
                inner = _graded(start, end, size, 2.0)
            else:
                inner = np.linspace(start, end, 1 + max(int(np.ceil((end - start) / size)), 2))
            near = offsets[offsets < 0.3 * (end - start)]
            after = start + near if start > segments.cuts[0] else []
            before = end - near if end < segments.cuts[-1] else []
            knots.append(_between(start, end, np.concatenate([inner, after, before])))
        placed, middle = np.concatenate(knots), length / 2 + size / 4 * np.array([-1, 1])
        clear = abs(placed - middle[:, None]).min(axis=1) > size / 10
        super().__init__(np.sort(np.append(placed, middle[clear])), degree, segments)

    def _rule(self, start: float, end: float, more: Sequence[float]) -> tuple[np.ndarray, ...]:
        cuts = np.unique(np.clip([start, *self.knots, *more, end], start, end))
        return gauss_rule(cuts, (KERNEL + self.degree) // 2 + 1)

    def sampling(self, slices: Slices) -> sparse.csr_matrix:
        places, weights = self._rule(0, slices.edges[-1], slices.x.tolist())
        return (slices.at(places).T @ sparse.diags(weights / slices.step) @ self.at(places)).tocsr()

    def cover(self, start: float, end: float) -> np.ndarray:
        return self.line_load(*self.knots[abs(self.knots - [[start], [end]]).argmin(axis=1)])

    def fit(self, function: Function, kinks: Sequence[float]) -> np.ndarray:
        places, weights = self._rule(self.x[0], self.x[-1], kinks)
        spread = self.at(places).T
        return spread @ (weights * function(places)) / (spread @ weights)

    def line_load(self, start: float, end: float) -> np.ndarray:
        places, weights = self._rule(start, end, ())
        return self.at(places).T @ weights

    def point_loads(self, x: np.ndarray) -> sparse.csr_matrix:
        return self.at(x)
