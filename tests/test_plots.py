"""Figures and exports show the stored numbers, with units."""

import csv

import numpy as np
import pytest
from support import (
    COARSE,
    GATE,
    INFINITE,
    ROOT,
    SMALL,
    ZEEMAN,
    command,
    wire,
)

import hpcsp

OF_A_WIRE = {"cross-section", "potential", "density", "orbitals", "bands"}
OF_A_FINITE_WIRE = OF_A_WIRE | {"side-view", "effective-potential", "majoranas"}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    return hpcsp.run(wire(SMALL, {f"sweep.{ZEEMAN}": [1, 0, 0.5]}), folder)


def test_the_command_draws_everything(swept):
    command("plot", swept.folder, "--csv", "--paraview", "--format", "pdf", ranks=2)
    made = {path.name for path in (swept.folder / "plots").iterdir()}
    drawn = {f"{name}.pdf" for name in OF_A_FINITE_WIRE | {"spectrum", "band-edges"}}
    assert made >= drawn | {"summary.csv", "along-x.csv", "fields.vtu"}
    assert "no solved point 9" in command("plot", swept.folder, "--point", 9, expect=2).stderr


def test_a_device_is_drawn_before_any_run(tmp_path):
    command("plot", ROOT / "inputs" / "three-gates.toml", cwd=tmp_path)
    made = {path.name for path in (tmp_path / "three-gates-plots").iterdir()}
    assert made == {"cross-section.png", "side-view.png"}


def test_the_spectrum_shows_the_levels_and_axes_have_units(swept):
    figures = hpcsp.figures(swept)
    lowest = figures["spectrum"].axes[0].lines[-2]
    assert lowest.get_xdata().tolist() == [0, 0.5, 1]
    np.testing.assert_array_equal(lowest.get_ydata(), swept.table("energies")[[1, 2, 0], 0])
    for name, figure in figures.items():
        labels = [
            text for axes in figure.axes for text in (axes.get_xlabel(), axes.get_ylabel()) if text
        ]
        assert len(labels) >= 2 and all("(" in text or " per " in text for text in labels), name


def test_a_2d_sweep_gives_maps(tmp_path):
    grid = {f"sweep.{GATE}": [-150, -100, -50], "sweep.wire.shape": ["hexagon", "circle"]}
    results = hpcsp.run(wire(INFINITE, COARSE, grid), tmp_path)
    figures = hpcsp.figures(results)
    assert set(figures) >= OF_A_WIRE
    shown = figures["band-edges-map"].axes[0].collections[0].get_array().reshape(2, 3)
    np.testing.assert_array_equal(shown.T, results.table("band_edges")[..., 0])


def test_the_table_holds_the_levels(swept, tmp_path):
    hpcsp.export(swept, tmp_path, point=0)
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert [float(row["energies_2 (meV)"]) for row in rows] == swept.table("energies")[
        :, 1
    ].tolist()
