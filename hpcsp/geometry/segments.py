"""The device along x: a chain of segments, each with one cross-section."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcsp.geometry.layout import Layout
from hpcsp.geometry.mesh import Mesh

SAME_X = 1e-3  # nm


@dataclass(frozen=True)
class Materials:
    """A cross-section: each cell's permittivity (0 in metal), and which nodes are on conductors."""

    permittivity: np.ndarray
    fixed: np.ndarray


@dataclass(frozen=True)
class Segments:
    """Segment s runs from ``ends[s]`` to ``ends[s + 1]`` nm, and has ``sections[kinds[s]]``.

    Conductors that abut with the same shape leave the cross-section, and so the segment, as it is.
    `cuts` has those places too.
    """

    ends: np.ndarray
    cuts: np.ndarray
    kinds: list[int]
    sections: list[Materials]

    def kind_at(self, x: np.ndarray) -> np.ndarray:
        """The cross-section at each of the positions `x`."""
        return np.array(self.kinds)[np.searchsorted(self.ends[1:-1], x, side="right")]


def _materials(layout: Layout, mesh: Mesh, nodes_on: np.ndarray, x: float) -> Materials:
    permittivity = np.ones(len(mesh.triangles))
    for region, cells in zip(layout.regions, mesh.cells_in, strict=True):
        if region.covers(x):
            permittivity[cells] = region.permittivity or 0.0
    present = np.array([conductor.covers(x) for conductor in layout.conductors])
    return Materials(permittivity, nodes_on[present].any(axis=0))


def find_segments(layout: Layout, mesh: Mesh, nodes_on: np.ndarray) -> Segments:
    """Cut the device wherever its cross-section changes. `nodes_on` is (conductor, node) bool."""
    cuts = np.unique([*layout.span, *(end for region in layout.regions for end in region.x)])
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > 4 * SAME_X]
    ends: list[float] = []
    kinds: list[int] = []
    sections: dict[bytes, tuple[int, Materials]] = {}
    for start, end in zip(cuts, cuts[1:], strict=False):
        found = _materials(layout, mesh, nodes_on, (start + end) / 2)
        signature = found.permittivity.tobytes() + found.fixed.tobytes()
        kind, _ = sections.setdefault(signature, (len(sections), found))
        if not kinds or kind != kinds[-1]:
            ends.append(start)
            kinds.append(kind)
    last, materials = layout.span[1], [found for _, found in sections.values()]
    return Segments(np.array([*ends, last]), np.append(cuts[:-1], last), kinds, materials)
