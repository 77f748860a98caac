"""The normal leads of a multi-band wire: its end slices repeated, and lowered. On one rank."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcsp.errors import SolverError
from hpcsp.scf.spinor_chain import WILSON, SpinorChain
from hpcsp.solvers.chain import adjoint
from hpcsp.solvers.periodic_lead import PeriodicLead

SPLIT = 3.0  # meV: allows for the Zeeman term and the dip of a band under its edge
MARGIN = 1.0  # meV by which a lead's channel opens before the wire's
FADE = 10.0  # how fast that rule lets go of a channel that the wire has nowhere open


@dataclass(frozen=True)
class SpinorLead:
    """It lies `shift` meV under its slice, with these band `edges`; the wire's are `lowest`."""

    shift: float
    edges: np.ndarray
    lowest: np.ndarray

    def shortfall(self, window: float) -> np.ndarray:
        """For each band, over how many meV of ±`window` it is closed here and open in the wire."""
        return np.maximum(np.minimum(self.edges, window) - np.maximum(self.lowest, -window), 0)


def spinor_leads(wire: SpinorChain, depth: float, window: float | None) -> list[SpinorLead]:
    """With their first band `depth` meV deep.

    With a `window` they are no shallower than the end slices, and carry every band that the wire
    has within ±`window` meV.
    """
    edges = wire.by_band(np.roll(np.linalg.eigvalsh(wire.transverse), -wire.valence, axis=1))
    lowest, leads = edges.min(axis=0), []
    for end in (0, -1):
        shift = edges[end, 0] + depth
        if window is not None:
            needed = edges[end] + MARGIN - np.maximum(lowest, -window - SPLIT)
            shift = max(shift, 0, *(needed - FADE * np.maximum(lowest - window - SPLIT, 0)))
        false_band = edges[end, 0] - shift + wire.elements[WILSON].onsite[end, 0, 0].real
        if wire.valence and false_band < (window or 0) + SPLIT:
            raise SolverError(
                f"A lead {shift - edges[end, 0]:.3g} meV deep would carry states that only the "
                "slices have. Give a smaller conductance.lead_depth."
            )
        leads.append(SpinorLead(float(shift), edges[end] - shift, lowest))
    return leads


def continued(
    wire: SpinorChain, leads: Sequence[SpinorLead]
) -> tuple[SpinorChain, list[PeriodicLead]]:
    """The wire with its leads' first slices, and the rest of those."""
    wire = wire.with_ends((leads[0].shift, leads[1].shift))
    normal = wire.normal(walls=False)
    left, right = (np.array([b[end] for b in (normal.onsite, *normal.hoppings)]) for end in (0, -1))
    return wire, [PeriodicLead(adjoint(left)), PeriodicLead(right)]
