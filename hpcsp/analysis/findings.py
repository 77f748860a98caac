"""The form in which every analysis hands over what it found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcsp.parallel.hdf5 import Dataset


@dataclass
class Findings:
    """Numbers for summary.json, arrays for results.h5, and warnings. The same on all ranks."""

    summary: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Dataset] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    converged: bool = True

    def include(self, other: Findings) -> None:
        self.summary |= other.summary
        self.arrays |= other.arrays
        self.warnings += other.warnings
        self.converged &= other.converged

    def report(self, **numbers: Any) -> None:
        """Add entries to the summary, as plain numbers and lists."""
        self.summary.update({name: _plain(value) for name, value in numbers.items()})

    def store(self, name: str, values: Any, unit: str, *axes: str, shared: bool = False) -> None:
        """Add an array. If `shared`, it is this rank's share of the first axis."""
        self.arrays[name] = Dataset(np.asarray(values), unit, axes, shared)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value  # JSON has no NaN
