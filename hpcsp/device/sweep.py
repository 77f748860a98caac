"""The [sweep] table: dotted keys, each with a list or a range of values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hpcsp.device import limits
from hpcsp.device.table import Mistake, nearest

RANGE_KEYS = ("start", "stop", "count")


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The sweep's entries. TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        nested = isinstance(value, Mapping) and value and not set(value) & set(RANGE_KEYS)
        if nested and all(isinstance(inner, Mapping | list) for inner in value.values()):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _spread(key: str, ends: Mapping[str, Any], resolve: Callable[[str, Any], Any]) -> list[Any]:
    for name in ends:
        if name not in RANGE_KEYS:
            raise Mistake(f"{key}.{name}", f"unknown key. {nearest(name, RANGE_KEYS)}")
    for name in RANGE_KEYS:
        if name not in ends:
            raise Mistake(f"{key}.{name}", "is missing. A range has start, stop and count")
    count = ends["count"]
    if type(count) is not int or not 1 <= count <= limits.SWEEP_POINTS:
        raise Mistake(
            f"{key}.count",
            f"cannot be {count!r}. Give a whole number from 1 to {limits.SWEEP_POINTS}",
        )
    start, stop = resolve(key, ends["start"]), resolve(key, ends["stop"])
    if not all(type(end) in (int, float) for end in (start, stop)):
        raise Mistake(key, "does not hold a number, so it has no range. List its values")
    # Rounding makes 0.3 of 0.30000000000000004, which scripts can then match.
    scale = 10.0 ** math.ceil(math.log10(max(abs(start), abs(stop), 1e-30)))
    values = [
        float(f"{round(v / scale, 13) * scale:.13g}") for v in np.linspace(start, stop, count)
    ]
    return [resolve(key, value) for value in values] if type(start) is int else values


def expand(
    table: Mapping[str, Any], resolve: Callable[[str, Any], Any]
) -> dict[str, tuple[Any, ...]]:
    """Each swept key's values, where `resolve(key, value)` checks one and converts its unit."""
    axes = {}
    for key, given in flatten(table):
        if isinstance(given, np.ndarray | range):
            given = np.asarray(given).tolist()
        if isinstance(given, Mapping):
            axes[key] = tuple(_spread(key, given, resolve))
        elif isinstance(given, list | tuple) and 0 < len(given) <= limits.SWEEP_POINTS:
            axes[key] = tuple(resolve(key, value) for value in given)
        else:
            raise Mistake(
                key,
                f"needs 1 to {limits.SWEEP_POINTS} values. Give a list, or "
                "{ start = 0, stop = 1, count = 11 }",
            )
    if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise Mistake(
            "", f"has {count} points, and the limit is {limits.SWEEP_POINTS}. Lower the counts"
        )
    return axes
