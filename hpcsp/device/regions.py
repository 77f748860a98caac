"""Further semiconductors: regions inside the wire, and the layers of a planar device."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hpcsp.device.materials import canonical_name, material, with_defaults
from hpcsp.device.parts import Permittivity, Polygon, Range, Wire
from hpcsp.device.vectors import EnergyVector, Tensor, Vector
from hpcsp.reading.table import Mistake, Table
from hpcsp.reading.units import (
    Area,
    ChargeDensity,
    Energy,
    EnergyLength,
    Length,
    Mass,
    Number,
    Size,
)


@dataclass(frozen=True)
class Constants:
    """A semiconductor's, in the input's units."""

    mass: float
    permittivity: float
    band_offset: float
    g_factor: float | None
    rashba: float
    doping: float
    g_tensor: tuple[Vector, Vector, Vector] | None
    exchange: Vector | None
    rashba_coefficient: float | None


class Semiconductor(Table):
    """What it leaves out is its material's, or else the wire's."""

    material: Annotated[str, BeforeValidator(canonical_name)] | None = None
    mass: Annotated[Mass, Field(ge=1e-4, le=100)] | None = None
    permittivity: Permittivity | None = None
    band_offset: Energy | None = None
    g_factor: Number | None = None
    g_tensor: Tensor | None = None
    exchange: EnergyVector | None = None
    rashba: EnergyLength | None = None
    rashba_coefficient: Area | None = None
    doping: ChargeDensity | None = None

    @model_validator(mode="before")
    @classmethod
    def _material_defaults(cls, given: Any) -> Any:
        return with_defaults(given)

    def constants(self, wire: Wire) -> Constants:
        values = {name: getattr(wire, name) for name in Constants.__annotations__}
        if self.material and wire.material:
            values["band_offset"] += material(self.material).edge - material(wire.material).edge
        if self.g_factor is not None:
            values["g_tensor"] = None
        if name := self.material or (wire.rashba_coefficient is None and wire.material):
            values["rashba_coefficient"] = material(name).rashba_coefficient()
        own = {name: getattr(self, name) for name in values}
        return Constants(**values | {name: v for name, v in own.items() if v is not None})


class Region(Semiconductor):
    """The part of the wire within some `vertices`, `radius` or range of `z`, and within `x`."""

    vertices: Polygon | None = None
    radius: Size | None = None
    z: Range | None = None
    x: Range | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [key for key in ("vertices", "radius", "z") if getattr(self, key) is not None]
        if len(given) > 1:
            raise Mistake(given[1], f"is given along with {given[0]}. Keep one of them")
        if not given and self.x is None:
            raise Mistake("z", "is missing. Place the region by vertices, radius, z or x")
        return self


class Layer(Semiconductor):
    """One of a planar device's, which are listed as they were grown."""

    thickness: Annotated[Length, Field(ge=0)]

    @model_validator(mode="after")
    def _has_a_thickness(self) -> Self:
        if self.thickness < 0.1:
            raise Mistake(
                "thickness",
                f"{self.thickness:g} nm is less than an atom. Give it in nm; for a sheet of "
                "charge, use [surface_charges]",
            )
        return self
