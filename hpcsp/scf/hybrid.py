"""An infinite wire with its superconductor's own lattice (the paper's section `indgap`).

At a few wave numbers the normal-state problem is diagonalised. For the k around each, the BdG
problem is projected on the states in an energy window. All that the projection perturbs is a
multiple of the projector on the wire, so a few more states take up what leaks from the window.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from hpcsp.hamiltonian.bands import Band

MOST_EXTRA = 24  # states taken from each side of the window


@dataclass(frozen=True)
class Hybrid:
    """The terms that do not depend on the potential, in meV and nm.

    `band` holds the wire's constants, with the parent gap Δ₀ as its gap. The Rashba and Zeeman
    terms act in the wire, and the pairing in the shell.
    """

    band: Band
    kinetic: sparse.csr_matrix
    shell: sparse.csr_matrix
    shell_stiffness: float
    coupling: sparse.csr_matrix
    window: float


@dataclass(frozen=True)
class Grid:
    """Wave numbers `k` with their `widths`, in nm⁻¹, and for each the `centres` of its basis."""

    k: np.ndarray
    widths: np.ndarray
    centres: np.ndarray


def make_grid(hybrid: Hybrid, depth: float, end: float, refine: int = 1) -> Grid:
    """A grid up to `end`, for bands of the wire that lie at most `depth` meV below zero.

    From point to point, no band that can cross the Fermi level moves by more than Δ₀.
    """
    wire, shell, gap = hybrid.band.stiffness, abs(hybrid.shell_stiffness), hybrid.band.gap
    levels = scipy.linalg.eigvalsh(hybrid.shell.toarray()) * -np.sign(hybrid.shell_stiffness)
    wire_fermi, shell_fermi = depth / wire, (max(levels.max(), 0) + hybrid.window) / shell
    k, widths, centres, start = [], [], [], 0.0
    while start < end:
        # Between bases, bands move by half a window; the wire's, when high, by a share of that.
        rise = max(hybrid.window / 2, 0.15 * (wire * start**2 - depth)) / wire
        rise = min(rise, hybrid.window / (2 * shell)) if start**2 < shell_fermi else rise
        stop = min(np.sqrt(start**2 + rise), end)
        if start**2 < wire_fermi:
            count = refine * int(np.ceil((stop - start) * 2 * np.sqrt(wire * depth) / gap))
        else:
            count = int(np.ceil((stop - start) * 2 * shell * np.sqrt(shell_fermi) / gap))
            count = count if start**2 < shell_fermi else 1
        k.append(start + (np.arange(count) + 0.5) * (stop - start) / count)
        widths += [(stop - start) / count] * count
        centres += [(start + stop) / 2] * count
        start = stop
    return Grid(np.concatenate(k), np.array(widths), np.array(centres))


@dataclass(frozen=True)
class Spectrum:
    """BdG states at one k: `energies` (state,), and `particles`, `holes` (basis state, state)."""

    energies: np.ndarray
    particles: np.ndarray
    holes: np.ndarray


class Window:
    """The projected problem around one wave number.

    Attributes
    ----------
    in_wire : (wire vector, basis state) array
        The part of each basis state that lies in the wire.
    filled : (wire vector, state) array
        The same of the states below the window, which stay full.
    """

    def __init__(self, hybrid: Hybrid, normal: np.ndarray, inner: int, centre: float) -> None:
        self.hybrid, self.centre = hybrid, centre
        along = np.where(
            np.arange(len(normal)) < inner, hybrid.band.stiffness, hybrid.shell_stiffness
        )
        energies, states = scipy.linalg.eigh(normal + np.diag(along * centre**2), driver="evd")
        wire = states[:inner]
        inside = abs(energies) <= hybrid.window
        parts, blocks = [wire[:, inside]], [np.diag(energies[inside])]
        for side in (energies > hybrid.window, energies < -hybrid.window):
            scale = hybrid.window / energies[side, None]
            leak = scale * (wire[:, side].T @ parts[0])
            directions, extra = np.eye(side.sum()), 0
            if leak.size:
                directions, strengths, _ = np.linalg.svd(np.hstack([leak, scale * leak]))
                extra = min(np.count_nonzero(strengths > 1e-4), MOST_EXTRA)
            parts.append(wire[:, side] @ directions[:, :extra])
            blocks.append(directions[:, :extra].T * energies[side] @ directions[:, :extra])
            self.filled = wire[:, side] @ directions[:, extra:]
        self.in_wire, self.normal = np.hstack(parts), scipy.linalg.block_diag(*blocks)
        self.projector = self.in_wire.T @ self.in_wire

    def terms(self, k: float) -> tuple[np.ndarray, np.ndarray]:
        """The spinless Hamiltonian at `k` and the pairing, in the basis."""
        hybrid, outside = self.hybrid, np.eye(len(self.normal)) - self.projector
        along = hybrid.band.stiffness * self.projector + hybrid.shell_stiffness * outside
        return self.normal + (k**2 - self.centre**2) * along, hybrid.band.gap * outside

    def spectra(self, k: float) -> Iterator[Spectrum]:
        """The states of each spin along y, or of both at once if the Zeeman term mixes them."""
        band, size = self.hybrid.band, len(self.normal)
        if not size:
            return
        h, pairing = self.terms(k)
        spins = [h + sign * band.rashba * k * self.projector for sign in (1, -1)]
        blocks = [np.block([[spin, pairing], [pairing, -spin]]) for spin in spins]
        if band.zeeman:
            flip = band.zeeman * np.kron(np.eye(2), self.projector)
            blocks = [np.block([[blocks[0], flip], [flip, blocks[1]]])]
        for block in blocks:
            energies, states = scipy.linalg.eigh(block, driver="evd", check_finite=False)
            yield Spectrum(energies, *states.reshape(-1, 2, size, len(block)).swapaxes(0, 1))

    def occupied(self, k: float, width: float) -> np.ndarray:
        """The density matrix in the basis, as the mean over a cell of k of that `width`."""
        hybrid, density = self.hybrid, np.zeros(self.normal.shape)
        for spectrum in self.spectra(k):
            # A band that crosses zero within the cell fills only part of it.
            near = abs(spectrum.energies) < 2 * hybrid.band.gap
            charges = [
                (p[..., near] * (self.projector @ p[..., near])).sum(axis=(0, 1))
                for p in (spectrum.particles, spectrum.holes)
            ]
            spread = np.full(len(near), 1e-12)
            spread[near] += hybrid.band.stiffness * k * width * abs(charges[0] - charges[1])
            polarisation = np.minimum(
                abs(spectrum.energies) / spread,
                np.tanh(abs(spectrum.energies) / (2 * hybrid.band.thermal + 1e-12)),
            )
            weights = (1 - np.sign(spectrum.energies) * polarisation) / 2
            some = weights > 1e-14
            for particles in spectrum.particles[..., some] * np.sqrt(weights[some]):
                density += particles @ particles.T
        return density


class Reduced:
    """The hybrid wire in one potential, with the wire's sites reduced to a few hundred vectors.

    Those are its low `modes` (mode, site), and its response to the interface at three energies.
    """

    def __init__(self, hybrid: Hybrid, potential: np.ndarray, modes: np.ndarray) -> None:
        self.hybrid = hybrid
        wire = (hybrid.kinetic + sparse.diags(potential)).tocsc()
        interface = hybrid.coupling[:, np.unique(hybrid.coupling.nonzero()[1])].toarray()
        vectors, identity = [modes.T], sparse.identity(len(potential), format="csc")
        for share in (0, 0.05, 1):
            shift = potential.min() - share * hybrid.kinetic.diagonal().min()
            vectors.append(splu(wire - shift * identity).solve(interface))
        # Some of them depend on the rest. Directions made of rounding would put noise in the loop.
        joined = np.hstack(vectors)
        self.vectors = scipy.linalg.orth(joined / np.linalg.norm(joined, axis=0), 1e-9)
        across = (hybrid.coupling.T @ self.vectors).T
        projected = self.vectors.T @ (wire @ self.vectors)
        self.normal = np.block([[projected, across], [across.T, hybrid.shell.toarray()]])
        self._last: Window | None = None

    def window(self, centre: float) -> Window:
        if self._last is None or self._last.centre != centre:
            self._last = Window(self.hybrid, self.normal, self.vectors.shape[1], centre)
        return self._last

    def electrons(self, grid: Grid, chosen: np.ndarray) -> np.ndarray:
        """Electrons per nm on the wire's sites, from the `chosen` points of the grid."""
        density = np.zeros((self.vectors.shape[1],) * 2)
        for centre in np.unique(grid.centres[chosen]):
            window, points = self.window(centre), chosen[grid.centres[chosen] == centre]
            occupied = sum(
                w * window.occupied(k, w)
                for k, w in zip(grid.k[points], grid.widths[points], strict=True)
            )
            density += window.in_wire @ occupied @ window.in_wire.T
            density += 2 * grid.widths[points].sum() * window.filled @ window.filled.T
        return (self.vectors @ density * self.vectors).sum(axis=1) / np.pi
