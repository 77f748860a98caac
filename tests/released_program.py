"""A program written against release 9b0069e, which uses every name in docs/python.md.

Given a scratch folder, it prints what it finds as JSON. tests/data/released-numbers.json is what
it printed with that release. Neither file is to change.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI

import hpcsp

WIRE = """
[wire]
material = "InSb"
radius = 50
length = "0.6 um"
band_offset = 100
rashba = "250 meV*Å"
[lattice]
spacing = 7
[superconductors.shell]
facets = ["upper-left", "top", "upper-right"]
thickness = 10
voltage = 150
gap = 0.25
[gates.back]
voltage = -125
[conditions]
zeeman = 1.2
[solver]
orbitals = 4
tolerance = 1e-8
"""
SHELL, GATE, ZEEMAN = "superconductors.shell.", "gates.back.voltage", "conditions.zeeman"
INFINITE = {"wire.length": None}
OXIDE = {"dielectrics.oxide": {"thickness": 30, "permittivity": 24}}
BIAS = {"start": -0.2, "stop": 0.2, "count": 5}
CASES = {
    "plain": {},
    "the paper's size": {"lattice.spacing": 2.5, "wire.length": 2000},
    "infinite": INFINITE | OXIDE | {"analysis": {"topology": True, "lever_arms": True}},
    "circle": INFINITE | {"wire.shape": "circle", "conditions.temperature": 4, GATE: 50},
    "analytic": INFINITE | {"solver.greens": "analytic", "analysis.frozen_orbitals": True},
    "tuned": INFINITE | {"tuning": {"gate": "back", "band": 2, "mu": 0.5}},
    "barrier": {
        SHELL + "x": [95, 600],
        "gates.back.x": [95, 600],
        "gates.barrier": {"x": [-20, 80], "voltage": 100},
        "domain.padding": 20,
        "solver.orbitals": 7,
        "conductance": {"bias": BIAS, "lead_depth": 8},
        "analysis.interaction_tensor": 2,
    },
    "charges": OXIDE
    | {
        "wire.doping": "2e15 cm^-3",
        "surface_charges.traps": {"facets": ["bottom"], "density": "-5e10 cm^-2", "x": [0, 333]},
        "impurities.bulk": {"density": "2e15 cm^-3", "seed": 1, "random_signs": True},
        SHELL + "profile": {"rms": 1, "correlation_length": 60, "seed": 2},
        "conditions.temperature": 0.5,
        "analysis.topology": True,
    },
    "simplified": {
        "gates.back.profile": {"positions": [0, 600], "voltages": [-10, 10]},
        "approximations": dict.fromkeys(
            ["no_orbital_mixing", "local_boundaries", "translation_invariant"], True
        ),
    },
    "chosen orbitals": {"solver.orbitals": None, "lattice.spacing": 10},
}


def described(point):
    """All numbers of the summary, and each array's unit, axes and shape."""
    numbers = {
        name: value
        for name, value in point.summary.items()
        if name not in ("iterations", "residual", "warnings", "reflection_determinant")
    }
    arrays = {
        name: [unit, list(axes), list(point[name].shape) if "profile" not in axes else None]
        for name, (unit, axes) in point.arrays.items()
        if "trial" not in axes
    }
    fields = {"density": point.density(), "potential": point.potential()}
    fields["wave function"] = point.wave_function(0) ** 2
    fields["orbitals"] = point.orbital_shapes()[..., 0, :] ** 2
    sums = {name: [list(field.shape), abs(field).mean()] for name, field in fields.items()}
    return {"summary": numbers, "arrays": arrays, "fields": sums, "finite": point.finite}


def raises(kind, call):
    try:
        call()
    except hpcsp.HpcspError as error:
        return isinstance(error, kind)
    return False


def main(folder):
    comm, cache, found = MPI.COMM_WORLD, folder / "cache", {}
    (folder / "wire.toml").write_text(WIRE, encoding="utf-8")
    device = hpcsp.load(folder / "wire.toml", changes={GATE: -120})
    again = hpcsp.Device.from_dict(device.to_dict(), source="again", folder=folder)
    found["device"] = [again.to_dict(), again.get(GATE), again.wire.radius, again.lattice.slice]
    with hpcsp.Solver(comm, cache) as solver:
        for name, changes in CASES.items():
            found[name] = described(solver.solve(device.replace(changes)))

    point = hpcsp.solve(device, comm=comm, cache=cache)
    matrices = point.hamiltonian(), point.hamiltonian(bdg=False)
    found["point"] = {
        "entries": [point.energies.tolist(), point.converged, point["states"].shape],
        "input": [point.input == device.to_dict(), point.device.get(GATE)],
        "matrices": [[m.shape, np.linalg.eigvalsh(m.toarray())[::40].tolist()] for m in matrices],
        "kwant": callable(point.to_kwant),
    }

    swept = device.replace({f"sweep.{ZEEMAN}": [0, 0.6], f"sweep.{GATE}": [-130, -110]})
    found["points"] = list(swept.points())
    found["greens"] = [path.is_file() for path in hpcsp.greens(swept, comm=comm, cache=cache)]
    options = {"comm": comm, "cache": cache}
    for k in (1, 2):
        assert hpcsp.run(swept, folder / "shards", shard=(k, 2), **options) is None
    merged = hpcsp.merge(folder / "shards")
    hpcsp.run(swept, folder / "out", overwrite=True, groups=1, max_time=600, **options)
    results = hpcsp.open_results(folder / "out")
    found["results"] = {
        "tables": [each.table("energies").tolist() for each in (merged, results)],
        "kinds": [isinstance(results, hpcsp.Results), isinstance(results[0], hpcsp.Point)],
        "about": [results.axes, results.complete, results.convergence, len(results.summaries)],
        "input": [results.input["wire"], "hpcsp" in results.versions],
    }
    study = hpcsp.converge(
        device,
        folder / "study",
        orbitals=[2, 4],
        spacings=[6],
        slices=[5],
        tolerance=0.1,
        overwrite=True,
        max_time=600,
        **options,
    )
    found["convergence"] = study.convergence

    exported = hpcsp.export(results, folder, point=1, csv=True, paraview=True, hamiltonian=True)
    drawn = hpcsp.plot(device, folder / "plots", point=None, format="svg")
    found["files"] = dict.fromkeys((path.name for path in [*exported, *drawn]), True)
    found["figures"] = dict.fromkeys(hpcsp.figures(results, point=1), True)

    (folder / "damaged.h5").write_text("not HDF5")
    hopeless = device.replace(INFINITE | {"tuning": {"gate": "back", "limits": [-900, -800]}})
    found["errors"] = [
        raises(hpcsp.InputError, lambda: device.replace({"wire.radius": -1})),
        raises(hpcsp.SolverError, lambda: hpcsp.solve(hopeless, **options)),
        raises(hpcsp.StorageError, lambda: hpcsp.open_results(folder / "damaged.h5")),
        raises(
            hpcsp.Interrupted, lambda: hpcsp.run(swept, folder / "late", max_time=1e-3, **options)
        ),
    ]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps(main(Path(sys.argv[1]))))
