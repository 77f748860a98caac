"""The [sweep] table: dotted keys, each with a list or a range of values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hpcsp import limits
from hpcsp.reading.table import Mistake, Table, nearest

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


def first_values(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The first value of each swept key that has one, unchecked."""
    for key, given in flatten(table):
        if isinstance(given, Mapping) and "start" in given:
            yield key, given["start"]
        elif isinstance(given, list | tuple | range | np.ndarray) and len(given):
            yield key, given[0]


def expand(key: str, given: Any, resolve: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    """A swept key's values, where `resolve(key, value)` checks one and converts its unit."""
    if isinstance(given, np.ndarray | range):
        given = np.asarray(given).tolist()
    if isinstance(given, Mapping):
        return tuple(_spread(key, given, resolve))
    if not isinstance(given, list | tuple) or not 0 < len(given) <= limits.SWEEP_POINTS:
        raise Mistake(
            key,
            f"needs 1 to {limits.SWEEP_POINTS} values. Give a list, or "
            "{ start = 0, stop = 1, count = 11 }",
        )
    values = tuple(resolve(key, value) for value in given)
    if any(isinstance(value, Table | dict) for value in values):
        raise Mistake(key, "is a table. Sweep the keys inside it")
    return values
