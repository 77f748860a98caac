"""Vectors and tensors over (x, y, z), as field types for the input's tables."""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from hpcsp.reading.units import Energy, Number

Vector = tuple[float, float, float]
ALONG_X: Vector = (1.0, 0.0, 0.0)


def _three(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError(f"{value!r} is no vector. Give three numbers, as in [x, y, z]")
    return value


def _has_a_length(vector: Vector) -> Vector:
    if not math.hypot(*vector):
        raise ValueError("has zero length, and so no direction. Give one such as [1, 0, 0]")
    return vector


def _along_x_if_alone(value: object) -> object:
    return _three(value) if isinstance(value, list | tuple) else (value, 0, 0)


def _square(value: object) -> object:
    rows = value if isinstance(value, list | tuple) and len(value) == 3 else [[]]
    if not any(isinstance(row, list | tuple) for row in rows):
        return [[entry if i == j else 0 for j in range(3)] for i, entry in enumerate(rows)]
    if not all(isinstance(row, list | tuple) and len(row) == 3 for row in rows):
        raise ValueError("is no tensor. Give its diagonal [xx, yy, zz], or three rows of three")
    return rows


_Row = tuple[Number, Number, Number]
Direction = Annotated[_Row, BeforeValidator(_three), AfterValidator(_has_a_length)]
EnergyVector = Annotated[tuple[Energy, Energy, Energy], BeforeValidator(_along_x_if_alone)]
Tensor = Annotated[tuple[_Row, _Row, _Row], BeforeValidator(_square)]
