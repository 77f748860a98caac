"""A layer has its thickness everywhere: by distances, on polygons with hollows and spikes."""

import numpy as np
import pytest
import shapely

import hpcsp
from hpcsp.geometry.lattice_mesh import lattice_mesh

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GROOVE = [[-30, 0], [30, 0], [30, 40], [8, 40], [8, 15], [-8, 15], [-8, 40], [-30, 40]]


def coated(vertices, oxide=None, gate=None, thickness=10.0, **tables):
    """`oxide` and `gate` are lists of edges; by default all."""
    every = range(len(vertices))
    layers = {
        "wire": {"material": "InAs", "shape": "polygon", "vertices": vertices},
        "lattice": {"spacing": 2},
        "dielectrics": {
            "oxide": {"facets": list(oxide or every), "thickness": thickness, "permittivity": 4}
        },
        "gates": {"wrap": {"facets": list(gate or every), "thickness": 10, "voltage": 100}},
    }
    return hpcsp.Device.from_dict(layers | tables)


def shapes(device):
    found = {region.key: region.shape for region in device.layout.regions}
    return found["wire"], found["dielectrics.oxide"], found["gates.wrap"]


def random_polygon(random):
    """A star with deep hollows, sharp tips and short edges."""
    while True:
        count = random.integers(3, 14)
        angles, radii = np.sort(random.uniform(0, 2 * np.pi, count)), random.uniform(8, 70, count)
        corners = np.round(radii * [np.cos(angles), np.sin(angles)], 2).T
        polygon = shapely.Polygon(corners)
        if polygon.is_valid and polygon.exterior.is_ccw and polygon.buffer(-3).area > 30:
            return corners.tolist()


def samples(region, random, count=4000):
    left, low, right, high = region.bounds
    return shapely.points(random.uniform([left, low], [right, high], (count, 2)))


@pytest.mark.parametrize("seed", range(60))
def test_wrapped_layers_on_random_polygons(seed):
    random = np.random.default_rng(seed)
    vertices, thickness = random_polygon(random), round(random.uniform(1, 20), 1)
    device = coated(vertices[:: 1 - seed % 2 * 2], thickness=thickness)
    wire, oxide, gate = shapes(device)
    assert gate.distance(wire) == pytest.approx(thickness, abs=1e-4)
    places = samples(wire.buffer(thickness + 12), random)
    distance = shapely.distance(wire, places)
    assert shapely.contains(oxide, places[(distance > 1e-4) & (distance < thickness)]).all()
    assert shapely.contains(
        oxide | gate, places[(distance > 1e-4) & (distance < thickness + 10)]
    ).all()
    assert oxide.intersection(wire).area < 1e-3 > oxide.intersection(gate).area
    # No more than the mitres is added.
    tips = shapely.multipoints(vertices).buffer(6.5 * thickness)
    assert wire.buffer(thickness + 1e-3).union(tips).contains(oxide)
    if seed < 12:
        mesh = lattice_mesh(device.layout, device.cross_section)
        nodes = shapely.points(mesh.points)
        on_gate = nodes[shapely.distance(gate, nodes) < 1e-4]
        assert shapely.distance(wire, on_gate).min() == pytest.approx(thickness, abs=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_layers_on_some_edges_of_random_polygons(seed):
    random = np.random.default_rng(1000 + seed)
    vertices, thickness = random_polygon(random), round(random.uniform(1, 12), 1)
    corners, count = np.array(vertices), len(vertices)
    under, over = (random.permutation(count)[: random.integers(2, count + 1)] for _ in range(2))
    wire, oxide, gate = shapes(coated(vertices, under.tolist(), over.tolist(), thickness))
    assert gate.intersection(oxide | wire).area < 1e-3
    for edge in under:
        start, end = corners[edge], corners[(edge + 1) % count]
        normal = (end - start)[::-1] * [1, -1] / np.linalg.norm(end - start)
        for foot in np.linspace(start, end, 12)[1:-1]:
            ray = shapely.LineString([foot + 1e-3 * normal, foot + (thickness - 1e-3) * normal])
            assert ray.intersects(wire) or oxide.contains(ray)


@pytest.mark.parametrize("degrees", [2, 10, 17.9, 18.5, 40])
def test_a_sharp_corner_thins_nothing(degrees):
    half = 400 * np.tan(np.radians(degrees / 2))
    wire, oxide, gate = shapes(coated([[0, 0], [400, -half], [400, half]], lattice={"spacing": 3}))
    assert gate.distance(wire) == pytest.approx(10, abs=1e-6)
    assert (oxide | gate | wire).buffer(1e-6).exterior.distance(oxide) == pytest.approx(
        10, abs=1e-4
    )
    assert oxide.bounds[0] == pytest.approx(-10 * min(1 / np.sin(np.radians(degrees / 2)), 40**0.5))


def test_a_groove_fills_with_oxide():
    """The same parts as polygons give −19.16 meV and 0.1355 /nm at 2 nm, on a mesh of their own."""
    layered = coated(GROOVE, lattice={"spacing": 1})
    halves = {
        name: {"vertices": [[side * y, z] for y, z in half], "voltage": 100}
        for name, side in (("left", -1), ("right", 1))
        for half in [
            [[0, -20], [50, -20], [50, 60], [0, 60], [0, 50], [40, 50], [40, -10], [0, -10]]
        ]
    }
    oxide = {"vertices": [[-40, -10], [40, -10], [40, 50], [-40, 50]], "permittivity": 4}
    drawn = layered.replace({"gates": halves, "dielectrics.oxide": oxide})
    one, other = hpcsp.solve(layered), hpcsp.solve(drawn)
    assert one.band_edges[0] == pytest.approx(other.band_edges[0], abs=0.01)
    assert one.line_density == pytest.approx(other.line_density, rel=3e-4)
    assert hpcsp.solve(coated(GROOVE)).line_density == pytest.approx(0.1355, rel=2e-3)


def test_a_layer_stops_at_the_wall_that_it_meets():
    thin_arm = [[-30, 0], [12, 0], [12, 40], [8, 40], [8, 15], [4, 15], [4, 30], [-30, 30]]
    _, oxide, _ = shapes(coated(thin_arm, oxide=[5], gate=[0], thickness=20))
    assert oxide.symmetric_difference(shapely.box(4, 15, 8, 30)).area < 1e-3


def test_a_gate_with_no_room_is_refused():
    with pytest.raises(hpcsp.InputError, match="gates.wrap: has no room"):
        coated(GROOVE, gate=[3, 5])
