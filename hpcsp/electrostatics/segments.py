"""The device along x: a chain of segments, each with one cross-section, cut by mesh planes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from hpcsp.device.layout import Layout
from hpcsp.electrostatics.mesh import Mesh

SAME_X = 1e-3  # nm
PADDING_GROWTH = 1.25


@dataclass(frozen=True)
class Materials:
    """A cross-section: each cell's permittivity (0 in metal), and which nodes are on conductors."""

    permittivity: np.ndarray
    fixed: np.ndarray


@dataclass(frozen=True)
class Segments:
    """Segment s runs from ``ends[s]`` to ``ends[s + 1]`` nm, and has ``sections[kinds[s]]``.

    Conductors that abut with the same shape leave the cross-section, and so the segment, as it is.
    """

    ends: np.ndarray
    kinds: list[int]
    sections: list[Materials]

    def kind_at(self, x: np.ndarray) -> np.ndarray:
        """The cross-section at each of the positions `x`."""
        return np.array(self.kinds)[np.searchsorted(self.ends[1:-1], x, side="right")]


def _materials(layout: Layout, mesh: Mesh, x: float) -> Materials:
    permittivity = np.ones(len(mesh.triangles))
    for region, cells in zip(layout.regions, mesh.cells_in, strict=True):
        if region.covers(x):
            permittivity[cells] = region.permittivity or 0.0
    present = np.array([conductor.covers(x) for conductor in layout.conductors])
    return Materials(permittivity, mesh.nodes_on[present].any(axis=0))


def find_segments(layout: Layout, mesh: Mesh) -> Segments:
    """Cut the device wherever its cross-section changes."""
    cuts = np.unique([*layout.span, *(end for region in layout.regions for end in region.x)])
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > 4 * SAME_X]
    ends: list[float] = []
    kinds: list[int] = []
    sections: dict[bytes, tuple[int, Materials]] = {}
    for start, end in zip(cuts, cuts[1:], strict=False):
        found = _materials(layout, mesh, (start + end) / 2)
        signature = found.permittivity.tobytes() + found.fixed.tobytes()
        kind, _ = sections.setdefault(signature, (len(sections), found))
        if not kinds or kind != kinds[-1]:
            ends.append(start)
            kinds.append(kind)
    return Segments(np.array([*ends, layout.span[1]]), kinds, [s for _, s in sections.values()])


@dataclass(frozen=True)
class Planes:
    """The mesh along x, of linear elements with lumped mass.

    Attributes
    ----------
    x : (plane,) array
        Positions in nm: the slices' middles, the segments' ends, and more near those.
    junctions : (segment - 1,) array
        The planes between segments.
    slice_edges : (slice + 1,) array
        Where the slices start and end, in nm.
    """

    x: np.ndarray
    junctions: np.ndarray
    slice_edges: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        """The ends of the stretch of x that belongs to each plane; (plane + 1,)."""
        return np.concatenate([self.x[:1], (self.x[1:] + self.x[:-1]) / 2, self.x[-1:]])

    def inside(self, segment: int) -> slice:
        """The planes of a segment, without the junctions at its ends."""
        cuts = [-1, *self.junctions, len(self.x)]
        return slice(int(cuts[segment]) + 1, int(cuts[segment + 1]))

    def cover(self, start: float, end: float) -> np.ndarray:
        """How many nm of each plane's stretch lie between `start` and `end`."""
        return np.diff(np.clip(self.edges, start, end))

    def averaging(self) -> sparse.csr_matrix:
        """From values on the planes to their mean over each slice; (slice, plane).

        Its transpose spreads each slice's charge evenly along the slice, so that the interaction
        is symmetric, and a uniform charge gives exactly the potential of the infinite wire.
        """
        bounds = self.slice_edges
        cuts = np.unique(np.clip(np.concatenate([self.edges, bounds]), bounds[0], bounds[-1]))
        keep = np.diff(cuts) > 1e-11 * (bounds[-1] - bounds[0])
        middles, lengths = ((cuts[1:] + cuts[:-1]) / 2)[keep], np.diff(cuts)[keep]
        where = np.searchsorted(bounds, middles) - 1, np.searchsorted(self.edges, middles) - 1
        shape = (len(bounds) - 1, len(self.x))
        return sparse.csr_matrix((lengths / (bounds[1] - bounds[0]), where), shape=shape)


def _graded(start: float, end: float, step: float) -> np.ndarray:
    """Planes between two places, `step` apart near both and ever wider in between."""
    offsets = np.cumsum(step * PADDING_GROWTH ** np.arange(120))
    offsets = offsets[offsets < 0.45 * (end - start)]
    return np.concatenate([start + offsets, end - offsets])


def place_planes(segments: Segments, slice_x: np.ndarray, spacing: float) -> Planes:
    """Planes for slices at `slice_x`, refined down to `spacing` nm where segments meet."""
    step = 2 * slice_x[0]
    slice_edges = np.arange(len(slice_x) + 1) * step
    finest = min(spacing, step / 4)
    offsets = finest * 2.0 ** np.arange(40)
    offsets = offsets[offsets < 0.4 * step]
    planes, junctions = [segments.ends[:1]], []
    for start, end in zip(segments.ends, segments.ends[1:], strict=False):
        if end <= SAME_X or start >= slice_edges[-1] - SAME_X:  # in the padding
            inner = _graded(start, end, finest)
        else:
            # The field is singular where a conductor ends.
            after = start + offsets if start > segments.ends[0] else []
            before = end - offsets if end < segments.ends[-1] else []
            inner = np.concatenate([slice_x, after, before])
        inner = np.sort(inner[(inner > start + SAME_X) & (inner < end - SAME_X)])
        inner = inner[np.diff(inner, prepend=-np.inf) > SAME_X]
        planes += [inner if len(inner) else np.array([(start + end) / 2]), np.array([end])]
        junctions.append(sum(map(len, planes)) - 1)
    return Planes(np.concatenate(planes), np.array(junctions[:-1], int), slice_edges)
