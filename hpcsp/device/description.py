"""The input file's top level."""

from __future__ import annotations

from pydantic import Field

from hpcsp.device.charges import Impurities, SurfaceCharge
from hpcsp.device.parts import Conductor, Dielectric, Gate, Name, Part, Superconductor, Wire
from hpcsp.device.requests import Analysis, Approximations, Conductance, Tuning
from hpcsp.device.settings import Conditions, Domain, LatticeSettings, SolverSettings
from hpcsp.device.table import Table


class Description(Table):
    """All tables of the input but [sweep], each valid by itself."""

    wire: Wire
    lattice: LatticeSettings = Field(default_factory=LatticeSettings)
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

    @property
    def parts(self) -> dict[str, Part]:
        """Superconductors, dielectrics and gates, in that order, under their dotted keys."""
        return {
            f"{kind}.{name}": part
            for kind in ("superconductors", "dielectrics", "gates")
            for name, part in getattr(self, kind).items()
        }

    @property
    def conductors(self) -> dict[str, Conductor]:
        """Those of `parts` that have a voltage."""
        return {key: part for key, part in self.parts.items() if isinstance(part, Conductor)}
