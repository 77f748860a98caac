"""A voltage that varies along the wire: tabulated, or random."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from hpcsp.errors import InputError
from hpcsp.reading.columns import read_profile
from hpcsp.reading.table import Mistake, Table
from hpcsp.reading.units import Integer, Length, Size, Voltage

WAVES = 1024  # in a random profile
RANDOM_KEYS, TABLE_KEYS = ("rms", "correlation_length", "seed"), ("positions", "voltages")

Seed = Annotated[Integer, Field(ge=0, lt=2**32)]


class Profile(Table):
    """What is added to a conductor's voltage, in mV.

    A `file` is read into `positions` and `voltages`, so that results hold their whole input.
    A random profile has the covariance rms² exp(−d²/2ℓ²).
    """

    file: str | None = None
    positions: tuple[Length, ...] | None = None
    voltages: tuple[Voltage, ...] | None = None
    rms: Annotated[Voltage, Field(ge=0)] | None = None
    correlation_length: Size | None = None
    seed: Seed | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, given: Any, info: ValidationInfo) -> Any:
        if (
            not isinstance(given, dict)
            or not isinstance(given.get("file"), str)
            or "positions" in given
        ):
            return given
        try:
            path = Path(info.context or ".", given["file"].replace("\\", "/"))
            return given | dict(zip(TABLE_KEYS, read_profile(path), strict=True))
        except InputError as error:
            raise Mistake("file", str(error)) from None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        needed = RANDOM_KEYS if self.positions is None and self.voltages is None else TABLE_KEYS
        for key in (*RANDOM_KEYS, *TABLE_KEYS):
            if (key in needed) != (getattr(self, key) is not None):
                fault = "is missing" if key in needed else "does not go with a table"
                raise Mistake(key, f"{fault}. Give a file, or rms, correlation_length and seed")
        if self.positions is not None:
            key = "file" if self.file else "positions"
            if len(self.positions) != len(self.voltages or ()) or len(self.positions) < 2:
                raise Mistake(key, "needs two or more places, and one voltage for each")
            if (np.diff(self.positions) < 0).any():
                raise Mistake(key, "has places out of order. Sort them by x; repeat one for a step")
        return self

    def at(self, x: np.ndarray) -> np.ndarray:
        """The values at places `x` (n,) in nm."""
        if self.positions and self.voltages:
            return np.interp(x, self.positions, self.voltages)
        assert self.rms is not None and self.correlation_length
        random = np.random.RandomState(self.seed)  # whose stream numpy never changes
        numbers = random.standard_normal(WAVES) / self.correlation_length
        phases = random.uniform(0, 2 * np.pi, WAVES)
        waves = sum(np.cos(k * x + phase) for k, phase in zip(numbers, phases, strict=True))
        return self.rms * np.sqrt(2 / WAVES) * waves

    def kinks(self, span: np.ndarray) -> list[float]:
        """Places within a `span` of x, between which a polynomial describes it."""
        if self.positions:
            return list(self.positions)
        assert self.correlation_length
        return np.arange(span[0], span[-1], max(self.correlation_length, 1)).tolist()
