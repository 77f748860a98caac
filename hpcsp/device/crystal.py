"""A multi-band wire's crystal: its parameters, and how its axes lie."""

from __future__ import annotations

import itertools
import math
import re
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from hpcsp.reading.table import Table
from hpcsp.reading.units import Energy, Number, plain

HOLES = ("luttinger", "luttinger-6")


class Kp(Table):
    """k·p parameters, with the valence band's own γ, κ and q. Energies are in meV."""

    gap: Annotated[Energy, Field(ge=50)] | None = None
    split_off: Annotated[Energy, Field(ge=0)] | None = None
    gamma1: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    gamma2: Number | None = None
    gamma3: Number | None = None
    kappa: Number | None = None
    q: Number | None = None
    b: Energy | None = None
    d: Energy | None = None


def values_of(table: Kp | None) -> dict[str, float]:
    return table.model_dump(exclude_none=True) if table else {}


def kane_energy(mass: float, kp: dict[str, float]) -> float:
    """The E_p in meV that gives this mass, where the conduction band's own k² term is S = 1."""
    gap, split = kp["gap"], kp["split_off"]
    return (1 / mass - 1) * gap * (gap + split) / (gap + 2 * split / 3)


def remote(mass: float, kp: dict[str, float]) -> dict[str, float]:
    """The parameters without what the conduction band gives to them."""
    share = kane_energy(mass, kp) / (6 * kp["gap"])
    less = {"gamma1": 2 * share, "gamma2": share, "gamma3": share, "kappa": share}
    return {name: value - less.get(name, 0) for name, value in kp.items()}


def is_elliptic(kp: dict[str, float]) -> bool:
    """Whether all valence bands curve down, along [100], [111] and [110]."""
    one, two, three = kp["gamma1"], kp["gamma2"], kp["gamma3"]
    return one > max(2 * two, -4 * two, 2 * three, -4 * three, 3 * abs(three) - two)


def indices(name: str) -> np.ndarray:
    """Miller's, from a direction as it is stored."""
    return np.array([int(index) for index in re.findall(r"-?\d", name)])


def _direction(value: object) -> str:
    listed = isinstance(value, list | tuple) and all(type(n) is int and abs(n) < 10 for n in value)
    text = "".join(map(str, value)) if listed else plain(str(value))  # type: ignore[call-overload]
    text = re.sub(r"[\s,\[\]<>()]", "", text)
    if not re.fullmatch(r"(-?[0-9]){3}", text) or not indices(text).any():
        raise ValueError(f'{value!r} is no crystal direction. Give one such as "111" or "1-10"')
    return text


CrystalDirection = Annotated[str, BeforeValidator(_direction)]


def axes(growth: str, up: str | None) -> np.ndarray:
    """The wire's x, y and z in the crystal's axes, as rows.

    Unless it is given, z is the simplest direction at a right angle to x.
    """
    along = indices(growth)
    if up is None:
        every = itertools.product(range(9, -10, -1), repeat=3)
        across = (n for n in every if any(n) and not np.dot(n, along))
        vertical = np.array(min(across, key=lambda n: math.hypot(*n)))
    else:
        vertical = indices(up)
    rows = np.array([along, np.cross(vertical, along), vertical])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
