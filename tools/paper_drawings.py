"""The paper's figures from stored results, each with the facts that docs/validation.md quotes.

Every function takes the figure's runs by the ends of their inputs' names, such as "a" and "b".
"""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from hpcsp import Results
from hpcsp.results.plots import analyses
from hpcsp.results.plots.style import COLOURS, key_label, panels

Runs = dict[str, Results]
Drawn = tuple[Figure, str]
ZEEMAN, GATE, SHELL = "conditions.zeeman", "gates.back.voltage", "superconductors.shell.voltage"
ZERO = 1e-4  # meV: a level below it counts as pinned


def text(values: object, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(np.array(values, float)))


def title(end: str) -> str:
    return ("Three bands" if end.startswith("b") else "One band") + ", tuned" * ("tuned" in end)


def top_band(end: str) -> int:
    return 2 if end.startswith("b") else 0


def grid(runs: Runs) -> tuple[Figure, list]:
    figure, axes = panels(-(-len(runs) // 2), min(len(runs), 2), height=2.2)
    return figure, list(zip(axes, runs, runs.values(), strict=True))


def greens(runs: Runs) -> Drawn:
    point = runs[""][0]
    spread = point["greens"].sum(axis=1)
    return analyses.greens(point), (
        f"integral near the shell over that at the centre {spread[1] / spread[0]:.2f}; "
        f"check {point.conductor_check:.1g}; from finite elements {point.analytic_difference:.2g}"
    )


def frozen(runs: Runs) -> Drawn:
    figure, rows = grid(runs)
    for axes, end, results in rows:
        axes.plot(results.axes[GATE], results.table("frozen_errors"), label=list("1234"))
        axes.set(xlabel=key_label(GATE), ylabel=r"$\Delta E_n$ (meV)", title=f"({end})")
    axes.legend(title="Band")
    largest = [abs(results.table("frozen_errors")).max() for results in runs.values()]
    return figure, f"largest errors {text(largest)} meV"


def shifts(runs: Runs) -> Drawn:
    results = runs[""]
    zeeman, facts = np.array(results.axes[ZEEMAN]), []
    tables = [
        results.table(name).reshape(-1, len(zeeman), results.input["solver"]["levels"])
        for name in ("band_edges", "mu_shifts", "mu_shifts_perturbative")
    ]
    figure, axes = panels(1, len(tables[0]), height=2.2)
    for panel, edges, full, perturbative in zip(axes, *tables, strict=True):
        count = max(np.count_nonzero(edges[0] < 0), 1)
        for band in range(max(count - 3, 0), count):
            panel.plot(zeeman, full[:, band], ".", color=COLOURS[band], label=f"band {band + 1}")
            panel.plot(zeeman, perturbative[:, band], color=COLOURS[band], linewidth=0.7)
        panel.set(xlabel=key_label(ZEEMAN), ylabel=r"$\delta\mu$ (meV)")
        top = full[:, count - 1]
        facts.append(
            f"edges {text(edges[0])}; δμ peaks at {top.max():.3g} at Γ = {zeeman[top.argmax()]:g}, "
            f"ends at {top[-1]:.3g}; "
            f"perturbation off by {abs(full - perturbative)[:, :count].max():.2g}"
        )
        if len(axes) == 1 and count == 1:
            formula = results.table("mu_shift_low_field")
            panel.plot(zeeman, formula, "k--", label="low field")
            facts.append(f"formula off by {abs(formula[-1] / top[-1] - 1):.2g} at the end")
        panel.legend()
    return figure, " | ".join(facts)


def work_function(runs: Runs) -> Drawn:
    results = runs[""]
    voltage, facts = np.array(results.axes[SHELL]), []
    figure, axes = panels(1, 2, height=2.2)
    for panel, gate, edges in zip(
        axes, results.axes[GATE], results.table("band_edges"), strict=True
    ):
        panel.plot(voltage, edges, color=COLOURS[0])
        panel.set(xlabel=key_label(SHELL), ylabel="Band edge (meV)", title=f"$V_g$ = {gate:g} mV")
        slopes = -np.gradient(edges[:, 0], voltage)
        facts.append(f"V_g {gate:g}: slopes {text(slopes[[0, len(slopes) // 2, -1]], 2)}")
    return figure, "; ".join(facts)


def couplings(runs: Runs) -> Drawn:
    results = runs[""]
    gate, edges = np.array(results.axes[GATE]), results.table("band_edges")
    bands = np.arange(4) + (9 if results.input["wire"]["band_offset"] < 0 else 0)
    matrix = abs(np.array([point["coupling_matrix"][np.ix_(bands, bands)] for point in results]))
    matrix /= matrix[0, 0, 0]
    figure, (left, right) = panels(1, 2, height=2.2)
    left.plot(gate, edges, color=COLOURS[0])
    left.axhline(0, color="k", linewidth=0.5, linestyle=":")
    left.set(xlabel=key_label(GATE), ylabel="Band edge (meV)")
    diagonal, beside = matrix.diagonal(0, 1, 2), matrix.diagonal(1, 1, 2)
    right.plot(gate, diagonal, label=[f"band {n + 1}" for n in bands])
    right.plot(gate, beside, "k--", linewidth=0.7)
    right.set(xlabel=key_label(GATE), ylabel=r"$|\gamma_{mn}|$ (relative)")
    right.legend()
    counts = (edges < 0).sum(axis=1)
    return figure, (
        f"bands at -150 and 150 mV: {counts[0]}, {counts[abs(gate - 150).argmin()]}; diagonal from "
        f"{text(diagonal[0], 2)} to {text(diagonal[-1], 2)}; off it first {text(beside[0], 1)}"
    )


def tensor(runs: Runs) -> Drawn:
    point = runs[""][0]
    direct = np.einsum("maabb->abm", point["interaction_tensor"])[..., len(point["x"]) // 2 :]
    step, chosen = point.input["lattice"]["slice"], direct[[0, 2, 0], [0, 2, 2]]
    lengths = 4 * step / np.log(chosen[:, 3] / chosen[:, 7])
    facts = f"ν11, ν33, ν13 on site {text(chosen[:, 0])} meV; decay lengths {text(lengths)} nm"
    return analyses.interaction(point), facts


def along_x(runs: Runs, name: str, label: str) -> Drawn:
    figure, rows = grid(runs)
    facts = []
    for axes, end, results in rows:
        curves = [p[name][:, top_band(end)] if p[name].ndim > 1 else 1e3 * p[name] for p in results]
        x = results[0]["x"]
        for curve, zeeman in zip(curves, results.axes[ZEEMAN], strict=True):
            axes.plot(x, curve, label=rf"$\Gamma$ = {zeeman:g} meV")
        axes.set(xlabel="$x$ (nm)", ylabel=label, title=title(end))
        axes.legend()
        left, bulk = (
            [c[(a < x) & (x < b)].mean() for c in curves] for a, b in ((75, 250), (600, 1400))
        )
        facts.append(f"{title(end)}: bulk {text(bulk)}; left end {text(left)}")
    return figure, " | ".join(facts)


def occupations(runs: Runs) -> Drawn:
    figure, rows = grid(runs)
    facts = []
    for axes, end, results in rows:
        table = results.table("band_occupations")[..., : top_band(end) + 1]
        full, transverse = table - table[:, :1]
        axes.plot(results.axes[ZEEMAN], full, color=COLOURS[0])[0].set_label("with interaction")
        axes.plot(results.axes[ZEEMAN], transverse[:, -1], color=COLOURS[1], label="without")
        axes.set(
            xlabel=key_label(ZEEMAN), ylabel=r"$\Delta n_\alpha$ (electrons)", title=title(end)
        )
        facts.append(f"{title(end)}: gains {text(full[-1])}, and {transverse[-1, -1]:.3g} without")
    axes.legend()
    return figure, " | ".join(facts)


def spectra(runs: Runs) -> Drawn:
    figure, rows = grid(runs)
    facts = []
    for axes, end, results in rows:
        zeeman = np.array(results.axes[ZEEMAN])
        mu = results.table("band_edges")[..., top_band(end)]
        facts.append(title(end) + ":")
        kinds = zip(
            results.table("energies"), mu, ("with", "without"), ("-", "--"), COLOURS, strict=False
        )
        for levels, edge, name, dashes, colour in kinds:
            lines = axes.plot(zeeman, levels[:, :3], dashes, color=colour, linewidth=0.8)
            lines[0].set_label(f"{name} interaction")
            low = np.maximum(levels[:, 0], ZERO)
            peaks = zeeman[1:-1][(low[1:-1] > low[2:]) & (low[1:-1] > low[:-2])]
            trivial = zeeman < np.hypot(edge, 0.25)
            facts.append(
                f"{name}: trivial to {zeeman[trivial].max():g}, lowest there "
                f"{levels[trivial, 0].min():.2g} (under 0.02 from {text(zeeman[low < 0.02][:1])}), "
                f"peaks at [{text(peaks)}], {np.count_nonzero(low == ZERO)} pinned;"
            )
        axes.set(
            xlabel=key_label(ZEEMAN), ylabel="Energy (meV)", title=title(end), ylim=(-0.005, 0.33)
        )
    axes.legend(loc="upper right", frameon=True)
    return figure, " ".join(facts)


def hybrid(runs: Runs) -> Drawn:
    point = runs[""][0]
    facts = f"gaps {text(point.induced_gaps)} meV; weights {text(point.superconductor_weights, 2)}"
    return analyses.hybrid_bands(point), facts


def induced_gap(runs: Runs) -> Drawn:
    results = runs[""]
    gate, gaps = results.axes[GATE], results.table("induced_gap")
    weakest = np.nanmin(results.table("superconductor_weights"), axis=1, initial=1)
    figure, (left, right) = panels(1, 2, height=2.2)
    left.plot(gate, results.table("induced_gaps"), ".:", linewidth=0.6)
    left.plot(gate, gaps, "ko-")
    left.set(xlabel=key_label(GATE), ylabel="Induced gap (meV)")
    right.plot(gate, weakest, "ko-")
    right.set(xlabel=key_label(GATE), ylabel=r"Least $W_\mathrm{SC}$ (0 to 1)")
    return figure, f"gaps {text(gaps)} meV; least weights {text(weakest, 2)}"


def convergence(runs: Runs) -> Drawn:
    results = runs[""]
    rows, point = results.convergence["orbitals"], results[-1]
    figure, (left, right) = panels(1, 2, height=2.2)
    for row in rows:
        left.plot(row["normal_levels"], label=f"$n_o$ = {row['orbitals']}")
    left.set(xlabel="Level (number)", ylabel="Energy (meV)", ylim=(None, 20))
    left.legend()
    right.plot(point["x"], point["effective_potential"][:, :13], color=COLOURS[0], linewidth=0.7)
    right.set(xlabel="$x$ (nm)", ylabel=r"$V_\mathrm{eff}$ (meV)")
    errors = [text([row[f"{name}_error"] for row in rows[:-1]], 2) for name in ("normal", "bdg")]
    bands = np.count_nonzero(point["effective_potential"].min(axis=0) < 0)
    return (
        figure,
        f"{bands} bands dip below zero; normal errors {errors[0]}; BdG errors {errors[1]} meV",
    )


def potential(runs: Runs) -> Drawn:
    return along_x(runs, "effective_potential", r"$V_\mathrm{eff}$ (meV)")


DRAWINGS = {
    "fig04": greens,
    "fig05": frozen,
    "fig06": shifts,
    "fig07": shifts,
    "fig08": shifts,
    "fig09": work_function,
    "fig10": couplings,
    "fig11": couplings,
    "fig12": tensor,
    "fig13": potential,
    "fig14": occupations,
    "fig15": spectra,
    "fig16": potential,
    "fig17": lambda runs: along_x(runs, "line_density", "Electrons per µm"),
    "fig18": spectra,
    "figS1": hybrid,
    "figS2": induced_gap,
    "figS3": convergence,
    "figS4": convergence,
}
