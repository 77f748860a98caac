"""The tables that ask for more than the plain solution, or for a simpler one."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, StrictBool

from hpcsp.device.table import Table
from hpcsp.device.units import Integer, Length


class Approximations(Table):
    """The paper's simplifications for finite wires."""

    no_orbital_mixing: StrictBool = False
    local_boundaries: StrictBool = False
    translation_invariant: StrictBool = False
    bare_basis: StrictBool = False


class Analysis(Table):
    """What to read off each solution."""

    greens_at: Annotated[tuple[tuple[Length, Length], ...], Field(max_length=8)] = ()
    frozen_orbitals: StrictBool = False
    reciprocal_capacitance: StrictBool = False
    interaction_tensor: Annotated[Integer, Field(ge=0, le=8)] = 0
    self_interaction: Annotated[Integer, Field(ge=0, le=8)] = 0
