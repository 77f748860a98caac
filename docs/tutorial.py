"""A tour of the Python interface. Run it alone or under mpirun; it writes to ./tutorial/."""

from mpi4py import MPI

import hpcsp

comm = MPI.COMM_WORLD
say = print if comm.rank == 0 else lambda *_: None

# A device is the input file's tables as dictionaries; hpcsp.load reads one from a file.
device = hpcsp.Device.from_dict(
    {
        "wire": {"material": "InSb", "radius": 50, "band_offset": 100, "rashba": "250 meV*Å"},
        "accuracy": {"energy": "10 ueV"},
        "superconductors": {
            "shell": {
                "facets": ["upper-left", "top", "upper-right"],
                "thickness": 10,
                "voltage": 150,
                "gap": 0.25,
            }
        },
        "gates": {"back": {"voltage": -140}},
    }
)

# Without a length the wire is infinite.
infinite = hpcsp.solve(device, comm=comm)
say("band edges in meV:", infinite.band_edges[:3])

# Devices are immutable: `replace` makes a changed copy. A Solver reuses what it can.
finite = device.replace({"wire.length": "1.5 um"})
with hpcsp.Solver(comm) as solver:
    for zeeman in (0.0, 1.0):
        point = solver.solve(finite.replace({"conditions.zeeman": zeeman}))
        say(f"lowest level at Γ = {zeeman} meV: {point.energies[0]:.4f} meV")
say(f"estimated error: {point.error_estimate:.4f} meV")
say("density on (slice, site):", point.density().shape)

# A sweep goes to a folder, as with `hpcsp run`. If it is stopped, the same call goes on.
sweep = finite.replace({"sweep.conditions.zeeman": {"start": 0, "stop": 1, "count": 6}})
hpcsp.run(sweep, "tutorial", comm=comm, overwrite=True)

# Reading and plotting need no MPI, so they can be done on another machine.
if comm.rank == 0:
    results = hpcsp.open_results("tutorial")
    say("lowest level along the sweep:", results.table("energies")[:, 0].round(4))
    hpcsp.plot(results, "tutorial/plots")
    hpcsp.export(results, "tutorial/plots")
