"""A device from above, and its band edges, as they were described."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hpcsp.device.device import Device
from hpcsp.results.plots.device import colours, legend, view
from hpcsp.results.plots.style import COLOURS, COLUMN, literal, panels


def top_view(device: Device) -> Figure | None:
    """The conductors, the upper ones see-through, and the outline of the quantum region."""
    layout = device.layout
    if not any(part.deposited for part in device.parts.values()):
        return None
    figure, (axes,) = panels(height=2.2, width=2 * COLUMN)
    (left, _, right, _), shades = view(layout), colours(layout)
    keys = [key for key, part in device.conductors.items() if not part.planar]
    for key in sorted(keys, key=lambda key: layout.conductor(key).shape.bounds[3]):
        whole = layout.conductor(key)
        low, _, high, _ = whole.shape.bounds
        look = {"facecolor": shades[key], "alpha": 1 if key.startswith("super") else 0.45}
        axes.add_patch(Rectangle((whole.x[0], low), np.ptp(whole.x), high - low, **look))
    wire = layout.insulators[-1]
    low, _, high, _ = wire.shape.bounds
    outline = {"fill": False, "edgecolor": COLOURS[1], "linestyle": "--", "clip_on": False}
    axes.add_patch(Rectangle((0, low), wire.x[1], high - low, zorder=4, **outline))
    axes.set(xlim=layout.span, ylim=(left, right), xlabel="$x$ (nm)", ylabel="$y$ (nm)")
    axes.set_title("Dashed: the quantum region")
    if device.wire.length is None:
        axes.set(xticks=[], xlabel="$x$ (no end)")
    legend(figure, device, keys)
    return figure


def _steps(axes: Any, device: Device, pieces: list[tuple[float, float, str]]) -> None:
    """Each piece is a range on the axis, and the key of the semiconductor there."""
    constants, last, sign = device.semiconductors, None, device.wire.sign
    for start, end, key in sorted(pieces):
        edge = sign * constants[key].band_offset
        joined = last is not None and abs(last[0] - start) < 1e-3
        axes.plot(
            [start, start, end], [last[1] if last and joined else edge, edge, edge], color="k"
        )
        table = device.further_semiconductors.get(key, device.wire)
        label = literal(table.material or key.rpartition(".")[2])
        middle = np.clip([start, end], *axes.get_xlim()).mean()
        mean = sign * np.mean([constants[piece[2]].band_offset for piece in pieces])
        side = -1 if edge > mean else 1
        look = {"ha": "center", "va": "bottom" if side > 0 else "top", "rotation": 90, "size": 6}
        axes.annotate(label, (middle, edge), (0, 3 * side), textcoords="offset points", **look)
        last = end, edge
    axes.set_ylabel(f"{'Conduction' if sign > 0 else 'Valence'} band edge (meV)")
    axes.margins(y=0.1)


def band_diagram(device: Device) -> Figure | None:
    """E₀ at zero potential: upward through the middle, and along x if it changes there."""
    layout = device.layout
    if not layout.zones:
        return None
    wire, known = layout.insulators[-1], device.semiconductors
    axial = any(zone.x != wire.x for zone in layout.zones)
    figure, axes = panels(1, 1 + axial, height=2.6)
    left, low, right, high = wire.shape.bounds
    y, depth = (left + right) / 2, high - low
    knife = shapely.LineString([(y, layout.box.bounds[1]), (y, layout.box.bounds[3])])
    cut = [
        (line.bounds[1], line.bounds[3], key)
        for key, shape in layout.visible(wire.x[1] / 2).items()
        for line in shapely.get_parts(shapely.line_merge(shape.intersection(knife)))
        if key in known and line.length
    ]
    axes[0].set(
        xlim=(max(min(c[0] for c in cut), low - depth), max(c[1] for c in cut)), xlabel="$z$ (nm)"
    )
    _steps(axes[0], device, cut)
    if device.layers:
        axes[0].axvspan(low, high, color=COLOURS[1], alpha=0.12, linewidth=0)
        axes[0].set_title("Shaded: the quantum region")
    if axial:
        ends = np.unique([*wire.x, *(end for zone in layout.zones for end in zone.x)])
        lowest = []
        for start, end in zip(ends, ends[1:], strict=False):
            shown = layout.visible((start + end) / 2)
            keys = [
                k for k in known if k in shown and shown[k].intersection(wire.shape).area > 1e-3
            ]
            lowest.append((start, end, min(keys, key=lambda key: known[key].band_offset)))
        axes[1].set(xlim=wire.x, xlabel="$x$ (nm)", title="The lowest in each cross-section")
        _steps(axes[1], device, lowest)
    return figure
