"""Where each part lies: its shape in (y, z) and its range in x, all in nm."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from hpcsp.geometry.layers import displaced, layer
from hpcsp.geometry.outline import Outline
from hpcsp.geometry.shapes import Geometry, Piece

TOUCH = 1e-5  # nm: edges that are closer than this coincide
MARGIN = 15  # the default distance to the outer boundary, in sizes of the whole device


@dataclass(frozen=True)
class Region:
    """A part in place. A conductor has no `permittivity`, and a gate plane's shape is a line."""

    key: str
    shape: shapely.Geometry
    x: tuple[float, float]
    permittivity: float | None
    form: str  # "wire", "plane", "layer" or "polygon"

    def covers(self, x: np.ndarray | float) -> np.ndarray:
        """Whether the part is there at positions `x`."""
        return np.logical_and(self.x[0] <= x, x < self.x[1])


@dataclass(frozen=True)
class Layout:
    """The whole electrostatic domain: a `box` in (y, z) over the `span` in x.

    Where `insulators` overlap the later one counts, and the wire is the last. An infinite wire is
    laid out as a piece 1 nm long.
    """

    outline: Outline
    box: shapely.Polygon
    span: tuple[float, float]
    insulators: tuple[Region, ...]
    conductors: tuple[Region, ...]

    @property
    def regions(self) -> tuple[Region, ...]:
        return self.insulators + self.conductors

    def conductor(self, key: str) -> Region:
        return next(region for region in self.conductors if region.key == key)

    def stretches(self) -> list[tuple[float, frozenset[Any]]]:
        """The middle of each stretch of x where no part starts or ends, and what is there."""
        cuts = np.unique([end for region in self.regions for end in region.x])
        return [
            (x, frozenset((r.shape.wkb, r.permittivity) for r in self.regions if r.covers(x)))
            for x in (cuts[1:] + cuts[:-1]) / 2
        ]

    def contacts(self) -> Iterator[tuple[Region, Region]]:
        """Pairs of conductors that meet in some cross-section."""
        for first, second in itertools.combinations(self.conductors, 2):
            if _share_x(first.x, second.x) and first.shape.distance(second.shape) < TOUCH:
                yield first, second


def _share_x(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return min(first[1], second[1]) - max(first[0], second[0]) > TOUCH


def _stack(
    parts: Mapping[str, Piece], ranges: Mapping[str, tuple[float, float]], shape: Outline
) -> dict[str, tuple[np.ndarray, float, float]]:
    """For each layer over facets: its edges, and its inner and outer height above them.

    Superconductors lie on the wire, dielectrics over all before them, and gates over both.
    """
    layers: dict[str, tuple[np.ndarray, float, float]] = {}
    for key, part in parts.items():
        if part.facets is None or part.thickness is None:
            continue
        edges = shape.edges(part.facets)
        under = [
            outer
            for other, (theirs, _, outer) in layers.items()
            if (theirs & edges).any()
            and _share_x(ranges[key], ranges[other])
            and (part.kind == "dielectrics" or parts[other].kind != part.kind)
        ]
        inner = max(under, default=0.0)
        layers[key] = (edges, inner, inner + part.thickness)
    return layers


def _layer_shapes(
    parts: Mapping[str, Piece],
    ranges: Mapping[str, tuple[float, float]],
    layers: Mapping[str, tuple[np.ndarray, float, float]],
    shape: Outline,
) -> dict[str, shapely.Geometry]:
    """A dielectric fills down to whatever is under it, and no gate cuts into it from the side."""
    shapes: dict[str, shapely.Geometry] = {}
    for key, heights in layers.items():
        region = layer(shape, *heights, fills=parts[key].kind == "dielectrics")
        for other, earlier in shapes.items() if parts[key].kind == "gates" else ():
            if parts[other].kind == "dielectrics" and _share_x(ranges[key], ranges[other]):
                region = displaced(region, earlier)
        shapes[key] = region
    return shapes


def _depths(
    parts: Mapping[str, Piece], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """How far below the wire each planar dielectric starts and ends."""
    depths: dict[str, tuple[float, float]] = {}
    for key, part in parts.items():
        if part.planar and part.thickness is not None:
            above = [
                end for other, (_, end) in depths.items() if _share_x(ranges[key], ranges[other])
            ]
            top = max(above, default=0.0)
            depths[key] = (top, top + part.thickness)
    return depths


def _ranges(
    parts: Mapping[str, Piece], length: float | None, span: tuple[float, float]
) -> dict[str, tuple[float, float]]:
    ranges = {}
    for key, part in parts.items():
        on_wire = part.facets is not None or part.kind == "superconductors"
        if length is None:
            ranges[key] = span
        elif part.x is None:
            ranges[key] = (0.0, length) if on_wire else span
        else:
            ranges[key] = part.x
    return ranges


def _whole(ranges: list[tuple[float, float]], span: tuple[float, float]) -> bool:
    """Whether the ranges leave no gap in the span."""
    reached = span[0]
    for start, end in sorted(ranges):
        if start < reached + TOUCH:
            reached = max(reached, end)
    return reached > span[1] - TOUCH


def lay_out(geometry: Geometry, shape: Outline) -> Layout:
    """Place the parts around the wire, whose outline is `shape`."""
    parts, length = {piece.key: piece for piece in geometry.pieces}, geometry.length
    span = (0.0 - geometry.padding, length + geometry.padding) if length else (0.0, 1.0)
    ranges = _ranges(parts, length, span)
    layers, depths = _stack(parts, ranges, shape), _depths(parts, ranges)

    # The substrate carries the wire, or whatever is wrapped round its lowest facet.
    lowest = np.isclose(shape.corners[:, 1], shape.corners[:, 1].min(), rtol=0, atol=TOUCH)
    flat = lowest & np.roll(lowest, -1)
    underside = flat if flat.any() else lowest
    wrapped = [outer for edges, _, outer in layers.values() if (edges & underside).any()]
    floor = shape.corners[:, 1].min() - max(wrapped, default=0.0)
    plane = floor - max((end for _, end in depths.values()), default=0.0)

    shapes = {key: shapely.Polygon(part.vertices) for key, part in parts.items() if part.vertices}
    shapes |= _layer_shapes(parts, ranges, layers, shape)
    left, low, right, high = shapely.total_bounds([shape.polygon, *shapes.values()])
    low = min(low, plane)
    margin = geometry.margin or MARGIN * max(right - left, high - low)
    left, low, right, high = left - margin, low - margin, right + margin, high + margin
    planes = [key for key, part in parts.items() if part.planar and key not in depths]
    if planes and _whole([ranges[key] for key in planes], span):
        low = plane  # no field gets past it
    box = shapely.box(left, low, right, high)

    shapes |= {key: shapely.LineString([(left, plane), (right, plane)]) for key in planes}
    shapes |= {k: shapely.box(left, floor - b, right, floor - a) for k, (a, b) in depths.items()}
    if planes or depths:
        above = shapely.box(left, floor, right, high)
        shapes |= {key: shapes[key].intersection(above).buffer(0) for key in layers}

    def region(key: str) -> Region:
        part = parts[key]
        form = "plane" if part.planar else "layer" if key in layers else "polygon"
        return Region(key, shapes[key], ranges[key], part.permittivity, form)

    regions = [region(key) for key in parts]
    by_form = {"plane": [], "layer": [], "polygon": []}  # type: dict[str, list[Region]]
    for item in regions:
        if item.permittivity is not None:
            by_form[item.form].append(item)
    core = Region("wire", shape.polygon, (0.0, length or 1.0), geometry.permittivity, "wire")
    insulators = (*by_form["plane"], *reversed(by_form["layer"]), *by_form["polygon"], core)
    conductors = tuple(item for item in regions if item.permittivity is None)
    return Layout(shape, box, span, insulators, conductors)


def _overlap(first: shapely.Geometry, second: shapely.Geometry) -> bool:
    if first.area == 0 and second.area == 0:
        return True  # all gate planes lie at one depth
    if first.area == 0:
        first, second = second, first
    return bool(first.buffer(-10 * TOUCH).intersects(second))


def clashes(layout: Layout) -> Iterator[str]:
    """A line for each part that lies where it cannot, in the form "key: fault. Mend."."""
    wire = layout.insulators[-1]
    for item in layout.regions:
        if item.shape.is_empty:
            yield (
                f"{item.key}: has no room, as the layers under it or the substrate fill its place. "
                "Make those thinner, or choose other facets."
            )
        elif not layout.box.buffer(TOUCH).contains(item.shape):
            yield (
                f"{item.key}: lies outside the domain, which ends at the gate plane. Move it up, "
                "or put a dielectric over the plane."
            )
    for item in layout.conductors:
        if _share_x(item.x, wire.x) and _overlap(wire.shape, item.shape):
            yield f"{item.key}: overlaps the wire. Move its vertices out of the wire."
    for first, second in layout.contacts():
        if _overlap(first.shape, second.shape):
            yield (
                f"{second.key}: overlaps {first.key}. Give them ranges of x that only abut, or "
                "move one."
            )
