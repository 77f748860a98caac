"""The tables that say under what conditions, and how finely, a device is solved."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from hpcsp.device.vectors import Direction, Vector
from hpcsp.reading.table import AnyCase, Mistake, Table
from hpcsp.reading.units import Angle, Energy, Integer, Length, MagneticField, Size, Temperature


class LatticeSettings(Table):
    """The lattice constants across the wire and along it, in nm.

    With [accuracy] there is no spacing, and the slice is chosen unless it is given.
    """

    spacing: Size = 2.5
    slice: Size | None = None


class Accuracy(Table):
    """The error in meV to which the continuum problem is solved, and experts' own choices."""

    energy: Annotated[Energy, Field(ge=1e-4, le=10)] = 0.01
    degree: Annotated[Integer, Field(ge=2, le=6)] | None = None
    element_size: Size | None = None
    grading: Annotated[Integer, Field(ge=0, le=6)] | None = None


class Domain(Table):
    """How far the electrostatic problem reaches past the wire's ends and around it, in nm."""

    padding: Annotated[Length, Field(ge=0)] = 0.0
    margin: Size | None = None


class Conditions(Table):
    """The magnetic field, and the temperature."""

    zeeman: Energy | None = None
    field: MagneticField | None = None
    field_direction: Direction | None = None
    field_azimuth: Angle | None = None
    field_elevation: Angle | None = None
    orbital_effect: StrictBool = False
    temperature: Annotated[Temperature, Field(ge=0, le=400)] = 0.0

    @model_validator(mode="after")
    def _one_field(self) -> Self:
        if self.zeeman is not None and self.field is not None:
            raise Mistake("field", "is given along with zeeman. Keep one of them")
        for key in ("field_azimuth", "field_elevation") if self.field_direction else ():
            if getattr(self, key) is not None:
                raise Mistake(key, "is given along with field_direction. Keep one of them")
        if self.orbital_effect and self.zeeman is not None:
            raise Mistake(
                "orbital_effect", "needs the field itself. Give field in T, in place of zeeman"
            )
        return self

    @property
    def direction(self) -> Vector:
        """The field's, of unit length."""
        azimuth, elevation = self.field_azimuth or 0.0, self.field_elevation or 0.0
        flat = math.cos(elevation)
        vector = self.field_direction or (
            flat * math.cos(azimuth),
            flat * math.sin(azimuth),
            math.sin(elevation),
        )
        # Rounded, so that a right angle leaves no component behind.
        x, y, z = (round(component / math.hypot(*vector), 10) for component in vector)
        return x, y, z


class SolverSettings(Table):
    """The basis, the interaction and the self-consistent loop."""

    orbitals: Annotated[Integer, Field(ge=1)] | None = None
    orbital_tolerance: Annotated[Energy, Field(gt=0)] = 0.01
    levels: Annotated[Integer, Field(ge=1, le=500)] = 8
    interaction: Annotated[Literal["full", "transverse", "none"], AnyCase] = "full"
    tolerance: Annotated[Energy, Field(ge=1e-10, le=0.1)] = 1e-5
    max_iterations: Annotated[Integer, Field(ge=1)] = 200
    greens: Annotated[Literal["finite-element", "analytic"], AnyCase] = "finite-element"
    window: Annotated[Energy, Field(ge=1)] = 8.0
    coupling_window: Annotated[Energy, Field(ge=1, le=1e4)] = 20.0
