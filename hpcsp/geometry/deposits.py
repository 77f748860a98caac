"""Parts that are deposited: each coats what lies there before it, and follows its steps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from hpcsp.geometry.layers import tidy
from hpcsp.geometry.shapes import Piece

Stretch = tuple[shapely.Geometry, tuple[float, float]]  # a shape in (y, z), over a range of x


def _there(solids: Sequence[Stretch], x: float, reach: float) -> shapely.Geometry:
    return tidy(shapely.union_all([s for s, (a, b) in solids if a - reach < x < b + reach]))


def coating(
    piece: Piece, extent: tuple[float, float], solids: Sequence[Stretch], room: shapely.Polygon
) -> list[Stretch]:
    """A piece's shapes over its `extent` in x, on some `solids` and within `room`.

    Corners are mitred. A dielectric also covers the faces where a solid ends along x, or else a
    gate on top would touch the gate below there.
    """
    assert piece.thickness
    reach = piece.thickness if piece.permittivity else 0.0
    ends = [end + side * reach for _, x in solids for end in x for side in (-1, 0, 1)]
    cuts = np.unique(np.clip([*extent, *ends], *extent).round(9)).tolist()
    if piece.y:
        room = room.intersection(
            shapely.box(piece.y[0], room.bounds[1], piece.y[1], room.bounds[3])
        )
    stretches: list[Stretch] = []
    for start, end in zip(cuts, cuts[1:], strict=False):
        middle = (start + end) / 2
        outer = _there(solids, middle, reach).buffer(piece.thickness, join_style="mitre")
        shape = tidy(outer.intersection(room).difference(_there(solids, middle, 0)))
        if stretches and stretches[-1][0].symmetric_difference(shape).area < 1e-3:
            stretches[-1] = stretches[-1][0], (stretches[-1][1][0], end)
        else:
            stretches.append((shape, (start, end)))
    return [stretch for stretch in stretches if not stretch[0].is_empty] or stretches[:1]


def deposit(
    pieces: Iterable[Piece],
    ranges: dict[str, tuple[float, float]],
    solids: list[Stretch],
    polygons: list[Stretch],
    room: shapely.Polygon,
) -> dict[str, list[Stretch]]:
    """The shapes of all deposited `pieces`, level by level. Those of one level lie side by side.

    Level 0 lies on the `solids` alone, and the others also on the parts that are `polygons`.
    """
    levels: dict[int, list[Piece]] = {}
    for piece in pieces:
        if piece.level is not None:
            levels.setdefault(piece.level, []).append(piece)
    shapes: dict[str, list[Stretch]] = {}
    for number, level in sorted(levels.items()):
        under = [*solids, *polygons] if number else solids
        new = {piece.key: coating(piece, ranges[piece.key], under, room) for piece in level}
        solids, shapes = [*solids, *(s for each in new.values() for s in each)], shapes | new
    return shapes
