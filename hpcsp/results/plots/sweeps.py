"""Quantities against the swept keys: curves for one key, and maps for two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcsp.results.plots.style import COLOURS, key_label, literal, panels
from hpcsp.results.stored import Results


@dataclass(frozen=True)
class Quantity:
    """An entry of the summary, and how to draw it. A map shows the first of its values."""

    name: str
    label: str
    scale: float = 1.0
    colours: str = "viridis"


QUANTITIES = {
    "spectrum": Quantity("energies", "BdG energy (meV)", colours="magma"),
    "band-edges": Quantity("band_edges", "Band edge (meV)"),
    "line-density": Quantity("line_density", "Electrons per µm", 1e3),
}


class Grid:
    """A sweep's first two keys that vary, with any others held at their middle values."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.keys = [key for key, values in results.axes.items() if len(values) > 1][:2]
        held = {key: len(v) // 2 for key, v in results.axes.items() if key not in self.keys}
        self._cut = tuple(held.get(key, slice(None)) for key in results.axes)
        self.title = literal(", ".join(f"{k} = {results.axes[k][i]}" for k, i in held.items()))

    def has(self, name: str) -> bool:
        return any(s["converged"] and name.split(".")[0] in s for s in self.results.summaries)

    def values(self, name: str) -> np.ndarray:
        """With an axis for each of `keys`, and one more for the entry's own values."""
        table = self.results.table(name)[self._cut]
        return table.reshape(*table.shape[: len(self.keys)], -1)

    def axis(self, axis: Any, number: int) -> np.ndarray:
        """Label a matplotlib axis with a key, and give the positions of its values."""
        values = self.results.axes[self.keys[number]]
        axis.set_label_text(key_label(self.keys[number]))
        if all(type(value) in (int, float) for value in values):
            return np.array(values)
        axis.set_ticks(range(len(values)), [literal(str(value)) for value in values])
        return np.arange(len(values))

    def draw_map(self, axes: Any, values: np.ndarray, **options: Any) -> Any:
        x, y = self.axis(axes.xaxis, 0), self.axis(axes.yaxis, 1)
        ordered = values[np.argsort(x)][:, np.argsort(y)]
        axes.set_title(self.title)
        return axes.pcolormesh(
            np.sort(x), np.sort(y), ordered.T, shading="nearest", rasterized=True, **options
        )


def _curves(grid: Grid, quantity: Quantity) -> Figure:
    figure, (axes,) = panels()
    x, values = grid.axis(axes.xaxis, 0), quantity.scale * grid.values(quantity.name)
    x, values = np.sort(x), values[np.argsort(x)]
    look: dict[str, Any] = {"marker": "o" if len(x) < 15 or np.isnan(values).any() else ""}
    if quantity.name == "energies":
        axes.plot(x, np.hstack([values[:, 1:], -values[:, 1:]]), color=COLOURS[0], **look)
        axes.plot(x, values[:, :1] * [1, -1], color=COLOURS[1], **look)
    else:
        axes.plot(x, values, **look)
    if quantity.name == "band_edges":
        axes.axhline(0, color="k", linewidth=0.5, linestyle=":")
    axes.set(ylabel=quantity.label, title=grid.title)
    axes.margins(x=0)
    return figure


def _map(grid: Grid, quantity: Quantity) -> Figure:
    figure, (axes,) = panels(height=2.6)
    values = quantity.scale * grid.values(quantity.name)
    image = grid.draw_map(axes, values[..., 0], cmap=quantity.colours)
    label = quantity.label if values.shape[-1] == 1 else f"Lowest: {quantity.label}"
    figure.colorbar(image, label=label)
    return figure


def sweep_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Each quantity that the points have. Points that did not converge are left blank."""
    grid = Grid(results)
    for name, quantity in QUANTITIES.items():
        if grid.keys and grid.has(quantity.name):
            if len(grid.keys) == 1:
                yield name, _curves(grid, quantity)
            else:
                yield f"{name}-map", _map(grid, quantity)
