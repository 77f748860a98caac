"""A point's fields as a VTK unstructured grid, which ParaView and VisIt open."""

from __future__ import annotations

import base64
from typing import TextIO

import numpy as np

from hpcsp.results.point import Point

TRIANGLE, WEDGE = 5, 13  # VTK's cell types
STATES = 4  # the lowest ones are written
_TYPES = {"float32": "Float32", "int64": "Int64", "uint8": "UInt8"}


def _array(name: str, values: np.ndarray, components: int = 1) -> str:
    values = values.astype("<f4") if values.dtype.kind == "f" else values
    data = np.uint64(values.nbytes).tobytes() + np.ascontiguousarray(values).tobytes()
    return (
        f'<DataArray type="{_TYPES[values.dtype.name]}" Name="{name}" format="binary" '
        f'NumberOfComponents="{components}">{base64.b64encode(data).decode()}</DataArray>\n'
    )


def write_vtu(point: Point, file: TextIO) -> None:
    """Wedges between the slices, or triangles for an infinite wire. Lengths are in nm."""
    sites, cells = point["sites"], point.device.cross_section.triangles().astype(np.int64)
    x = point["x"] if point.finite else np.zeros(1)
    places = np.column_stack([np.repeat(x, len(sites)), np.tile(sites, (len(x), 1))])
    fields = {"potential_meV": point.potential(), "density_per_nm3": point.density()}
    for level in range(min(STATES, len(point["states" if point.finite else "orbitals"]))):
        weight = abs(point.wave_function(level)) ** 2
        if point.finite:
            fields[f"state_{level + 1}_per_nm3"] = weight.sum(axis=(0, 1))
        else:
            fields[f"band_{level + 1}_per_nm2"] = weight
    if point.finite:
        # VTK wants the first triangle to face away from the second.
        first = cells[:, ::-1] + len(sites) * np.arange(len(x) - 1)[:, None, None]
        cells = np.concatenate([first, first + len(sites)], axis=2).reshape(-1, 6)
    file.write(
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64">\n<UnstructuredGrid>\n<Piece NumberOfPoints="{len(places)}" '
        f'NumberOfCells="{len(cells)}">\n<Points>\n'
    )
    file.write(_array("points", places, 3) + "</Points>\n<Cells>\n")
    file.write(_array("connectivity", cells))
    file.write(_array("offsets", cells.shape[1] * np.arange(1, len(cells) + 1, dtype=np.int64)))
    file.write(_array("types", np.full(len(cells), WEDGE if point.finite else TRIANGLE, np.uint8)))
    file.write('</Cells>\n<PointData Scalars="density_per_nm3">\n')
    file.writelines(_array(name, values) for name, values in fields.items())
    file.write("</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
