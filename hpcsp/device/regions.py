"""Further semiconductors: regions inside the wire, and the layers of a planar device."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hpcsp.device.crystal import HOLES, Kp, values_of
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
    """A semiconductor's, in the input's units.

    `band_offset` is a carrier's energy, so for holes it has the other sign than in the input. In a
    multi-band model of holes or a user's, `mass` is only that of a band that is much like it.
    """

    mass: float
    permittivity: float
    band_offset: float
    g_factor: float | None
    rashba: float
    doping: float
    g_tensor: tuple[Vector, Vector, Vector] | None
    exchange: Vector | None
    rashba_coefficient: float | None
    strain: tuple[Vector, Vector, Vector] | None
    kp: tuple[tuple[str, float], ...]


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
    strain: Tensor | None = None
    kp: Kp | None = None

    @model_validator(mode="before")
    @classmethod
    def _material_defaults(cls, given: Any) -> Any:
        return with_defaults(given)

    def constants(self, wire: Wire) -> Constants:
        values = {name: getattr(wire, name) for name in Constants.__annotations__}
        if self.material and wire.material and self.material != wire.material:
            mine, host = material(self.material), material(wire.material)
            values["band_offset"] += mine.edge - host.edge - wire.holes * (mine.gap - host.gap)
        if self.g_factor is not None:
            values["g_tensor"] = None
        if name := self.material or (wire.rashba_coefficient is None and wire.material):
            values["rashba_coefficient"] = material(name).rashba_coefficient()
        own = {name: getattr(self, name) for name in values}
        values |= {name: value for name, value in own.items() if value is not None}
        kp = material(name).kp if (name := self.material or wire.material) else {}
        kp |= ({} if self.material else values_of(wire.kp)) | values_of(self.kp)
        if wire.band_model:
            values["mass"] = wire.band_model.mass
        elif wire.bands in HOLES:
            values["mass"] = 1 / kp.get("gamma1", 1)
        values["band_offset"] *= wire.sign
        values["kp"] = tuple(kp.items())
        return Constants(**values)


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
