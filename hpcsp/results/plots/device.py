"""The device as it was described: cross-sections and a side view."""

from __future__ import annotations

from collections.abc import Sequence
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
    "regions": ["#E39A3B", "#9CC47A", "#C77B6B", "#B59AD0"],
    "layers": ["#CFD8DC", "#B9CDA5", "#F0D96B", "#E39A3B", "#C77B6B", "#B59AD0"],
    "substrate": ["#ECEFF1"],
    "superconductors": ["#3F7FBF", "#7FB2E0", "#25507A"],
    "dielectrics": ["#F2C4B5", "#D9E8C8", "#E3D0EA"],
    "gates": ["#333333", "#8C8C8C", "#7A4E2D", "#5E6B3A"],
}
MOST_SECTIONS = 4


def colours(layout: Layout) -> dict[str, str]:
    """By the parts' keys."""
    shades: dict[str, str] = {}
    for region in layout.regions:
        kind = region.key.split(".")[0]
        earlier = sum(key.split(".")[0] == kind for key in shades)
        shades.setdefault(region.key, SHADES[kind][earlier % len(SHADES[kind])])
    return shades


def view(layout: Layout) -> tuple[float, float, float, float]:
    """Left, low, right and high of what is worth seeing, in nm."""
    bounds = shapely.bounds([r.shape for r in layout.regions if r.form != "plane"])
    ends = bounds[:, ::2].ravel()
    ends = ends[(ends > layout.box.bounds[0] + 1) & (ends < layout.box.bounds[2] - 1)]
    under = [
        r.shape.bounds[1] for r in layout.regions if r.key.startswith(("dielectrics", "gates"))
    ]
    low, high = min([bounds[:, 1].min(), *under]), bounds[:, 3].max()
    border = 0.15 * (high - low)
    return ends.min() - border, low - border, ends.max() + border, high + border


def _solid(region: Region, layout: Layout) -> shapely.Geometry:
    """A gate plane is drawn with some thickness."""
    if region.shape.area:
        return region.shape
    left, z, right, _ = region.shape.bounds
    _, low, _, high = view(layout)
    return shapely.box(left, z - 0.04 * (high - low), right, z)


def draw_section(axes: Any, layout: Layout, x: float, wire: bool = True) -> None:
    """The parts that are present at `x`."""
    shades = colours(layout)
    for region in layout.regions:
        if region.covers(x) and (wire or region.form not in ("wire", "zone")):
            for polygon in shapely.get_parts(_solid(region, layout)):
                polygon = shapely.geometry.polygon.orient(polygon)
                rings = [
                    Path(np.array(r.coords), closed=True)
                    for r in (polygon.exterior, *polygon.interiors)
                ]
                path = Path.make_compound_path(*rings)
                axes.add_patch(PathPatch(path, facecolor=shades[region.key], linewidth=0, zorder=0))
    left, low, right, high = view(layout)
    flat = right - left > 3.5 * (high - low) and any(r.form == "zone" for r in layout.regions)
    axes.set(
        xlim=(left, right),
        ylim=(low, high),
        aspect="auto" if flat else "equal",
        xlabel="$y$ (nm)",
        ylabel="$z$ (nm)",
    )


def _value(device: Device, key: str) -> str:
    if key in device.conductors:
        part = device.conductors[key]
        return "floating" if part.voltage is None else f"{part.voltage:g} mV"
    material = key in device.further_semiconductors and device.further_semiconductors[key].material
    region = next(region for region in device.layout.regions if region.key == key)
    return literal(material) if material else f"ε = {region.permittivity:g}"


def legend(figure: Figure, device: Device, keys: Sequence[str] = ()) -> None:
    """Of the parts with these `keys`, or else of all."""
    handles = [
        Patch(facecolor=colour, label=f" {literal(key.split('.')[-1])}, {_value(device, key)}")
        for key, colour in colours(device.layout).items()
        if (key in keys if keys else not (device.layers and key in ("wire", "substrate")))
    ]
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
    legend(figure, device)
    return figure


def side_view(device: Device) -> Figure | None:
    """A cut along the wire's axis. Parts that the cut misses are hatched."""
    if device.wire.length is None:
        return None
    layout = device.layout
    figure, (axes,) = panels(height=1.9, width=2 * COLUMN)
    _, low, _, high = view(layout)
    middle = layout.outline.polygon.representative_point().x
    knife = shapely.LineString([(middle, low), (middle, high)])
    shades = colours(layout)
    for region in layout.regions:
        solid, colour = _solid(region, layout), shades[region.key]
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
    legend(figure, device)
    return figure
