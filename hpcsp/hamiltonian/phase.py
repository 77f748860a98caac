"""A superconductor's phase θ, which follows the vector potential: Δ → Δ exp(iθ).

Across the wire θ minimises ∫|∇θ + 2eA/ħ|² over the superconductor. Along it θ has the slope at
which no net current flows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcsp.hamiltonian.vector_potential import VectorPotential
from hpcsp.space.across import Function, Space
from hpcsp.space.slices import Slices


@dataclass(frozen=True)
class Phase:
    """That of the superconductor `name`.

    Attributes
    ----------
    angle : float
        In radians, at the wire's middle.
    momentum : float
        ∂θ/∂x in nm⁻¹.
    own_section : bool
        Whether θ is solved for in the superconductor, or else in the wire.
    winding : int
        How often θ falls by 2π on a turn from y to z round the `eye`, (y, z) in nm.
    """

    name: str = ""
    angle: float = 0.0
    momentum: float = 0.0
    potential: VectorPotential = VectorPotential()
    own_section: bool = False
    winding: int = 0
    eye: tuple[float, float] = (0.0, 0.0)

    @property
    def turns(self) -> bool:
        """Whether it changes across the wire."""
        return bool(self.winding or self.potential.field[0])

    @property
    def real(self) -> bool:
        return not (self.angle or self.momentum or self.turns)

    def along(self, slices: Slices) -> np.ndarray:
        """Its factor exp(iθ) for each slice; (slice, 1, 1)."""
        angles = self.angle + self.momentum * (slices.x - slices.edges[-1] / 2)
        return (np.exp(1j * angles) if angles.any() else 1 + angles)[:, None, None]

    def across(self, space: Space) -> Function | None:
        """Its factor exp(iθ) across the wire, unless that is 1."""
        if not self.turns:
            return None

        def offsets(y: np.ndarray, z: np.ndarray) -> np.ndarray:
            offset = y - self.eye[0] + 1j * (z - self.eye[1])
            return np.where(abs(offset) > 1e-6, offset, 1e6)  # a point may be the very eye

        def wanted(y: np.ndarray, z: np.ndarray) -> np.ndarray:
            """The gradient of the part of θ that does not wind, if no current were to flow."""
            vortex = 1j * self.winding / offsets(y, z).conj()
            own = np.array([self.potential.component(axis, y, z) for axis in (1, 2)])
            return np.array([vortex.real, vortex.imag]) - 2 * own

        part = f"superconductors.{self.name}" if self.own_section else None
        smooth = space.nearest_gradient(wanted, part)
        return lambda y, z: np.exp(1j * (smooth(y, z) - self.winding * np.angle(offsets(y, z))))
