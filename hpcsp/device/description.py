"""The input file's top level."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from pydantic import Field, model_validator

from hpcsp.constants import BOHR_MAGNETON
from hpcsp.device.charges import Impurities, SurfaceCharge
from hpcsp.device.parts import Conductor, Dielectric, Gate, Name, Part, Superconductor, Wire
from hpcsp.device.requests import Analysis, Approximations, Conductance, Tuning
from hpcsp.device.settings import Accuracy, Conditions, Domain, LatticeSettings, SolverSettings
from hpcsp.geometry.layout import Layout, lay_out
from hpcsp.geometry.outline import outline
from hpcsp.geometry.shapes import Geometry, Piece, Shape
from hpcsp.reading.table import Table

SLICE = 10.0  # nm: the default of the paper's lattice


@lru_cache(maxsize=64)
def _layout(geometry: Geometry, chord: float) -> Layout:
    return lay_out(geometry, outline(geometry.shape, chord))


class Description(Table):
    """All tables of the input but [sweep], each valid by itself."""

    wire: Wire
    lattice: LatticeSettings = Field(default_factory=LatticeSettings)
    accuracy: Accuracy | None = None
    superconductors: dict[Name, Superconductor] = {}
    dielectrics: dict[Name, Dielectric] = {}
    gates: dict[Name, Gate] = {}
    surface_charges: dict[Name, SurfaceCharge] = {}
    impurities: dict[Name, Impurities] = {}
    domain: Domain = Field(default_factory=Domain)
    conditions: Conditions = Field(default_factory=Conditions)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    approximations: Approximations = Field(default_factory=Approximations)
    analysis: Analysis = Field(default_factory=Analysis)
    conductance: Conductance | None = None
    tuning: Tuning | None = None

    @model_validator(mode="before")
    @classmethod
    def _the_papers_slice(cls, given: Any) -> Any:
        lattice = given.get("lattice", {}) if isinstance(given, dict) else None
        if not isinstance(lattice, dict) or given.get("accuracy") is not None:
            return given
        return given | {"lattice": {"slice": SLICE} | lattice}

    @property
    def geometry(self) -> Geometry:
        """All that the mesh depends on."""
        wire, domain = self.wire, self.domain
        pieces = tuple(
            Piece(
                key,
                key.partition(".")[0],
                part.facets,
                part.thickness,
                part.vertices,
                part.x if wire.length else None,
                getattr(part, "permittivity", None),
            )
            for key, part in self.parts.items()
        )
        shape = Shape(wire.shape, wire.radius, wire.width, wire.height, wire.vertices)
        padding = domain.padding if wire.length else 0.0
        return Geometry(shape, wire.length, wire.permittivity, pieces, padding, domain.margin)

    @property
    def chord(self) -> float:
        """The length in nm of a round wire's edges, for checks, drawings and the lattice's mesh."""
        return (self.wire.radius or 20) / 20 if self.accuracy else self.lattice.spacing

    @property
    def layout(self) -> Layout:
        """The parts in place."""
        return _layout(self.geometry, self.chord)

    @property
    def parts(self) -> dict[str, Part]:
        """Superconductors, dielectrics and gates, in that order, under their dotted keys."""
        return {
            f"{kind}.{name}": part
            for kind in ("superconductors", "dielectrics", "gates")
            for name, part in getattr(self, kind).items()
        }

    def gap_left(self, part: Superconductor) -> float:
        """The share of its gap that the field leaves a superconductor: √(1 − B²/B_c²)."""
        field, zeeman, g = self.conditions.field, self.conditions.zeeman, self.wire.g_factor
        if field is None:
            field = 2 * zeeman / (g * BOHR_MAGNETON) if zeeman and g else 0.0
        return math.sqrt(max(1 - (field / (part.critical_field or math.inf)) ** 2, 0))

    @property
    def conductors(self) -> dict[str, Conductor]:
        """Those of `parts` that have a voltage."""
        return {key: part for key, part in self.parts.items() if isinstance(part, Conductor)}
