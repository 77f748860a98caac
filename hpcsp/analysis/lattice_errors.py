"""Estimates of how far the lattice is from the continuum, across the wire and along it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcsp.constants import COULOMB
from hpcsp.device.device import Device
from hpcsp.geometry.lattice import Lattice
from hpcsp.hamiltonian.bands import Band
from hpcsp.parallel.together import together
from hpcsp.scf.infinite import Bands, fill_bands
from hpcsp.scf.solution import FiniteSolution, InfiniteSolution
from hpcsp.solvers.transverse import ModeSolver
from hpcsp.space.lattice_space import LatticeSpace

# From these errors on there is a warning. Across the wire it is 1% of the kinetic energy, within
# a range in meV: the paper's own lattice is off by a few tenths.
SPACING_SHARE, SPACING_RANGE = 0.01, (0.2, 1.0)
SLICE_SHIFT, SLICE_LEVEL, SLICE_DENSITY = 0.05, 0.2, 0.02  # meV, meV, and a share
EMPTY = 1e-6  # electrons per nm
_STEPS = np.arange(-14.875, 15, 0.25)  # in kT, for thermal averages


@dataclass(frozen=True)
class SpacingError:
    """The largest `shift` of an occupied band's edge, and the largest `kinetic` energy; in meV."""

    shift: float
    kinetic: float

    @property
    def excess(self) -> float:
        """The error over what is tolerated."""
        return self.shift / np.clip(SPACING_SHARE * self.kinetic, *SPACING_RANGE)


@dataclass(frozen=True)
class SliceError:
    """In meV, the largest `shift` of a band's edge and the error of a `level` at the Fermi energy.

    `density` is the share by which the electrons at given band edges are off.
    """

    shift: float
    level: float
    density: float

    @property
    def excess(self) -> float:
        """The error over what is tolerated."""
        return max(self.shift / SLICE_SHIFT, self.level / SLICE_LEVEL, self.density / SLICE_DENSITY)


def _settled(band: Band, bands: Bands, push: np.ndarray) -> np.ndarray:
    """How far the edges move, in meV, when they are pushed and the electrons follow."""
    densities, reciprocal = band.density(bands.edges), bands.reciprocal
    if not reciprocal.any() or abs(push).max() < 1e-3:
        return push
    bare = bands.edges - reciprocal @ densities + push
    return push + reciprocal @ (fill_bands(band.response, bare, reciprocal, densities) - densities)


def _corner_weights(lattice: Lattice) -> np.ndarray:
    """The error in nm⁻² that each site's |φ|² adds, where a concave corner makes φ singular.

    Its sign depends on how the rows meet the corner. The factor fits grooves and notches.
    """
    normals, before = lattice.outline.normals, np.roll(lattice.outline.normals, 1, axis=0)
    turns = np.angle((normals @ [1, 1j]) / (before @ [1, 1j])) / np.pi
    distances = np.linalg.norm(lattice.sites[:, None] - lattice.outline.corners[turns < 0], axis=2)
    return 0.25 * (distances < 1.5 * lattice.spacing) @ turns[turns < 0] ** 2 / lattice.cell_area


def spacing_error(
    band: Band, space: LatticeSpace, permittivity: float, bands: Bands
) -> SpacingError:
    """The triangular lattice's Laplacian is k² − a²k⁴/16, in both equations."""
    lattice = space.lattice
    acted, weights = band.stiffness * (space.laplacian @ bands.modes.T).T, bands.modes**2
    push = (acted**2).sum(axis=1) / band.stiffness
    if bands.reciprocal.any():
        density = band.density(bands.edges) @ weights / lattice.cell_area
        push -= COULOMB / permittivity * weights @ density
    corners = band.stiffness * weights @ _corner_weights(lattice)
    shifts = _settled(band, bands, lattice.spacing**2 / 16 * push + corners)
    filled = bands.edges <= max(bands.edges.min(), 0) + band.thermal
    return SpacingError(abs(shifts[filled]).max(), (acted * bands.modes).sum(axis=1)[filled].max())


def _cosine_surplus(band: Band, edges: np.ndarray, step: float) -> np.ndarray:
    """The electrons per nm that a chain of slices `step` nm long holds beyond the parabola's."""
    weights = 1 / np.cosh(_STEPS / 2) ** 2
    depths = (band.spin_orbit_energy - edges)[:, None] + band.thermal * _STEPS
    half_phase = step / 2 * np.sqrt(np.maximum(depths, 0) / band.stiffness)
    cold = 4 / (np.pi * step) * (np.arcsin(np.minimum(half_phase, 1)) - half_phase)
    return cold @ weights / weights.sum()


def slice_error(band: Band, step: float, zeeman: float, bands: Bands) -> SliceError:
    """A chain's band is a cosine, which holds more electrons than the parabola until it is full."""
    surplus, electrons = _cosine_surplus(band, bands.edges, step), band.density(bands.edges).sum()
    depth = max(band.spin_orbit_energy + abs(zeeman) - bands.edges.min(), 0)
    phase = min(step * np.sqrt(depth / band.stiffness), np.pi)
    return SliceError(
        abs(_settled(band, bands, bands.reciprocal @ surplus)).max(),
        depth - 2 * band.stiffness / step**2 * (1 - np.cos(phase)),
        abs(surplus).sum() / max(electrons, EMPTY),
    )


def _without_filling(edges: np.ndarray, modes: np.ndarray, reciprocal: np.ndarray) -> Bands:
    return Bands(edges, modes, modes**2, np.empty(0), np.empty(0), reciprocal)


def sampled_slices(solution: FiniteSolution) -> list[Bands]:
    """The auxiliary wires of the middle slice and of the deepest. Collective."""
    problem, basis, greens, found = solution.problem, solution.basis, solution.greens, []
    edges = solution.effective_potential if problem.bare_basis else basis.energies[:, :-1]
    with together(basis.comm):
        for m in {len(edges) // 2, int(edges[:, 0].argmin())}:
            if basis.own.start <= m < basis.own.stop:
                count = 1 + np.count_nonzero(edges[m] < 1 + 10 * problem.thermal)
                modes = basis.shapes[basis.profile[m - basis.own.start], :count]
                nu = greens.lines[greens.domain.segments.kind_at(problem.slices.x[m])]
                reciprocal = modes**2 @ nu @ modes.T**2 * (problem.interaction != "none")
                found.append(_without_filling(edges[m, :count], modes, reciprocal))
    return sum(basis.comm.allgather(found), [])


def _mend(step: float, excess: float) -> str:
    """Both errors fall as the step squared."""
    finer = 0.8 * step / np.sqrt(excess)
    return f'Add [accuracy] with energy = "10 ueV" to solve the continuum, or try {finer:.2g} nm.'


def _coarse_spacing(spacing: float, error: SpacingError) -> Iterator[str]:
    if error.excess > 1:
        yield (
            f"lattice.spacing = {spacing:g} nm is too coarse for the wave functions across the "
            f"wire: band edges are off by roughly {error.shift:.2g} meV. "
            + _mend(spacing, error.excess)
        )


def _coarse_slice(step: float, error: SliceError) -> Iterator[str]:
    faults = []
    if error.shift > SLICE_SHIFT:
        faults.append(f"shifts the bands by up to about {error.shift:.2g} meV")
    elif error.level > SLICE_LEVEL:
        faults.append(f"puts levels at the Fermi energy off by about {error.level:.2g} meV")
    if error.density > SLICE_DENSITY:
        faults.append(f"miscounts the electrons by about {error.density:.0%}")
    if faults:
        yield (
            f"lattice.slice = {step:g} nm is too coarse for the electrons' wavelength: it "
            f"{', and '.join(faults)}. {_mend(step, error.excess)}"
        )


def lattice_warnings(solution: FiniteSolution | InfiniteSolution) -> Iterator[str]:
    """Of each lattice constant whose error is large. Collective."""
    problem, space = solution.problem, solution.greens.space
    assert isinstance(space, LatticeSpace)
    band, grid = problem.hamiltonian.auxiliary().band(problem.thermal), problem.grid
    wires = sampled_slices(solution) if isinstance(solution, FiniteSolution) else [solution.bands]
    across = (spacing_error(band, space, grid.geometry.permittivity, bands) for bands in wires)
    yield from _coarse_spacing(grid.spacing, max(across, key=lambda error: error.excess))
    if isinstance(solution, FiniteSolution):
        step, zeeman = solution.problem.slices.step, solution.wire.band.zeeman
        along = (slice_error(band, step, zeeman, bands) for bands in wires)
        yield from _coarse_slice(step, max(along, key=lambda error: error.excess))


def foreseen_warnings(device: Device) -> Iterator[str]:
    """What can be told before any solve, from the first band in a flat potential. On one rank."""
    if device.accuracy or not device.lattice.slice:
        return
    space, band = LatticeSpace(device.cross_section), Band(device.stiffness)
    solver = ModeSolver(space, band.stiffness * space.laplacian)
    edges, modes = solver.solve(np.zeros(solver.size), 1, 1e-3)
    flat = _without_filling(edges, modes, np.zeros((1, 1)))
    error = spacing_error(band, space, device.wire.permittivity, flat)
    yield from _coarse_spacing(device.lattice.spacing, error)
    # The band lies no deeper than at the highest voltage on the wire, with no screening.
    wire, step = device.layout.outline.polygon, device.lattice.slice
    touching = [conductor.shape.distance(wire) < 1 for conductor in device.layout.conductors]
    depth = device.voltages[touching].max(initial=0) - device.wire.band_offset - edges[0]
    energy, hopping = max(depth, 0) + 10 * device.thermal_energy, device.stiffness / step**2
    if device.wire.length and energy > np.pi**2 * hopping:
        wavelength = 2 * np.pi * np.sqrt(device.stiffness / energy)
        yield (
            f"lattice.slice = {step:g} nm may be too coarse for the electrons' wavelength, which "
            f"can be as short as {wavelength:.3g} nm. A run estimates the error, and [accuracy] "
            "removes it."
        )
