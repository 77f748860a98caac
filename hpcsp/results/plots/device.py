"""The device as it was described: cross-sections and a side view."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path

from hpcsp.device.device import Device
from hpcsp.geometry.layout import Layout, Region
from hpcsp.results.plots.style import COLUMN, literal, panels

SHADES = {
    "wire": ["#F0D96B"],
    "superconductors": ["#3F7FBF", "#7FB2E0", "#25507A"],
    "dielectrics": ["#F2C4B5", "#D9E8C8", "#E3D0EA"],
    "gates": ["#333333", "#8C8C8C", "#7A4E2D", "#5E6B3A"],
}
MOST_SECTIONS = 4


def _colours(layout: Layout) -> dict[str, str]:
    colours: dict[str, str] = {}
    for region in layout.regions:
        kind = region.key.split(".")[0]
        earlier = sum(key.split(".")[0] == kind for key in colours)
        colours[region.key] = SHADES[kind][earlier % len(SHADES[kind])]
    return colours


def _view(layout: Layout) -> tuple[float, float, float, float]:
    """Left, low, right and high of what is worth seeing, in nm."""
    left, low, right, high = shapely.total_bounds(
        [r.shape for r in layout.regions if r.form != "plane"]
    )
    low = min(region.shape.bounds[1] for region in layout.regions)
    border = 0.15 * (high - low)
    return left - border, low - border, right + border, high + border


def _solid(region: Region, layout: Layout) -> shapely.Geometry:
    """A gate plane is drawn with some thickness."""
    if region.shape.area:
        return region.shape
    left, z, right, _ = region.shape.bounds
    _, low, _, high = _view(layout)
    return shapely.box(left, z - 0.04 * (high - low), right, z)


def draw_section(axes: Any, layout: Layout, x: float, wire: bool = True) -> None:
    """The parts that are present at `x`."""
    colours = _colours(layout)
    for region in layout.regions:
        if region.covers(x) and (wire or region.form != "wire"):
            for polygon in shapely.get_parts(_solid(region, layout)):
                polygon = shapely.geometry.polygon.orient(polygon)
                rings = [
                    Path(np.array(r.coords), closed=True)
                    for r in (polygon.exterior, *polygon.interiors)
                ]
                path = Path.make_compound_path(*rings)
                axes.add_patch(
                    PathPatch(path, facecolor=colours[region.key], linewidth=0, zorder=0)
                )
    left, low, right, high = _view(layout)
    axes.set(
        xlim=(left, right), ylim=(low, high), aspect="equal", xlabel="$y$ (nm)", ylabel="$z$ (nm)"
    )


def _legend(figure: Figure, device: Device) -> None:
    handles = []
    for key, colour in _colours(device.layout).items():
        part = device.parts.get(key, device.wire)
        value = f"{part.voltage:g} mV" if hasattr(part, "voltage") else f"ε = {part.permittivity:g}"  # type: ignore[union-attr]
        handles.append(Patch(facecolor=colour, label=f" {literal(key.split('.')[-1])}, {value}"))
    columns = min(len(handles), int(figure.get_figwidth() / 1.4))
    strip = 0.17 * np.ceil(len(handles) / columns) + 0.1
    figure.set_figheight(figure.get_figheight() + strip)
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - strip / figure.get_figheight()))
    figure.legend(handles=handles, loc="upper center", ncol=columns)


def cross_sections(device: Device) -> Figure:
    """One panel for each of the first few different cross-sections of the wire."""
    layout = device.layout
    places: dict[frozenset[Any], float] = {}
    for x, contents in layout.stretches():
        if layout.insulators[-1].covers(x):
            places.setdefault(contents, x)
    shown = list(places.values())[:MOST_SECTIONS]
    figure, axes = panels(1, len(shown), height=2.8 if len(shown) < 3 else 2.1)
    for panel, x in zip(axes, shown, strict=True):
        draw_section(panel, layout, x)
        if not device.accuracy:
            panel.scatter(*device.cross_section.sites.T, s=0.6, color="#7a6a20", linewidths=0)
        panel.set_title(f"$x$ = {x:g} nm" if device.wire.length else "")
    _legend(figure, device)
    return figure


def side_view(device: Device) -> Figure | None:
    """A cut along the wire's axis. Parts that the cut misses are hatched."""
    if device.wire.length is None:
        return None
    layout = device.layout
    figure, (axes,) = panels(height=1.9, width=2 * COLUMN)
    _, low, _, high = _view(layout)
    middle = layout.outline.polygon.representative_point().x
    knife = shapely.LineString([(middle, low), (middle, high)])
    colours = _colours(layout)
    for region in layout.regions:
        solid, colour = _solid(region, layout), colours[region.key]
        look = {"facecolor": colour, "edgecolor": "white", "linewidth": 0.4}
        pieces = shapely.get_parts(solid.intersection(knife))
        if not solid.intersection(knife).length:
            pieces, look = (
                [solid],
                {"fill": False, "edgecolor": colour, "hatch": "////", "zorder": 3},
            )
        for _, bottom, _, top in shapely.bounds(pieces):
            axes.add_patch(Rectangle((region.x[0], bottom), np.ptp(region.x), top - bottom, **look))
    axes.set(xlim=layout.span, ylim=(low, high), xlabel="$x$ (nm)", ylabel="$z$ (nm)")
    _legend(figure, device)
    return figure
