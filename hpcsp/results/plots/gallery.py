"""All the figures of a device, a point or a run."""

from __future__ import annotations

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from hpcsp.device.device import Device
from hpcsp.errors import InputError
from hpcsp.results.plots import analyses, convergence, device, fields, layers, style, sweeps
from hpcsp.results.point import Point
from hpcsp.results.stored import Results

FORMATS = ("png", "pdf", "svg")
OF_DEVICE = {
    "cross-section": device.cross_sections,
    "side-view": device.side_view,
    "top-view": layers.top_view,
    "band-diagram": layers.band_diagram,
}
OF_POINT = {
    "potential": fields.potential,
    "density": fields.density,
    "orbitals": fields.orbitals,
    "bands": fields.bands,
    "effective-potential": fields.effective_potential,
    "majoranas": fields.majoranas,
    "conductance": analyses.conductance,
    "lever-arms": analyses.lever_arms,
    "tuning": analyses.tuning,
    "disorder": analyses.disorder,
    "greens": analyses.greens,
    "interaction": analyses.interaction,
    "coupling-matrix": analyses.coupling_matrix,
    "hybrid-bands": analyses.hybrid_bands,
    "junctions": analyses.junctions,
    "band-parameters": analyses.band_parameters,
}


def _figures(
    source: Device | Point | Results, index: int | None
) -> Iterator[tuple[str, Figure | None]]:
    if isinstance(source, Results):
        yield from sweeps.sweep_figures(source)
        yield "convergence", convergence.errors(source.convergence or {})
        source = source._choose(index)
    described = source.device if isinstance(source, Point) else source.at(next(source.points()))
    for name, of_device in OF_DEVICE.items():
        yield name, of_device(described)
    if isinstance(source, Point):
        where = ", ".join(f"{key} = {value}" for key, value in source.parameters.items())
        where += "" if source.converged else "  NOT CONVERGED"
        for name, of_point in OF_POINT.items():
            figure = of_point(source)
            if figure and where:
                figure.suptitle(style.literal(where), fontsize=7)
            yield name, figure


def figures(source: Device | Point | Results, point: int | None = None) -> dict[str, Figure]:
    """Matplotlib figures by name, to show or to change. `point` picks the one whose fields show."""
    with style.paper():
        return {name: figure for name, figure in _figures(source, point) if figure is not None}


def plot(
    source: Device | Point | Results,
    folder: str | PathLike[str],
    *,
    point: int | None = None,
    format: str = "png",
) -> list[Path]:
    """Save all of `figures` in a folder, and give their paths. Not collective."""
    if format not in FORMATS:
        raise InputError(f"--format {format}: use one of {', '.join(FORMATS)}.")
    paths = []
    with style.paper():
        for name, figure in figures(source, point).items():
            paths.append(Path(folder) / f"{name}.{format}")
            style.save(figure, paths[-1])
    return paths
