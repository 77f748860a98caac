"""Calls the orbital method of MajoranaNanowires, from the checkout that the user names."""

from __future__ import annotations

import json
import sys
import warnings

import numpy as np

MASS, KINETIC = 0.014, 38.09982116 / 0.014


def spectrum(
    potential: np.ndarray, spacing: float, rashba: float, orbitals: int, sparse: str
) -> list:
    """The lowest levels for a potential energy on (slice, y, z), at Γ = 1.2 and Δ = 0.25 meV."""
    from MajoranaNanowires.Hamiltonian import LO_builder, LO_solver

    sizes, steps = np.array(potential.shape), np.array([10, spacing, spacing])
    coupling = np.array([0, 0, rashba])
    matrix = LO_builder(sizes, steps, MASS, -potential, 1.2, coupling, d=0.25, method="MO")
    found = LO_solver(
        matrix, sizes, steps, 1, n_eig=16, n_orb=2 * orbitals, method="MO", sparse=sparse
    )
    energies = np.sort(np.real(found[0]).ravel())
    return energies[energies > 0].tolist()


def timed() -> list:
    """200 slices of 34 × 34 sites and four orbitals, in a field that differs in every slice."""
    x, _, z = np.meshgrid(
        np.linspace(0, 1, 200), np.zeros(34), np.linspace(1, 0, 34), indexing="ij"
    )
    return spectrum(-55 + (260 - 20 * x) * z, 2.5, 25, 4, "yes")


def check(cache: str) -> dict:
    """The lattices differ, and so do the Rashba terms across the wire. Without that term, and with
    a potential that is flat across it, both codes solve one and the same chain.
    """
    import hpcsp

    along = np.linspace(-3, 0.5, 40)
    tables = {
        "wire": {"radius": 50, "length": 400, "mass": MASS, "permittivity": 17.7},
        "lattice": {"spacing": 10},
        "superconductors": {"shell": {"facets": "top", "thickness": 9, "voltage": 0, "gap": 0.25}},
        "conditions": {"zeeman": 1.2},
        "solver": {"orbitals": 1, "interaction": "none"},
        "approximations": {"local_boundaries": True},
    }
    device = hpcsp.Device.from_dict(tables)
    confined = hpcsp.solve(device, cache=cache).band_edges[0]
    steps = {"positions": np.repeat(np.arange(41) * 10, 2)[1:-1].tolist()}
    steps["voltages"] = np.repeat(confined - along, 2).tolist()
    ours = hpcsp.solve(device.replace({"superconductors.shell.profile": steps}), cache=cache)
    confined = 4 * KINETIC / 10**2 * (1 - np.cos(np.pi / 7))
    theirs = spectrum(along[:, None, None] - np.full((6, 6), confined), 10, 0, 1, "no")
    return {"ours": ours.energies.tolist(), "theirs": theirs}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.path.insert(0, sys.argv[2])
    print(json.dumps({"time": timed, "check": check}[sys.argv[1]](*sys.argv[3:])))
