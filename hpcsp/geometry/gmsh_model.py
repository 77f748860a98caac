"""Drawing faces in gmsh, and having them triangulated."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

Place = tuple[float, ...]


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """The gmsh module, with an empty model. A user's own session of gmsh is left running."""
    import gmsh

    running = hasattr(gmsh, "isInitialized") and gmsh.isInitialized()
    if not running:
        # Newer versions would take over SIGINT, and only work on the main thread.
        quiet = {"interruptible": False} if "interruptible" in gmsh.initialize.__doc__ else {}
        gmsh.initialize(readConfigFiles=False, **quiet)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("hpcsp")
        yield gmsh
        gmsh.model.remove()
    finally:
        if not running:
            gmsh.finalize()


class Drawing:
    """gmsh points and lines, each made once however many faces share it.

    Lines for which `whole(start, end)` holds get no further nodes; `on_whole` has their ends.
    """

    def __init__(self, gmsh: Any, whole: Callable[[Place, Place], bool] | None = None) -> None:
        self.gmsh, self.geo, self.whole = gmsh, gmsh.model.geo, whole
        self.points: dict[Place, int] = {}
        self.lines: dict[tuple[Place, Place], int] = {}
        self.on_whole: set[int] = set()

    def point(self, place: Place) -> int:
        if place not in self.points:
            self.points[place] = self.geo.addPoint(*place, 0)
        return self.points[place]

    def _edge(self, start: Place, end: Place) -> int:
        if (end, start) in self.lines:
            return -self.lines[end, start]
        tags = self.point(start), self.point(end)
        line = self.lines[start, end] = self.geo.addLine(*tags)
        if self.whole and self.whole(start, end):
            self.geo.mesh.setTransfiniteCurve(line, 2)
            self.on_whole.update(tags)
        return line

    def face(self, polygon: shapely.Polygon) -> int:
        loops = []
        for ring in (polygon.exterior, *polygon.interiors):
            corners = list(ring.coords)
            edges = [self._edge(*pair) for pair in zip(corners, corners[1:], strict=False)]
            loops.append(self.geo.addCurveLoop(edges))
        return int(self.geo.addPlaneSurface(loops))

    def triangulate(
        self,
        surfaces: Sequence[int],
        sources: list[tuple[list[int], float]],
        growth: float,
        doubling: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes, the triangles, and each triangle's face.

        Each of `sources` is some points and the elements' size there, from which they grow.
        The `growth` may double at a distance of `doubling` nm, on the way to three times its value.
        """
        gmsh, sizes = self.gmsh, []
        fields = gmsh.model.mesh.field
        for points, size in sources:
            distance = fields.add("Distance")
            fields.setNumbers(distance, "PointsList", points)
            sizes.append(fields.add("MathEval"))
            faster = f" * (3 - 2 / (1 + F{distance} / {doubling:.3f}))" if doubling else ""
            fields.setString(sizes[-1], "F", f"{size:.9f} + {growth:.9f} * F{distance}{faster}")
        smallest = fields.add("Min")
        fields.setNumbers(smallest, "FieldsList", sizes)
        fields.setAsBackgroundMesh(smallest)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        cells = [gmsh.model.mesh.getElementsByType(2, surface)[1] for surface in surfaces]
        places = np.full((int(max(tags)) + 1, 2), np.nan)
        places[np.asarray(tags, int)] = np.reshape(coordinates, (-1, 3))[:, :2]
        face_of = np.repeat(np.arange(len(surfaces)), [len(nodes) // 3 for nodes in cells])
        return places, np.concatenate(cells).astype(int).reshape(-1, 3), face_of
