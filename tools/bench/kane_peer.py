"""One k point of a Kane wire in nwkpy, from a checkout that the user gives.

Usage: kane_peer.py CHECKOUT SCRATCH. It prints the seconds, and the band edges in meV.
"""

from __future__ import annotations

import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.spatial import Delaunay

RADIUS, SIDE = 25.0, 6  # nm, and elements along a side
DEPTHS = (0.0, 0.05, 0.13, 0.3, 0.65, 1.4, 3.0)  # nm: of the rings of flat elements at the wall
GAP = 0.418  # eV
INDIUM_ARSENIDE = {"Eg": GAP, "delta": 0.38, "me": 0.0229, "lu1": 20.4, "lu2": 8.3, "lu3": 9.1}


def ring(radius: float, side: int) -> np.ndarray:
    corners = radius * np.exp(1j * np.pi / 3 * np.arange(7))
    return np.linspace(corners[:-1], corners[1:], side, endpoint=False).T.ravel()


def write_mesh(path: Path) -> None:
    """A hexagon with {110} facets that is graded to its wall, in FreeFem's format."""
    inner, around = RADIUS - DEPTHS[-1], 6 * SIDE
    rings = [ring(RADIUS - depth, SIDE) for depth in DEPTHS]
    core = np.concatenate([*(ring(inner * n / SIDE, n) for n in range(SIDE, 0, -1)), [0]])
    flat = Delaunay(np.column_stack([core.real, core.imag])).simplices
    areas = (
        (core[flat[:, 1]] - core[flat[:, 0]]).conj() * (core[flat[:, 2]] - core[flat[:, 0]])
    ).imag
    triangles = list(flat[areas > 1e-6] + around * (len(rings) - 1))
    for first in range(0, around * (len(rings) - 1), around):
        for a, b in first + np.column_stack([np.arange(around), np.roll(np.arange(around), -1)]):
            triangles += [(a, b, a + around), (b, b + around, a + around)]
    points = 10 * np.concatenate([*rings[:-1], core])  # Å
    lines = [f"{len(points)} {len(triangles)} {around}"]
    lines += [f"{p.real:.12f} {p.imag:.12f} {int(n < around)}" for n, p in enumerate(points)]
    lines += [f"{a + 1} {b + 1} {c + 1} 1" for a, b, c in triangles]
    lines += [f"{n + 1} {(n + 1) % around + 1} 1" for n in range(around)]
    path.write_text("\n".join(lines) + "\n")


def main(checkout: str, scratch: str) -> None:
    sys.path.insert(0, checkout)
    os.chdir(scratch)
    from nwkpy import BandStructure, _database
    from nwkpy.fem import Mesh

    write_mesh(Path("hexagon.msh"))
    mesh = Mesh("hexagon.msh", {1: "InAs"}, {"InAs": "electron"})
    bands = BandStructure(
        mesh,
        np.zeros(1),
        {"InAs": -GAP},
        principal_axis_direction="111",
        temperature=0.0,
        k=12,
        shape_functions={"el": "LagrangeQuadratic", "h": "LagrangeQuadratic"},
        epot=SimpleNamespace(interp=lambda places: np.zeros(len(places))),
        user_defined_params={"InAs": _database.params["InAs"] | INDIUM_ARSENIDE},
        rescaling={"InAs": "S=1"},
        e_search=0.01,
    )
    started = time.perf_counter()
    bands.run()
    edges = 1e3 * np.sort(np.real(bands.bands[0]))[::2]
    print(json.dumps({"seconds": time.perf_counter() - started, "edges": edges.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
