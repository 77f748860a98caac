"""What a finite wire will need along x and in n_o, judged from a few of its auxiliary wires."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcsp.constants import KINETIC
from hpcsp.device.device import Device
from hpcsp.geometry.graded_mesh import element_size
from hpcsp.hamiltonian.listing import Materials, vector_potential
from hpcsp.scf.problems import FiniteProblem
from hpcsp.scf.spinor_chain import false_band_lift
from hpcsp.scf.stages import Stages
from hpcsp.studies.building import (
    Resolution,
    continuum_slices,
    element_grid,
    first_resolution,
    problem_of,
)
from hpcsp.studies.orbitals import coupled_bands, modes_up_to

DECAY_STEP = 0.6  # of a barrier's decay length


@dataclass(frozen=True)
class Survey:
    """How many `slices` and `orbitals` to try, and whether the wire is `uniform` along x."""

    slices: int
    orbitals: int
    uniform: bool


def in_steps(count: float) -> int:
    """Counts go in steps of about a tenth, so that neighbouring points of a sweep share them."""
    return math.ceil(2 ** (math.ceil(8 * math.log2(count)) / 8)) | 1


def _axial_steps(device: Device) -> Iterator[float]:
    """The longest slices, in nm, that resolve each region that ends, and the waves in it."""
    lowest, whole = Materials(device).host.band_offset, device.layout.insulators[-1].x
    for zone in device.layout.zones:
        if zone.x != whole:
            yield (zone.x[1] - zone.x[0]) / 4
            for each in (device.semiconductors[key] for key in (zone.key, "wire")):
                yield DECAY_STEP * math.sqrt(
                    KINETIC / each.mass / max(each.band_offset - lowest, 1)
                )


def survey(stages: Stages, device: Device) -> Survey:
    """Of a finite wire with [accuracy], on its coarsest mesh. Collective."""
    grid, length, asked = element_grid(device, 0), device.wire.length, device.accuracy
    assert length and asked
    size = element_size(
        device.geometry, device.layout.outline
    )  # so that a given size leaves the slices alone
    few = continuum_slices(length, min(math.ceil(length / size), 100))
    problem = problem_of(device, Resolution(grid, few))
    assert isinstance(problem, FiniteProblem)
    warmth = 2 + device.thermal_energy * math.log(10 / asked.energy)
    edges = modes_up_to(stages, problem, warmth)
    filled = int((edges < np.maximum(edges[:, :1], 0) + warmth).sum(axis=1).max())
    hamiltonian = problem.hamiltonian
    uniform = bool(np.ptp(edges[:, 0]) < asked.energy) and not hamiltonian.cuts
    orbitals = max(filled + (1 if uniform else 3), device.tuning.band + 1 if device.tuning else 0)
    orbitals = max(orbitals, coupled_bands(stages, problem) + (0 if uniform else 2))
    gapped = hamiltonian.model and hamiltonian.model.layout.valence
    if hamiltonian.model:
        orbitals += 0 if gapped else 2 * filled  # their shapes change much with k
    elif hamiltonian.auxiliary().at(length / 2).with_elements():
        orbitals += 1 + filled // 2  # for their shapes to follow k
    if device.lattice.slice:
        return Survey(first_resolution(device).slices.count, orbitals, uniform)
    # Seven points miss a kinetic energy E by E (ka)⁶/560, most of which electrons screen.
    band = hamiltonian.band(0)
    allowed = asked.energy * (0.8 if device.solver.interaction == "full" else 0.2)
    energy = max(-edges.min(), 0) + abs(band.zeeman) + 2 + 4 * device.thermal_energy
    # A field across the wire moves a band along k, by A at about half the way to the wall.
    shift = abs(vector_potential(device).component(0, *device.layout.outline.corners.T)).max() / 2
    energy = (math.sqrt(energy) + math.sqrt(band.stiffness) * shift) ** 2
    phase = min((560 * allowed / energy) ** (1 / 6), 1.2)
    if gapped:  # Wilson's term is larger
        phase = min(
            phase, 2 * (allowed / false_band_lift(-edges.min(), problem.thermal)) ** (1 / 6)
        )
    smooth = uniform or device.geometry.decay  # a thin well's elements are small for its own sake
    step = min(phase * math.sqrt(band.stiffness / energy), size * (0.8 if smooth else 0.5))
    step = min([step, *_axial_steps(device)])
    return Survey(in_steps(max(length / step, 15)), orbitals, uniform)
