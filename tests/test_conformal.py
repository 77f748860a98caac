"""The analytic Green's function against closed forms and finite elements."""

import numpy as np
import pytest
from scipy.special import hyp2f1
from stages import greens_of, problem
from support import (
    GAP,
    GATE,
    INFINITE,
    ZEEMAN,
    wire,
)

import hpcsp
from hpcsp.electrostatics import conformal


def test_the_map_is_the_hypergeometric_one_and_its_inverse_undoes_it():
    w = np.array([0.3, 0.5 + 0.4j, -0.2 - 0.9j, 0.97j, 0.99 * np.exp(1.04j)])
    z = conformal.to_hexagon(w)
    np.testing.assert_allclose(
        z, w * hyp2f1(1 / 6, 1 / 3, 7 / 6, w**6) / hyp2f1(1 / 6, 1 / 3, 7 / 6, 1), atol=1e-9
    )
    np.testing.assert_allclose(conformal.to_disc(z), w, atol=1e-9)
    top = conformal.to_hexagon(np.exp(1j * np.linspace(1.2, 1.9, 5)))
    np.testing.assert_allclose(top.imag, 3**0.5 / 2, atol=1e-9)


@pytest.mark.parametrize(
    "facets", [["upper-left", "top", "upper-right"], ["upper-left", "lower-right"]]
)
def test_it_equals_finite_elements_on_the_same_disc(comm, facets):
    """Layers far thicker than the wire are the wedges of the analytic problem."""
    wedges = {
        "wire.shape": "circle",
        "superconductors.shell.facets": facets,
        "superconductors.shell.thickness": 600,
        "gates.back.facets": ["bottom"],
        "gates.back.thickness": 600,
    }
    errors = []
    for spacing in (5, 2.5):
        device = wire(INFINITE, wedges, {"lattice.spacing": spacing})
        y, z = device.cross_section.sites.T
        charges = np.array(
            [np.exp(-((y - a) ** 2 + (z - b) ** 2) / 150) for a, b in [(0, 0), (0, 25), (25, -15)]]
        )
        nu, check = conformal.analytic_greens(comm, problem(device).grid)
        elements = greens_of(comm, device).lines[0]
        errors.append(abs((charges @ nu @ charges.T) / (charges @ elements @ charges.T) - 1).max())
        assert check < 2e-4 and np.linalg.eigvalsh(nu).min() > 0
    assert errors[1] < 0.02 and errors[1] < 0.65 * errors[0]


def test_the_check_on_the_conductors_sees_a_short_series(monkeypatch):
    free, sources = np.array([0, 0, 0, 1, 0, 1], bool), np.array([0, 0.6 - 0.5j])
    full = conformal.Disc.match(17.7, free).conductor_check(sources)
    monkeypatch.setattr(conformal, "SINES", 2)
    assert conformal.Disc.match(17.7, free).conductor_check(sources) > 1e-3 > 10 * full


def test_on_the_hexagon_it_gives_nearly_the_same_bands():
    """The continuum solver's band edges for this wire are -8.017 and 3.772 meV."""
    plain = {GAP: 0, ZEEMAN: 0, "wire.rashba": 0, GATE: -30}
    point = hpcsp.solve(wire(INFINITE, plain, {"solver.greens": "analytic"}))
    np.testing.assert_allclose(point.band_edges[:2], [-8.017, 3.772], atol=0.2)
    assert 1e-4 < point.analytic_difference < 0.03 and point.conductor_check < 2e-4
