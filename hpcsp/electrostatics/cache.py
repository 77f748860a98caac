"""The stored Green's functions: one HDF5 file for each geometry, which all ranks write together."""

from __future__ import annotations

import dataclasses
import os
import time
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

from hpcsp.device.device import Device
from hpcsp.electrostatics.fenics import user_cache
from hpcsp.electrostatics.greens import Greens, compute_greens, join_segments
from hpcsp.electrostatics.mesh import Mesh
from hpcsp.electrostatics.modes import Modes
from hpcsp.electrostatics.section import Section
from hpcsp.electrostatics.segments import find_segments
from hpcsp.errors import StorageError
from hpcsp.parallel import hdf5
from hpcsp.parallel.hdf5 import Dataset
from hpcsp.parallel.monitor import Monitor
from hpcsp.parallel.shares import Comm, share
from hpcsp.parallel.together import on_root, together

KIND = "Green's functions"
# Raise it with any change to the mesh, the planes or the file. It is part of the file's name, so
# that releases can share a folder.
FORMAT = 2
OPTION = "--cache or $HPCSP_CACHE"
CSR = ("data", "indices", "indptr")


def cache_folder(folder: str | PathLike[str] | None) -> Path:
    """`folder`, or else $HPCSP_CACHE or the user's cache."""
    return Path(folder or os.environ.get("HPCSP_CACHE") or user_cache())


def greens_path(device: Device, folder: str | PathLike[str] | None) -> Path:
    """The geometry's file in the cache."""
    return cache_folder(folder) / f"greens-{FORMAT}-{device.geometry_key}.h5"


def require_cache(comm: Comm, path: Path) -> bool:
    """Whether all ranks have a cached file. If not, they must share its folder. Collective."""
    # The others look only if it is there, or NFS would remember that it is not.
    if on_root(comm, lambda: os.path.isfile(path)) and all(comm.allgather(os.path.isfile(path))):
        return True
    hdf5.require_shared(comm, path.parent, OPTION)
    return False


def _store(comm: Comm, path: Path, device: Device, greens: Greens) -> None:
    def own_rows(whole: np.ndarray, unit: str, *axes: str) -> Dataset:
        return Dataset(whole[share(comm, len(whole))], unit, axes, shared=True)

    data = {f"mesh/{name}": Dataset(array) for name, array in vars(greens.mesh).items()}
    for index, section in enumerate(greens.sections):
        data |= {f"sections/{index}/{n}": Dataset(getattr(section.stiffness, n)) for n in CSR}
        data[f"sections/{index}/mass"] = Dataset(section.mass, "nm^2", ("node",))
        data[f"sections/{index}/nu"] = own_rows(greens.lines[index], "meV nm", "site", "site")
    for index, modes in enumerate(greens.modes):
        data[f"sections/{index}/eigenvalues"] = Dataset(modes.eigenvalues, "nm^-2", ("mode",))
        data[f"sections/{index}/modes"] = own_rows(modes.shapes, "nm^-1", "free_node", "mode")
    for index, rows in enumerate(greens.poisson.inverses if greens.poisson else []):
        data[f"junctions/{index}"] = Dataset(rows, "nm^-1", ("free_node",) * 2, shared=True)
    axes = ("slice", "conductor", "site")
    data["laplace"] = Dataset(greens.laplace, "1", axes, shared=greens.poisson is not None)
    unit = "aF" if greens.poisson else "aF/nm"
    data["capacitance"] = Dataset(greens.capacitance, unit, ("conductor",) * 2)
    hdf5.write(comm, path, {"kind": KIND, "format": FORMAT, "geometry": device.geometry_key}, data)


def _load(comm: Comm, path: Path, device: Device) -> Greens:
    finite = device.wire.length is not None
    with together(comm), hdf5.reading(path) as file:
        hdf5.check_format(file, path, KIND, FORMAT)
        if file.attrs["geometry"] != device.geometry_key:
            raise OSError("it holds another geometry")
        mesh = Mesh(*(hdf5.read(file["mesh"][field.name]) for field in dataclasses.fields(Mesh)))
        segments = find_segments(device.layout, mesh)
        sections, lines, modes = [], [], []
        for index, materials in enumerate(segments.sections):
            stored = {name: hdf5.read(item) for name, item in file[f"sections/{index}"].items()}
            stiffness = sparse.csr_matrix(tuple(stored[name] for name in CSR))
            sections.append(Section(stiffness, stored["mass"], np.flatnonzero(~materials.fixed)))
            lines.append(stored["nu"])
            modes += [Modes(stored["eigenvalues"], stored["modes"])] if finite else []
        capacitance = hdf5.read(file["capacitance"])
        names = [f"junctions/{index}" for index in range(len(segments.kinds) - 1)]
        rows = {name: share(comm, len(file[name])) for name in [*names, "laplace"]}
        laplace = None if finite else hdf5.read(file["laplace"])
    # Nodes may have files of their own, whose modes then differ in sign.
    sums = [hdf5.fingerprint(array) for array in (mesh.points, *(each.shapes for each in modes))]
    if any(theirs != sums for theirs in comm.allgather(sums)):
        raise StorageError(f"{path} is not the same file on all ranks.")
    if laplace is not None:
        return Greens(mesh, segments, sections, [], lines, laplace, capacitance, None)
    own = hdf5.read_shares(comm, path, rows)
    poisson = join_segments(comm, device, segments, sections, modes, [own[name] for name in names])
    return Greens(mesh, segments, sections, modes, lines, own["laplace"], capacitance, poisson)


def _tidy(path: Path) -> None:
    """Clear the folder of what killed jobs left long ago."""
    for scratch in path.parent.glob(f".*.h5.*{hdf5.PARTIAL}"):
        with suppress(OSError):
            if scratch.stat().st_mtime < time.time() - 86400:
                scratch.unlink()


def obtain_greens(
    comm: Comm, device: Device, folder: str | PathLike[str] | None, monitor: Monitor
) -> Greens:
    """Read a geometry's Green's functions, or compute and store them. Collective.

    A file gets its name only when whole, so jobs may share a folder: at worst two compute the same.
    """
    path = greens_path(device, folder)
    if require_cache(comm, path):
        try:
            greens = _load(comm, path, device)
            monitor.note(f"Green's functions: read from {path}")
            return greens
        except StorageError as error:
            hdf5.require_shared(comm, path.parent, OPTION)
            monitor.note(f"{error} Computing it again.")
    hdf5.require_parallel_hdf5(comm)
    on_root(comm, lambda: _tidy(path))
    greens = compute_greens(comm, device)
    _store(comm, path, device, greens)
    monitor.note(f"Green's functions: computed, and stored in {path}")
    return greens
