"""The conductors' voltages as values on the mesh's nodes, plane by plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Boundary:
    """Voltages ``values @ patches`` on (plane, node), and zero on the free nodes.

    A patch is a set of nodes that lie on the same conductors; (patch, node).
    """

    values: np.ndarray
    patches: np.ndarray


def boundary_values(nodes_on: np.ndarray, cover: np.ndarray, voltages: np.ndarray) -> Boundary:
    """Put `voltages` (conductor, plane) on the conductors' nodes.

    `cover` (conductor, plane) is how much of each plane's stretch a conductor takes up. Where
    several share a node, it gets their mean with those weights, so a step in voltage may fall
    anywhere between two planes.
    """
    members, patch = np.unique(nodes_on, axis=1, return_inverse=True)
    cover = np.where(cover > 1e-4, cover, 0)
    weight = cover.T @ members
    values = ((cover * voltages).T @ members) / np.where(weight > 0, weight, 1)
    patches = patch.ravel() == np.arange(members.shape[1])[:, None]
    return Boundary(values, patches.astype(float))
