"""Which terms a device has. A new term is one more line here."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely

from hpcsp.constants import BOHR_MAGNETON, KINETIC
from hpcsp.device import crystal, flux
from hpcsp.device.device import Device
from hpcsp.device.parts import Superconductor
from hpcsp.device.regions import Constants
from hpcsp.geometry.layout import Layout
from hpcsp.hamiltonian import kp
from hpcsp.hamiltonian.band_offset import BandOffset
from hpcsp.hamiltonian.field_spin_orbit import FieldSpinOrbit
from hpcsp.hamiltonian.interface import Interface
from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.media import Medium, Zoning
from hpcsp.hamiltonian.multiband import Matrices, Multiband
from hpcsp.hamiltonian.pairing import Pairing
from hpcsp.hamiltonian.phase import Phase
from hpcsp.hamiltonian.self_energy import Parent, coupling_for
from hpcsp.hamiltonian.spin_orbit import SpinOrbit
from hpcsp.hamiltonian.terms import Hamiltonian, Term
from hpcsp.hamiltonian.vector_potential import VectorPotential
from hpcsp.hamiltonian.zeeman import Exchange, Zeeman
from hpcsp.space.across import Space
from hpcsp.space.spinors import Components


def _zoning(layout: Layout) -> Zoning:
    wire, zones = layout.insulators[-1], layout.zones
    ends = sorted({*wire.x, *(end for zone in zones for end in zone.x)})
    middles = np.add(ends[1:], ends[:-1]) / 2
    patches: list[tuple[shapely.Geometry, tuple[bool, ...]]] = [(wire.shape, ())]
    for zone in zones:
        halves = [
            ((shape & zone.shape, (*was, True)), (shape - zone.shape, (*was, False)))
            for shape, was in patches
        ]
        patches = [half for pair in halves for half in pair if half[0].area > 1e-4]
    present = tuple(tuple(bool(zone.covers(x)) for zone in zones) for x in middles)
    return Zoning(tuple(ends[1:-1]), present, tuple(inside for _, inside in patches))


class Materials:
    """The semiconductors in a device's wire. The `host` is the one whose band edge is lowest."""

    def __init__(self, device: Device) -> None:
        keys = "wire", *(zone.key for zone in device.layout.zones)
        self.constants, self.zoning = (
            [device.semiconductors[key] for key in keys],
            _zoning(device.layout),
        )
        shown = np.unique(self.zoning.owners(np.array(self.zoning.patches, bool)))
        self.host = min((self.constants[n] for n in shown), key=lambda each: each.band_offset)

    def medium(self, value: Callable[[Constants], float]) -> Medium:
        values = tuple(map(value, self.constants))
        return Medium(value(self.host), *((values, self.zoning) if len(set(values)) > 1 else ()))

    def g_factors(self, space: Space) -> np.ndarray | None:
        """On the points at x = 0, if all are known."""
        values = np.array([each.g_factor for each in self.constants], float)
        on_points = values[self.zoning.owners(space.zones)[:, 0]]
        return (
            None
            if np.isnan(on_points).any() or any(each.g_tensor for each in self.constants)
            else on_points
        )


def _g_tensor(each: Constants) -> np.ndarray:
    return np.array(each.g_tensor or (each.g_factor or 0) * np.eye(3))


def _zeeman(device: Device, each: Constants, tesla: float | None) -> np.ndarray:
    """Γ in meV, in a field of `tesla` or else the device's own; (3,).

    Where the paper's terms are all that there is, its sign cannot be observed, and is the paper's.
    """
    field, direction = device.conditions.field, np.array(device.conditions.direction)
    if tesla is None and (field is None or device.axial):
        return device.zeeman_for(each.g_factor) * direction
    return (
        BOHR_MAGNETON / 2 * ((field or 0) if tesla is None else tesla) * _g_tensor(each) @ direction
    )


def _components(
    kind: type[Zeeman], wire: Materials, vector: Callable[[Constants], Any]
) -> Iterator[Term]:
    """A term for each component of a vector that is not zero everywhere."""
    for axis in range(3):
        energy = wire.medium(lambda each, axis=axis: float(vector(each)[axis]))  # type: ignore[misc]
        if energy.host or energy.values or (kind is Zeeman and axis == 0):
            yield kind(energy, axis)


def _spin_orbit(device: Device, wire: Materials, potential: VectorPotential) -> Term:
    if device.wire.spin_orbit == "field":
        return FieldSpinOrbit(wire.medium(lambda each: each.rashba_coefficient or 0.0), potential)
    rashba = wire.medium(lambda each: each.rashba)
    return SpinOrbit(rashba, potential, planar=device.wire.spin_orbit == "planar")


def vector_potential(device: Device, tesla: float | None = None) -> VectorPotential:
    """That of the device's field, or of `tesla` along it, if it has an orbital effect."""
    field = flux.orbital_field(device, tesla)
    return VectorPotential(field, flux.axis(device)) if any(field) else VectorPotential()


def terms_of(device: Device, tesla: float | None = None) -> tuple[Term, ...]:
    """With `tesla`, in a field of that size, and without any exchange."""
    wire, potential = Materials(device), vector_potential(device, tesla)
    return (
        Kinetic(wire.medium(lambda each: KINETIC / each.mass), potential),
        BandOffset(wire.medium(lambda each: each.band_offset - wire.host.band_offset)),
        *_components(Zeeman, wire, lambda each: _zeeman(device, each, tesla)),
        _spin_orbit(device, wire, potential),
        *_components(Exchange, wire, lambda each: (tesla is None and each.exchange) or (0, 0, 0)),
    )


def _bulk(device: Device, each: Constants) -> kp.BulkBands:
    wire, orbital, values = device.wire, device.conditions.orbital_effect, dict(each.kp)
    if wire.band_model:
        return kp.users(wire.band_model, _g_tensor(each))
    axes, orbital = crystal.axes(wire.growth, wire.up), orbital or device.conditions.field is None
    if wire.bands == "kane":
        return kp.kane(each.mass, each.g_factor or 0, values, axes, wire.wall, orbital)
    strain = np.array(each.strain) if each.strain else None
    return kp.luttinger(values, axes, 4 if wire.bands == "luttinger" else 6, strain, orbital)


def spin_of(device: Device) -> np.ndarray:
    """The matrices (3, n, n) that a multi-band model has in place of Pauli's."""
    return _bulk(device, device.semiconductors["wire"]).spin


def model_of(device: Device, tesla: float | None = None) -> Multiband | None:
    """With `tesla`, as in `terms_of`."""
    wire, conditions = device.wire, device.conditions
    if not wire.multiband:
        return None
    materials, direction = Materials(device), np.array(conditions.direction)
    field = (conditions.field or 0) if tesla is None else tesla
    coefficients, zeeman = [], []
    for each in materials.constants:
        bulk = _bulk(device, each)
        coefficients.append(wire.sign * bulk.coefficients)
        coefficients[-1][0, 0] += (each.band_offset - materials.host.band_offset) * np.eye(
            len(bulk.reversal)
        )
        given = np.zeros(3) if tesla is not None else np.array(each.exchange or (0, 0, 0), float)
        if tesla is None and conditions.zeeman:
            given += direction * device.zeeman_for(None if wire.holes else each.g_factor)
        own = np.tensordot(field * direction, bulk.moment, 1) + np.tensordot(given, bulk.spin, 1)
        zeeman.append(wire.sign * own)
    layout = Components(len(bulk.reversal) - bulk.valence, bulk.valence, wire.held_valence)
    matrices = Matrices.of(coefficients, zeeman, bulk.reversal)
    potential = vector_potential(device, tesla)
    if conditions.field is None and tesla and not wire.band_model:
        x, y, z = tesla * direction
        potential = VectorPotential((x, y, z), flux.axis(device))
    return Multiband(matrices, layout, materials.zoning, potential)


def _phase(device: Device, name: str) -> Phase:
    part, winding = device.superconductors[name], flux.winding(device, name)
    along = part.phase, flux.pair_momentum(device, name)
    eye = flux.eye(device, name) if winding else None
    return Phase(name, *along, vector_potential(device), not part.gap, winding, eye or (0.0, 0.0))


def _gamma(part: Superconductor, static: bool) -> float:
    """The γ that is asked of a band, itself or through its gap at zero field."""
    induced, parent = part.induced_gap, part.parent_gap
    if not induced or not parent:
        return part.gamma or 0.0
    return induced * parent / (parent - induced) if static else coupling_for(induced, parent)


def hamiltonian_of(device: Device) -> Hamiltonian:
    pairings, parents, static = [], [], device.approximations.static_pairing
    for name, part in device.superconductors.items():
        if not part.gap and not part.coupled:
            continue
        phase = _phase(device, name)
        x, left = device.layout.conductor(f"superconductors.{name}").x, device.gap_left(part)
        if part.coupled and part.parent_gap:
            strength = part.coupling, _gamma(part, static), part.band or 1
            interface = Interface(name, x, part.contact, *strength)
            if static:
                pairings.append(Pairing(x, 0.0, interface, left * part.parent_gap, phase))
            else:
                parents.append(Parent(interface, left * part.parent_gap, part.broadening, phase))
        else:
            pairings.append(Pairing(x, left * part.gap, phase=phase))
    window = device.solver.coupling_window if parents else 0.0
    return Hamiltonian(
        terms_of(device), tuple(pairings), tuple(parents), window, model=model_of(device)
    )
