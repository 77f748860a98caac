"""`Point`: the solution at one set of parameters, fresh or stored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from hpcsp.device.device import Device
from hpcsp.device.lattice import ROW
from hpcsp.errors import HpcspError, InputError
from hpcsp.quantum.effective import SIGMA_Z, EffectiveWire


class Point:
    """One solution. Nothing here is collective.

    Each entry of `summary` is an attribute too, with lists as arrays: ``point.energies``.
    ``point["states"]`` gives a stored array; docs/outputs.md lists both kinds.

    Attributes
    ----------
    summary : dict
        The point's entry in summary.json.
    input : dict
        The resolved input at this point.
    arrays : dict
        For each array's name, its unit and the names of its axes.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        resolved: dict[str, Any],
        arrays: Mapping[str, tuple[str, tuple[str, ...]]],
        read: Callable[[str], np.ndarray],
    ) -> None:
        self.summary, self.input, self.arrays, self._read = summary, resolved, dict(arrays), read

    def __getattr__(self, name: str) -> Any:
        summary = self.__dict__.get("summary", {})
        if name not in summary:
            raise AttributeError(f"This point has no {name!r}; it has {', '.join(summary)}.")
        value = summary[name]
        return np.array(value) if isinstance(value, list) and name != "warnings" else value

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            raise KeyError(f"This point has no array {name!r}; it has {', '.join(self.arrays)}.")
        return self._read(name)

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def __repr__(self) -> str:
        return f"Point({self.summary['parameters']}, converged={self.summary['converged']})"

    @cached_property
    def device(self) -> Device:
        """The device that was solved."""
        return Device.restored(self.input)

    @property
    def finite(self) -> bool:
        return "length" in self.input["wire"]

    @property
    def _cell(self) -> float:
        """The volume of a site in nm³, or its area in an infinite wire."""
        lattice = self.input["lattice"]
        return ROW * lattice["spacing"] ** 2 * (lattice["slice"] if self.finite else 1)

    def orbital_shapes(self) -> np.ndarray:
        """The orbitals, of unit norm over the sites: (slice, orbital, site), or (band, site)."""
        return self["orbitals"][self["profile"]] if self.finite else self["orbitals"]

    def density(self) -> np.ndarray:
        """Electrons per nm³: (slice, site), or (site,) for an infinite wire."""
        if not self.finite:
            return self["density"]
        shapes = self.orbital_shapes()
        return (self["density_matrix"] @ shapes * shapes).sum(axis=1) / self._cell

    def potential(self) -> np.ndarray:
        """An electron's potential energy E₀ − eφ + U in meV, shaped like the density."""
        return self["potential"]

    def wave_function(self, level: int = 0) -> np.ndarray:
        """A BdG state in nm^(-3/2), (particle or hole, spin, slice, site), of unit integral.

        For an infinite wire, a band's transverse mode in nm⁻¹; (site,).
        """
        shapes = self.orbital_shapes()
        if not self.finite:
            return shapes[level] / np.sqrt(self._cell)
        return np.einsum("mpsa,mai->psmi", self["states"][level], shapes) / np.sqrt(self._cell)

    def _effective_wire(self) -> EffectiveWire:
        if not self.finite:
            raise InputError("An infinite wire has no effective 1D Hamiltonian. Give wire.length.")
        constants = (float(self[name]) for name in ("hopping", "spin_orbit", "zeeman"))
        return EffectiveWire(self["transverse"], self["overlap"], self["pairing"], *constants)

    def hamiltonian(self, bdg: bool = True) -> sparse.csr_matrix:
        """The converged effective Hamiltonian in meV, with or without its hole half and pairing.

        The index runs over (slice, particle or hole, spin, orbital), the last fastest.
        """
        wire = self._effective_wire()
        return (wire.bdg() if bdg else wire.normal()).to_sparse()

    def to_kwant(self, leads: bool = False) -> Any:
        """The BdG Hamiltonian as a `kwant.Builder` on a chain, one site a slice. Needs Kwant.

        With `leads`, it has those of the conductance, each with electrons as block 0 and holes
        as block 1.
        """
        wire = self._effective_wire()
        try:
            import kwant
        except ImportError:
            raise HpcspError("Kwant is not installed. Install it, or use `hamiltonian`.") from None
        chain, step = wire.bdg(), self.input["lattice"]["slice"]
        size = chain.onsite.shape[1]
        lattice, system = kwant.lattice.chain(step, norbs=size), kwant.Builder()
        for m, block in enumerate(chain.onsite):
            system[lattice(m)] = block
        for m, block in enumerate(chain.hopping):
            system[lattice(m), lattice(m + 1)] = block
        if not leads:
            return system
        from hpcsp.analysis.conductance import conductance_leads

        charge = np.kron(SIGMA_Z, np.eye(size // 2))
        for direction, channels in zip((-1, 1), conductance_leads(self.device, wire), strict=True):
            symmetry = kwant.TranslationalSymmetry([direction * step])
            lead = kwant.Builder(symmetry, conservation_law=-charge)
            lead[lattice(0)] = np.kron(SIGMA_Z, channels.onsite(wire.hopping))
            lead[lattice(0), lattice(1)] = -wire.hopping * charge
            system.attach_lead(lead)
        return system
