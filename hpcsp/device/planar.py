"""A planar device: which part of its layers holds the electrons. Its surface is at z = 0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg

from hpcsp.constants import KINETIC
from hpcsp.device.crystal import HOLES
from hpcsp.device.materials import material
from hpcsp.device.parts import UNUSED_MASS, named_bands
from hpcsp.device.regions import Constants

DECAY = 6.5  # ∫κ dz into a barrier, where a wall moves a level by about e⁻¹³ of its depth
HEADROOM = 20.0  # meV by which gates may lift the electrons over the flat well's first level
DEEPEST = 150.0  # nm from the well, if no barrier comes
BESIDE = 120.0  # nm on each side of a strip, or of an opening between gates
STEP = 0.25  # nm


def completed(given: dict[str, Any]) -> dict[str, Any]:
    """An input with layers, whose [wire] stands for their well, and whose parts lie on them."""
    layers = [layer for layer in given["layers"].values() if isinstance(layer, dict)]
    wire, named = given.get("wire", {}), []
    for layer in layers:
        with suppress(ValueError):
            named += [material(layer["material"])] if layer.get("material") else []
    if isinstance(wire, dict):
        mass = UNUSED_MASS if named_bands(wire) in HOLES else 0.02
        # Only a layer that gives no values of its own falls back on these.
        fallback: dict[str, Any] = (
            {"mass": mass, "permittivity": 15} if not wire.get("material") else {}
        )
        if named and not wire.get("material"):
            holes = named_bands(wire) in HOLES
            depths = [each.gap - each.edge if holes else each.edge for each in named]
            fallback = {"material": named[int(np.argmin(depths))].name}
        for layer in layers[::-1] if "mass" in fallback else ():
            fallback |= {key: layer[key] for key in ("mass", "permittivity") if key in layer}
        if named_bands(wire) != "parabolic" and not {"growth", "up"} & set(wire):
            fallback |= {"growth": "110", "up": "001"}  # as wafers are cut and cleaved
        wire = {"shape": "planar"} | fallback | wire
    tables = given | {"wire": wire}
    for kind in ("superconductors", "dielectrics", "gates"):
        if isinstance(parts := given.get(kind), dict):
            tables[kind] = {name: _deposited(part) for name, part in parts.items()}
    return tables


def _deposited(part: Any) -> Any:
    on_top = (
        isinstance(part, dict) and "thickness" in part and not {"facets", "vertices"} & set(part)
    )
    return {"conformal": True} | part if on_top else part


def heights(thicknesses: Sequence[float]) -> np.ndarray:
    """Of the layers' bottoms and then the surface, in nm."""
    return np.round(np.cumsum([0, *thicknesses]) - sum(thicknesses), 9)


def quantum_depths(
    thicknesses: Sequence[float], constants: Sequence[Constants], to_surface: bool
) -> tuple[float, float]:
    """The range of z outside which the lowest levels of the flat layers have died away.

    It holds every layer that lies as low as they do, so a second well counts too.
    """
    bounds, offsets = heights(thicknesses), np.array([c.band_offset for c in constants])
    lowest = int(np.flatnonzero(offsets == offsets.min())[-1])
    start = max(bounds[0], max(bounds[lowest], bounds[lowest + 1] - DEEPEST) - DEEPEST)
    end = min(0.0, bounds[lowest + 1] + DEEPEST)
    count = max(round((end - start) / STEP), 4)
    step = (end - start) / count
    z = start + step * (np.arange(count) + 0.5)
    layer = np.searchsorted(bounds, z) - 1
    edge, stiffness = offsets[layer], KINETIC / np.array([c.mass for c in constants])[layer]
    links = np.pad(stiffness, 1, mode="edge")
    links = 2 / (1 / links[1:] + 1 / links[:-1]) / step**2
    level = scipy.linalg.eigvalsh_tridiagonal(
        edge + links[1:] + links[:-1], -links[1:-1], select="i", select_range=(0, 0)
    )[0]
    rates = np.sqrt(np.maximum(edge - level - HEADROOM, 0) / stiffness)
    allowed, reached = np.flatnonzero(rates == 0), np.cumsum(rates) * step
    inside = z[(reached > reached[allowed[0]] - DECAY) & (reached < reached[allowed[-1]] + DECAY)]
    low, high = (
        np.floor(inside[0] - step / 2),
        0.0 if to_surface else np.ceil(inside[-1] + step / 2),
    )
    # A wall close to an interface would only make thin elements.
    below, above = (
        bounds[bounds <= low + 1].max(initial=bounds[0]),
        bounds[bounds >= high - 1].min(initial=0),
    )
    return float(below if low - below < 3 else low), float(above if above - high < 3 else high)


def quantum_width(
    strips: Sequence[tuple[float, float]], gates: Mapping[str, tuple[float, float]]
) -> tuple[float, float] | None:
    """The range of y round the superconducting `strips`, or else the gates; None if unknown.

    Of gates on both sides of an opening, only that counts.
    """
    ranges = np.array(strips or sorted(gates.values()))
    if not len(ranges):
        return None
    reached = np.maximum.accumulate(ranges[:, 1])
    openings = np.column_stack([reached[:-1], ranges[1:, 0]])[reached[:-1] < ranges[1:, 0]]
    inner = openings if len(openings) and not strips else ranges
    return float(inner.min() - BESIDE), float(inner.max() + BESIDE)
