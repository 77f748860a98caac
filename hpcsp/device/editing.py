"""Changes to an input's nested dictionaries, under dotted keys."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hpcsp.reading import sweep
from hpcsp.reading.table import Mistake, nearest, refusal

NAMED = (
    "layers",
    "regions",
    "superconductors",
    "dielectrics",
    "gates",
    "surface_charges",
    "impurities",
)
ALTERNATIVES = {"conditions.zeeman": "field", "conditions.field": "zeeman"}
STAND_INS = {"mass": 0.02, "permittivity": 15, "band_offset": 0, "rashba": 0, "doping": 0}


def fill(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a key whose table is there and lacks it. For keys with rivals that would be a clash."""
    *path, name = key.split(".")
    table: Any = tables
    for step in path:
        table = table.get(step) if isinstance(table, dict) else None
    if isinstance(table, dict) and key not in ALTERNATIVES:
        table.setdefault(name, value)


def assign(tables: dict[str, Any], key: str, value: Any, new_parts: bool) -> None:
    """Set a dotted key in nested dictionaries and lists; None removes it."""
    steps = key.split(".")
    if len(steps) > 2 and steps[0] in NAMED and not new_parts:
        names = tables.get(steps[0], {})
        if steps[1] not in names:
            offer = nearest(steps[1], names) if names else "Add its table first."
            raise Mistake(key, f'there is no part "{steps[1]}" in {steps[0]}. {offer}')
    table: Any = tables
    for depth, step in enumerate(steps):
        index: Any = step
        if isinstance(table, list) and step.isdigit() and int(step) < len(table):
            index = int(step)
        elif not isinstance(table, dict):
            raise Mistake(key, f'{".".join(steps[:depth])} has no entry "{step}". Set it whole.')
        if depth < len(steps) - 1:
            inner = table[index] if isinstance(table, list) else table.get(index, {})
            table[index] = list(inner) if isinstance(inner, tuple) else inner
            table = table[index]
        elif value is None and isinstance(table, dict):
            table.pop(index, None)
        else:
            table[index] = copy.deepcopy(value)
    if key in ALTERNATIVES and value is not None:
        table.pop(ALTERNATIVES[key], None)


def changed(tables: dict[str, Any], changes: Mapping[str, Any], source: str) -> dict[str, Any]:
    """`tables`, with `changes` made in place and their keys taken out of the sweep."""
    if isinstance(tables.get("sweep", {}), Mapping):
        rivals = {f"conditions.{ALTERNATIVES[key]}" for key in changes if key in ALTERNATIVES}
        swept = sweep.flatten(tables.get("sweep", {}))
        tables["sweep"] = {key: v for key, v in swept if key not in {*changes, *rivals}}
    for key, value in changes.items():
        try:
            if key.startswith("sweep.") and isinstance(tables["sweep"], dict):
                _assign_sweep(tables["sweep"], re.sub(r'^sweep\.(?:"([^"]*)")?', r"\1", key), value)
            else:
                # A part that gets just one key is far more often a misspelt name than a new part.
                part = key.rpartition(".")[0] + "."
                assign(tables, key, value, sum(k.startswith(part) for k in changes) > 1)
        except Mistake as mistake:
            raise refusal(source, [f"{mistake.key}: {mistake}"]) from None
    return tables


def _assign_sweep(swept: dict[str, Any], key: str, value: Any) -> None:
    stem, _, last = key.rpartition(".")
    if last in sweep.RANGE_KEYS and isinstance(swept.get(stem), dict):
        swept[stem][last] = value
    elif value is None:
        swept.pop(key, None)
    else:
        swept[key] = copy.deepcopy(value)


def without_mistakes(tables: dict[str, Any], failure: ValidationError) -> dict[str, Any]:
    """A copy without the parts and keys that failed, except those that shape the wire."""
    tables = copy.deepcopy(tables)
    for table, name, *_ in ((*error["loc"], "", "") for error in failure.errors()):
        inner = tables.get(str(table))
        if table == "wire" and name in STAND_INS and isinstance(inner, dict):
            inner[name] = STAND_INS[str(name)]
        elif table in ("wire", "lattice", "domain", "layers"):
            continue
        elif (
            table in (*NAMED, "solver", "analysis", "accuracy") and name and isinstance(inner, dict)
        ):
            inner.pop(name, None)
        else:
            tables.pop(str(table), None)
    return tables
