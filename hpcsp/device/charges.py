"""Fixed charges. Their unit is e, so a positive one attracts electrons."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, StrictBool, model_validator

from hpcsp import limits
from hpcsp.device.parts import Facets, Range
from hpcsp.device.profile import Seed
from hpcsp.reading.table import Mistake, Table
from hpcsp.reading.units import ChargeDensity, Length, Number, SheetDensity


class SurfaceCharge(Table):
    """A uniform sheet: on the wire's `facets`, `between` two parts, or `inside` one at some `z`."""

    facets: Facets | None = None
    between: tuple[str, str] | None = None
    inside: str | None = None
    z: Length | None = None
    density: SheetDensity
    x: Range | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [key for key in ("facets", "between", "inside") if getattr(self, key) is not None]
        if len(given) > 1:
            raise Mistake(given[1], f"is given along with {given[0]}. Keep one of them")
        if not given:
            raise Mistake(
                "facets", "is missing. Place the sheet by facets, between, or inside and z"
            )
        if (self.inside is None) != (self.z is None):
            raise Mistake("z", "goes with inside. Give both, or neither")
        return self

    def with_keys(self, key_of: Callable[[str], str]) -> SurfaceCharge:
        """With the parts' dotted keys in place of their names."""
        between = self.between and tuple(map(key_of, self.between))
        return self.model_copy(
            update={"between": between, "inside": self.inside and key_of(self.inside)}
        )


class Impurities(Table):
    """Point charges at listed `positions`, or scattered through the wire at a `density`."""

    charge: Annotated[Number, Field(ge=-1e3, le=1e3)] = 1.0
    positions: (
        Annotated[tuple[tuple[Length, Length, Length], ...], Field(max_length=limits.IMPURITIES)]
        | None
    ) = None
    density: Annotated[ChargeDensity, Field(ge=0)] | None = None
    seed: Seed | None = None
    random_signs: StrictBool = False
    x: Range | None = None

    @model_validator(mode="after")
    def _listed_or_random(self) -> Self:
        for key in ("density", "seed", "x", "random_signs") if self.positions is not None else ():
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise Mistake(key, "is for random impurities. Remove it, or positions")
        for key in ("density", "seed") if self.positions is None else ():
            if getattr(self, key) is None:
                raise Mistake(key, "is missing. Give density and seed, or list positions")
        return self

    def sample(self, wire: shapely.Polygon, length: float) -> np.ndarray:
        """Rows (x, y, z, charge). A seed gives the same ones on any lattice and any ranks."""
        if self.positions is not None:
            return np.array([(*place, self.charge) for place in self.positions]).reshape(-1, 4)
        # numpy promises never to change this generator's stream.
        random = np.random.RandomState(self.seed)
        start, end = self.x or (0, length)
        low, high = np.array([(start, *wire.bounds[:2]), (end, *wire.bounds[2:])])
        draws = random.random_sample((random.poisson(self.density * np.prod(high - low)), 4))
        places = low + draws[:, :3] * (high - low)
        signs = np.where(self.random_signs & (draws[:, 3] < 0.5), -1, 1)
        inside = shapely.contains_xy(wire, *places[:, 1:].T)
        return np.column_stack([places, self.charge * signs])[inside]
