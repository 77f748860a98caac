"""Semiconductors' default parameters.

Masses and g factors are from Winkler, Spin-Orbit Coupling Effects in Two-Dimensional Electron and
Hole Systems (2003), as the semicon package tabulates them; permittivities from microsoft/qmt.
"""

SEMICONDUCTORS = {
    "InSb": {"mass": 0.0139, "g_factor": -51.56, "permittivity": 16.8},
    "InAs": {"mass": 0.0229, "g_factor": -14.9, "permittivity": 15.15},
}


def canonical_name(name: object) -> str:
    """The material's name in its usual letter case."""
    for known in SEMICONDUCTORS:
        if str(name).strip().lower() == known.lower():
            return known
    raise ValueError(
        f"{name!r} is no known material. Use {' or '.join(SEMICONDUCTORS)}, or leave it out and "
        "give mass and permittivity"
    )
