"""Dips in a sampled curve."""

import numpy as np


def local_minima(values: np.ndarray) -> np.ndarray:
    """The places of finite values that have no lower neighbour, the lowest first."""
    beside = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= beside[2:]) & (values <= beside[:-2]) & np.isfinite(values))
    return dips[np.argsort(values[dips])]
