"""The bands of h(k) = h₀ + h₁k + h₂k², and the parabolic bands that are nearest to them.

`terms` is (3, n, n) in meV and nm, over (component, band) with the last fastest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcsp.hamiltonian.bands import Band
from hpcsp.hamiltonian.spin import spin_vector

GRID = 41  # wave numbers, between which a band's bottom is interpolated


def at(terms: np.ndarray, k: np.ndarray) -> np.ndarray:
    """h(k); (k, n, n)."""
    return np.tensordot(k[:, None] ** np.arange(3), terms, 1)


def with_edges(terms: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """With the bands' `edges` in meV added to h₀."""
    constant = terms[0] + np.diag(np.tile(edges, terms.shape[1] // len(edges)))
    return np.array([constant, *terms[1:]])


def farthest(terms: np.ndarray, energy: float | None = None) -> float:
    """A k in nm⁻¹ beyond which no band lies under `energy` meV, or else has a minimum."""
    stiffness, slope = np.linalg.eigvalsh(terms[2])[0], np.linalg.norm(terms[1], 2)
    if energy is None:
        return slope / (2 * stiffness)
    depth = max(energy - np.linalg.eigvalsh(terms[0])[0], 0)
    return (slope + np.sqrt(slope**2 + 4 * stiffness * depth)) / (2 * stiffness)


def bottoms(terms: np.ndarray) -> np.ndarray:
    """Each branch's least energy in meV; (n,)."""
    energies = np.linalg.eigvalsh(at(terms, farthest(terms) * np.linspace(-1.1, 1.1, GRID)))
    best = np.clip(energies.argmin(axis=0), 1, GRID - 2)
    left, middle, right = np.take_along_axis(energies, best + np.array([[-1], [0], [1]]), 0)
    return middle - (right - left) ** 2 / (8 * np.maximum(left + right - 2 * middle, 1e-9))


def _size(vector: np.ndarray, axis: int) -> float:
    """With its sign if it lies along its usual axis."""
    return float(np.linalg.norm(vector) if np.delete(vector, axis).any() else vector[axis])


def parabola(terms: np.ndarray) -> Band:
    """For the terms within one band. A shift along k only lowers it."""
    constant, drift, stiffness = np.trace(terms, axis1=1, axis2=2).real / terms.shape[1]
    offset = float(constant - drift**2 / (4 * stiffness))
    if terms.shape[1] != 2:
        return Band(float(stiffness), pairs=terms.shape[1] // 2, offset=offset)
    zeeman, rashba = (_size(spin_vector(terms[power]), power) for power in (0, 1))
    return Band(float(stiffness), rashba, zeeman, offset=offset)


def parabolas(terms: np.ndarray, count: int, bands: int) -> list[Band]:
    """For each of the first `count` of so many `bands` by itself, from terms without edges."""
    return [parabola(terms[:, band::bands, band::bands]) for band in range(count)]


def lowered(own: list[Band], terms: np.ndarray, edges: np.ndarray) -> list[Band]:
    """The same, each shifted to start where it does among all the others."""
    lower = edges[: len(own)] + [band.bottom for band in own]
    upper = edges[: len(own)] + [band.offset + abs(band.zeeman) for band in own]
    ranks = np.argsort(np.argsort(np.append(lower, upper), kind="stable"))[: len(own)]
    shifts = bottoms(with_edges(terms, edges))[ranks * own[0].pairs] - lower
    return [replace(b, offset=b.offset + shift) for b, shift in zip(own, shifts, strict=True)]
