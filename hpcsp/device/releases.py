"""Resolved inputs as earlier releases wrote them.

In results of format 1, `coupling` meant what `approximations.static_pairing` means now.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from hpcsp.device.parts import COUPLINGS

LATER_DEFAULTS = {
    "spin_orbit": "axial",
    "bands": "parabolic",
    "wall": "conduction",
    "growth": "111",
    "orbital_effect": False,
    "phase": 0,
    "band_parameters": False,
    "supercurrent": False,
    "critical_current": False,
}


def _coupled(resolved: Mapping[str, Any]) -> bool:
    parts = resolved.get("superconductors", {}).values()
    return any(key in part for part in parts for key in COUPLINGS)


def upgraded(resolved: Mapping[str, Any]) -> dict[str, Any]:
    """A copy that means today what it meant when it was solved."""
    tables = copy.deepcopy(dict(resolved))
    tables.setdefault("approximations", {}).setdefault("static_pairing", _coupled(tables))
    return tables


def as_first_released(resolved: dict[str, Any]) -> dict[str, Any]:
    """Without the later keys that change nothing, so that an earlier release's run can go on."""
    tables, coupled = copy.deepcopy(resolved), _coupled(resolved)
    if not coupled or tables["approximations"]["static_pairing"]:
        del tables["approximations"]["static_pairing"], tables["solver"]["coupling_window"]
        for part in tables["superconductors"].values():
            del part["broadening"]
    for table in (
        tables["wire"],
        tables["conditions"],
        tables["analysis"],
        *tables["superconductors"].values(),
    ):
        for key, default in LATER_DEFAULTS.items():
            if key in table and table[key] == default:
                del table[key]
    return tables
