"""fields.vtu has cells of positive volume, over which the density gives the electron count."""

import base64
import math
from collections import Counter
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from support import GATE, INFINITE, SMALL, TINY, wire

import hpcsp

FILM = {"wire.shape": "rectangle", "wire.radius": None, "wire.width": 80, "wire.height": 12}
CASES = {
    "hexagon": SMALL,
    "eight slices": TINY | {"solver.orbitals": 6},
    "circle": SMALL | {"wire.shape": "circle", "lattice.spacing": 9},
    "one row of sites": SMALL | FILM | {"superconductors": {}, GATE: 260},
    "infinite": INFINITE | {"lattice.spacing": 7},
}


@pytest.fixture(scope="module", params=CASES)
def exported(request, tmp_path_factory):
    point = hpcsp.solve(wire(CASES[request.param]))
    (path,) = hpcsp.export(point, tmp_path_factory.mktemp("fields"), csv=False)
    electrons = point.electrons if point.finite else point.line_density
    assert electrons > 0
    return point, path, electrons


def test_by_its_arrays(exported):
    point, path, electrons = exported
    kinds = {"Float32": "<f4", "Int32": "<i4", "Int64": "<i8", "UInt8": "u1"}
    arrays = {
        item.get("Name"): np.frombuffer(base64.b64decode(item.text)[8:], kinds[item.get("type")])
        for item in ElementTree.parse(path).iter("DataArray")
    }
    for name, values in (
        ("density_per_nm3", point.density()),
        ("potential_meV", point.potential()),
    ):
        np.testing.assert_allclose(arrays[name][: values.size], values.ravel(), 1e-6, 1e-20)
    dimension = 2 + point.finite
    cells = arrays["connectivity"].reshape(-1, dimension + 1)
    corners = arrays["points"].reshape(-1, 3)[cells][..., -dimension:].astype(float)
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(dimension)
    assert volumes.min() > 0
    state = "state_1_per_nm3" if point.finite else "band_1_per_nm2"
    for name, expected in (("density_per_nm3", electrons), (state, 1)):
        assert volumes @ arrays[name][cells].mean(axis=1) == pytest.approx(expected, rel=1e-5)
    # Neighbours share whole faces: a site is on no face that belongs to one cell only.
    faces = Counter(
        face for cell in np.sort(cells).tolist() for face in combinations(cell, dimension)
    )
    assert min(face[0] for face, count in faces.items() if count == 1) >= point.density().size


def test_by_vtk(exported):
    """tools/vtk-check runs this with VTK 9.5 and 9.7."""
    pytest.importorskip("vtkmodules")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    point, path, electrons = exported
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    integrals, sizes = vtkIntegrateAttributes(), vtkCellSizeFilter()
    for step in (integrals, sizes):
        step.SetInputConnection(reader.GetOutputPort())
        step.Update()
    total = integrals.GetOutput().GetPointData().GetArray("density_per_nm3").GetValue(0)
    assert total == pytest.approx(electrons, rel=1e-5)
    each = sizes.GetOutput().GetCellData().GetArray("Volume" if point.finite else "Area")
    assert vtk_to_numpy(each).min() > 0
