"""The errors of a convergence study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from hpcsp.results.convergence_table import COLUMNS, sections
from hpcsp.results.plots.style import panels

LABELS = {
    "orbitals": "Orbitals $n_o$",
    "spacing": "Lattice spacing (nm)",
    "slice": "Slice length (nm)",
}


def errors(report: Mapping[str, Any]) -> Figure | None:
    """One panel for each thing that was refined."""
    tables = dict(sections(report))
    if not tables:
        return None
    figure, axes = panels(1, len(tables))
    for panel, (name, rows) in zip(axes, tables.items(), strict=True):
        rows = rows[:-1] if name == "orbitals" else rows  # the last one is the reference
        step, *columns = rows[0]
        x = [row[step] for row in rows]
        for column in columns:
            panel.plot(x, [max(row[column], 1e-12) for row in rows], "o-", label=COLUMNS[column])
        if name == "orbitals":
            panel.axhline(report["tolerance"], color="k", linestyle=":", label="tolerance (meV)")
        else:
            panel.set_xscale("log")
            panel.xaxis.set_ticks([], minor=True)
        panel.set_xticks(x, [f"{value:.3g}" for value in x])
        panel.set(yscale="log", xlabel=LABELS[name], ylabel="Largest error")
        panel.legend()
    return figure
