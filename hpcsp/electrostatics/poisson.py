"""Poisson's equation in 3D, solved exactly in the modes of each segment's cross-section.

On prisms with lumped mass the operator is K ⊗ Mₓ + M ⊗ Kₓ. Each mode of (K, M) turns it into one
tridiagonal problem along x, and the segments join through a Schur complement on the junction
planes. Ranks share the slices for the step from sites to modes, and the modes for the step along x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.linalg.lapack import dpttrf, dpttrs

from hpcsp.electrostatics.boundary import Boundary
from hpcsp.electrostatics.modes import Modes
from hpcsp.electrostatics.section import Section
from hpcsp.electrostatics.segments import Planes
from hpcsp.parallel.shares import Comm, bounds, gather_rows, share, total, transpose


class _Segment:
    """One segment, with its junctions held at zero. Arrays are (own mode, plane inside it)."""

    def __init__(
        self, comm: Comm, section: Section, modes: Modes, planes: Planes, index: int
    ) -> None:
        self.comm, self.section, self.modes = comm, section, modes
        self.inside = planes.inside(index)
        self.mode_edges = bounds(len(modes.eigenvalues), comm.size)
        self.shapes = modes.shapes[:, share(comm, len(modes.eigenvalues))]
        self.widths = np.diff(planes.edges)[self.inside]
        links = np.concatenate([[0], 1 / np.diff(planes.x), [0]])
        links = links[self.inside.start : self.inside.stop + 1]
        # For each junction at its ends: the plane next to it, and the inverse distance.
        self.ends = {index - 1: (0, links[0]), index: (-1, links[-1])}
        self.ends = {junction: end for junction, end in self.ends.items() if end[1]}

        # All modes' chains, end to end, make one tridiagonal matrix for LAPACK.
        eigenvalues = modes.eigenvalues[share(comm, len(modes.eigenvalues))]
        diagonal = np.outer(eigenvalues, self.widths) + links[:-1] + links[1:]
        beside = np.tile(np.append(-links[1:-1], 0), len(eigenvalues))[:-1]
        self.shape = diagonal.shape
        self.factor = dpttrf(diagonal.ravel(), beside)[:2] if diagonal.size > 1 else (diagonal,)
        self.responses = {}
        for junction, (plane, link) in self.ends.items():
            pull = np.zeros(self.shape)
            pull[:, plane] = link
            self.responses[junction] = self.solve(pull)

        averaging = planes.averaging()[:, self.inside].tocsr()
        touched = np.flatnonzero(np.diff(averaging.indptr))
        first, last = (touched[0], touched[-1] + 1) if len(touched) else (0, 0)
        self.averaging = averaging[first:last]
        slice_edges = bounds(averaging.shape[0], comm.size)
        self.slice_edges = np.clip(slice_edges, first, last) - first
        own = self.slice_edges[comm.rank : comm.rank + 2] + first - slice_edges[comm.rank]
        self.own_slices = slice(*own) if own[1] > own[0] else slice(0, 0)

    def solve(self, loads: np.ndarray) -> np.ndarray:
        if loads.size <= 1:
            return loads / self.factor[0]
        return dpttrs(*self.factor, loads.ravel())[0].reshape(self.shape)

    def from_slices(self, charge: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        in_modes = charge[self.own_slices] @ shapes
        by_mode = transpose(self.comm, in_modes, self.slice_edges, self.mode_edges)
        return (self.averaging.T @ by_mode.T).T

    def to_slices(self, field: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        by_mode = (self.averaging @ field.T).T
        return transpose(self.comm, by_mode, self.mode_edges, self.slice_edges) @ shapes.T

    def from_nodes(self, values: np.ndarray) -> np.ndarray:
        """The own modes' amplitudes in a potential on all nodes of a plane."""
        return (self.section.mass * values)[self.section.free] @ self.shapes

    def to_nodes(self, amplitudes: np.ndarray) -> np.ndarray:
        """The own modes' part of M times a potential, on all nodes of a plane."""
        values = np.zeros(len(self.section.mass))
        values[self.section.free] = self.shapes @ amplitudes
        return values * self.section.mass

    def transfer(self, source: int, target: int) -> np.ndarray:
        """For each own mode, the flux into one junction from unit potential on another."""
        plane, link = self.ends[target]
        return link * self.responses[source][:, plane]


@dataclass(frozen=True)
class Solution:
    """A load and the potential that it gives, each by segment in modes, then on the junctions."""

    loads: list[np.ndarray]
    fields: list[np.ndarray]
    junction_loads: np.ndarray
    junction_fields: np.ndarray


@dataclass(frozen=True)
class Probe:
    """Orthonormal `patterns` (pattern, site), and each segment's modes on them, (pattern, mode)."""

    patterns: np.ndarray
    shapes: list[np.ndarray]


class Poisson:
    """The inverse of −∇·ε∇ on the whole device. All methods are collective.

    Attributes
    ----------
    inverses : list of (own free node, free node) arrays
        This rank's rows of each junction's inverted pivot block; computed unless given.
    """

    def __init__(
        self,
        comm: Comm,
        planes: Planes,
        chain: Sequence[tuple[Section, Modes]],
        sites: int,
        inverses: list[np.ndarray] | None = None,
    ) -> None:
        self.comm, self.planes, self.sites = comm, planes, sites
        self.segments = [_Segment(comm, *pair, planes, s) for s, pair in enumerate(chain)]
        self.site_shapes = [modes.shapes[:sites] for _, modes in chain]
        self.nodes = len(chain[0][0].mass)
        self.free = [
            np.intersect1d(left.free, right.free)
            for (left, _), (right, _) in zip(chain, chain[1:], strict=False)
        ]
        averaging = planes.averaging()
        self.on_junctions = averaging[share(comm, averaging.shape[0])][
            :, planes.junctions
        ].toarray()
        self.inverses = [] if inverses is None else inverses
        for junction in range(len(self.inverses), len(self.free)):
            self.inverses.append(self._invert_pivot(junction))

    def _plane_operator(self, junction: int) -> sparse.csr_matrix:
        """The operator's block on a junction plane, over all nodes."""
        return sum(
            s.section.stiffness / (2 * s.ends[junction][1])
            + sparse.diags(s.section.mass * s.ends[junction][1])
            for s in self.segments[junction : junction + 2]
        ).tocsr()  # type: ignore[union-attr]

    def _weighted_shapes(self, segment: _Segment, junction: int) -> np.ndarray:
        free = self.free[junction]
        rows = np.searchsorted(segment.section.free, free)
        return segment.modes.shapes[rows] * segment.section.mass[free, None]

    def _invert_pivot(self, junction: int) -> np.ndarray:
        comm, free = self.comm, self.free[junction]
        own = share(comm, len(free))
        rows = self._plane_operator(junction)[free[own]][:, free].toarray()
        for segment in self.segments[junction : junction + 2]:
            shapes = self._weighted_shapes(segment, junction)
            rows -= shapes[own] * gather_rows(comm, segment.transfer(junction, junction)) @ shapes.T
        if junction > 0:
            # Only modes that decay slowly enough link this junction to the one before.
            segment = self.segments[junction]
            transfer = gather_rows(comm, segment.transfer(junction - 1, junction))
            slow = transfer > 1e-14 * transfer.max()
            here = self._weighted_shapes(segment, junction)[:, slow] * transfer[slow]
            there = self._weighted_shapes(segment, junction - 1)[:, slow]
            inner = there[share(comm, len(there))].T @ (self.inverses[junction - 1] @ there)
            rows -= here[own] @ total(comm, inner) @ here.T
        factor = scipy.linalg.cho_factor(gather_rows(comm, rows), check_finite=False)
        units = np.eye(len(rows), len(free), own.start)
        return scipy.linalg.cho_solve(factor, units.T, check_finite=False).T if len(rows) else rows

    def _solve_junctions(self, loads: np.ndarray) -> np.ndarray:
        """Block elimination down the chain of junctions, and back."""

        def divide(junction: int, load: np.ndarray) -> np.ndarray:
            free, field = self.free[junction], np.zeros(self.nodes)
            field[free] = gather_rows(self.comm, self.inverses[junction] @ load[free])
            return field

        def carry(source: int, target: int) -> np.ndarray:
            segment = self.segments[max(source, target)]
            amplitudes = segment.transfer(source, target) * segment.from_nodes(fields[source])
            return total(self.comm, segment.to_nodes(amplitudes))

        fields = np.zeros_like(loads)
        for j, load in enumerate(loads):
            fields[j] = divide(j, load + carry(j - 1, j) if j else load)
        for j in reversed(range(len(loads) - 1)):
            fields[j] += divide(j, carry(j + 1, j))
        return fields

    def _solve(self, loads: list[np.ndarray], junction_loads: np.ndarray) -> Solution:
        """Here `junction_loads` is this rank's term of a sum over the ranks."""
        fields = [segment.solve(load) for segment, load in zip(self.segments, loads, strict=True)]
        if not self.free:
            return Solution(loads, fields, junction_loads, junction_loads)
        pulled = junction_loads.copy()
        for segment, field in zip(self.segments, fields, strict=True):
            for junction, (plane, link) in segment.ends.items():
                pulled[junction] += segment.to_nodes(link * field[:, plane])
        junction_fields = self._solve_junctions(total(self.comm, pulled))
        for segment, field in zip(self.segments, fields, strict=True):
            for junction, response in segment.responses.items():
                field += response * segment.from_nodes(junction_fields[junction])[:, None]
        return Solution(loads, fields, junction_loads, junction_fields)

    def on_sites(self, solution: Solution, probe: Probe | None = None) -> np.ndarray:
        """A solution's mean over each own slice: (own slice, site), or on a `probe`'s patterns."""
        joints = solution.junction_fields[:, : self.sites]
        values = self.on_junctions @ (joints @ probe.patterns.T if probe else joints)
        shapes = probe.shapes if probe else self.site_shapes
        for segment, field, rows in zip(self.segments, solution.fields, shapes, strict=True):
            values[segment.own_slices] += segment.to_slices(field, rows)
        return values

    def of_charge(self, charge: np.ndarray, probe: Probe | None = None) -> Solution:
        """The solution in nm⁻¹ with all conductors grounded, for a `charge` shaped likewise."""
        shapes = probe.shapes if probe else self.site_shapes
        loads = [s.from_slices(charge, rows) for s, rows in zip(self.segments, shapes, strict=True)]
        joints, junction_loads = (
            self.on_junctions.T @ charge,
            np.zeros((len(self.free), self.nodes)),
        )
        junction_loads[:, : self.sites] = joints @ probe.patterns if probe else joints
        return self._solve(loads, junction_loads)

    def of_fixed_charge(self, charge: np.ndarray) -> Solution:
        """As `of_charge`, for `charge` (own slice, node) anywhere. Conductors absorb theirs."""
        loads = [s.from_slices(charge[:, s.section.free], s.modes.shapes) for s in self.segments]
        return self._solve(loads, self.on_junctions.T @ charge)

    def of_boundary(self, boundary: Boundary) -> Solution:
        """The solution of Laplace's equation on the free nodes, in the voltages' unit."""
        loads = []
        for segment in self.segments:
            section = segment.section
            coupling = (section.stiffness @ boundary.patches.T)[section.free].T @ segment.shapes
            load = -(boundary.values[segment.inside] @ coupling).T * segment.widths
            for junction, (plane, link) in segment.ends.items():
                voltages = boundary.on_plane(self.planes.junctions[junction])
                load[:, plane] += link * segment.from_nodes(voltages)
            loads.append(load)
        junction_loads = np.zeros((len(self.free), self.nodes))
        for junction in range(self.comm.rank, len(self.free), self.comm.size):
            voltages = boundary.on_plane(self.planes.junctions[junction])
            junction_loads[junction] = -self._plane_operator(junction) @ voltages
        return self._solve(loads, junction_loads)

    def capacitance(self, boundaries: list[Boundary], solutions: list[Solution]) -> np.ndarray:
        """∫ε ∇φ·∇φ′ between the Laplace solutions for `boundaries`, in nm; (case, case)."""
        relaxed = [
            [
                sum(map(np.vdot, first.loads, second.fields))
                + np.vdot(first.junction_loads, second.junction_fields)
                for second in solutions
            ]
            for first in solutions
        ]
        # The energy of the bare boundary values, less what relaxing the free nodes gains.
        energy = -total(self.comm, np.array(relaxed))
        patches, values = boundaries[0].patches, np.array([b.values for b in boundaries])
        cuts = [0, *self.planes.junctions, len(self.planes.x) - 1]
        for segment, first, last in zip(self.segments, cuts, cuts[1:], strict=False):
            steps, part = np.diff(self.planes.x[first : last + 1]), values[:, first : last + 1]
            widths = (np.append(steps, 0) + np.append(0, steps)) / 2
            across = patches @ (segment.section.stiffness @ patches.T)
            energy += np.einsum("akp,k,bkp->ab", part @ across, widths, part)
            rise, along = np.diff(part, axis=1), patches @ segment.section.mass
            energy += np.einsum("akp,k,bkp->ab", rise * along, 1 / steps, rise)
        return energy
