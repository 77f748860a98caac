"""A complex Hamiltonian with four components goes through all three stages."""

from dataclasses import dataclass, replace

import dense
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from stages import problem
from support import BOLTZMANN, TINY, script, wire

from hpcsp.hamiltonian.kinetic import Kinetic
from hpcsp.hamiltonian.terms import Product, Term
from hpcsp.scf.wires import solve_finite
from hpcsp.space.grids import ElementGrid
from hpcsp.studies.building import Resolution, continuum_slices, problem_of

SINGLET = np.kron(np.eye(2), [[0, 1], [-1, 0]])
ONSITE, ALONG, ACROSS, TILT = (
    m + m.conj().T for m in np.random.default_rng(3).standard_normal((4, 4, 4, 2)) @ [1, 1j]
)


@dataclass(frozen=True)
class Mixing(Term):
    """No symmetry at all, and operators across the wire with and without kₓ."""

    def products(self):
        yield Product(ONSITE, factor=0.3)
        yield Product(ALONG, power=1, factor=10)
        yield Product(ACROSS, lambda space: space.operator(right=0), factor=10)
        yield Product(TILT, lambda space: space.operator(lambda y, z: z), power=1, factor=0.3)


def four_components(plain):
    terms = Kinetic(plain.hamiltonian.band(0).stiffness), Mixing()
    singlet = tuple(map(tuple, SINGLET))
    return replace(plain, hamiltonian=replace(plain.hamiltonian, terms=terms, singlet=singlet))


SEVEN_SITES = TINY | {"lattice.spacing": 15, "solver.orbitals": 7, "wire.band_offset": 105}


def lattice_problem(temperature):
    return four_components(problem(wire(SEVEN_SITES, {"conditions.temperature": temperature})))


def dense_solution(device, sliced):
    """The levels and the Hartree potential, on (particle or hole, slice, site, component)."""
    sites, shift = device.cross_section.sites, np.eye(8, k=1)
    apart = sites - sites[:, None]
    k_y = -1j * np.isclose(np.linalg.norm(apart, axis=2), 15) * apart[..., 0] / (3 * 15**2)
    k_x, slices, same = -1j * (shift - shift.T) / 40, np.eye(8), np.eye(7)
    second = device.stiffness * (2 * slices - shift - shift.T) / 20**2
    external = 105 - device.voltages @ sliced.laplace
    scalar = np.kron(second, same) + np.kron(slices, dense.transverse(device))
    bare = (
        np.kron(scalar + np.diag(external.ravel()), np.eye(4))
        + np.kron(np.eye(56), 0.3 * ONSITE)
        + np.kron(np.kron(k_x, same), 10 * ALONG)
        + np.kron(np.kron(slices, k_y), 10 * ACROSS)
        + np.kron(np.kron(k_x, np.diag(sites[:, 1])), 0.3 * TILT)
    )
    pairs, nu = np.kron(np.diag(0.25 * (np.arange(56) < 28)), SINGLET), dense.interaction(sliced)
    thermal = BOLTZMANN * max(device.conditions.temperature, 1e-9)

    def respond(hartree):
        h = bare + np.diag(np.repeat(hartree, 4))
        energies, states = np.linalg.eigh(np.block([[h, pairs], [pairs.T, -h.conj()]]))
        electrons = abs(states[:224]) ** 2 @ (1 - np.tanh(energies / (2 * thermal))) / 2
        return nu @ electrons.reshape(-1, 4).sum(axis=1), energies[224:], states[:, 224:]

    hartree = np.zeros(56)
    for _ in range(10):
        hartree += 0.2 * (respond(hartree)[0] - hartree)
    hartree = scipy.optimize.anderson(
        lambda u: respond(u)[0] - u, hartree, alpha=0.3, w0=1e-3, M=15, f_tol=1e-9, line_search=None
    )
    return respond(hartree)


@pytest.mark.parametrize("temperature", [0, 3])
def test_with_all_orbitals_it_is_the_dense_calculation(workspace, temperature):
    device = wire(SEVEN_SITES, {"conditions.temperature": temperature})
    hartree, energies, states = dense_solution(device, workspace.sliced(device))
    solution = solve_finite(workspace.stages, lattice_problem(temperature))
    assert solution.converged and hartree.max() > 3
    np.testing.assert_allclose(solution.levels.energies, energies[:8], rtol=0, atol=1e-6)
    np.testing.assert_allclose(solution.hartree.ravel(), hartree, rtol=0, atol=1e-6)
    basis, ours = solution.basis, solution.levels.states().reshape(8, 2, 4, 7, 8)
    ours = np.einsum("mpcal,mai->pmicl", ours, basis.shapes[basis.profile]).reshape(448, 8)
    np.testing.assert_allclose(abs(ours.conj().T @ states[:, :8]), np.eye(8), atol=1e-5)


def test_on_three_ranks(workspace):
    done = script(
        """
from hpcsp.parallel import monitor, shares
from hpcsp.scf import stages, wires
from test_components import lattice_problem
with stages.Stages(shares.world(), None, monitor.Monitor()) as own:
    energies = wires.solve_finite(own, lattice_problem(0)).levels.energies
if own.comm.rank == 2:
    print(*energies)
""",
        ranks=3,
    )
    alone = solve_finite(workspace.stages, lattice_problem(0)).levels.energies
    np.testing.assert_allclose(np.array(done.stdout.split(), float), alone, atol=1e-7)


def test_on_elements_the_density_is_that_of_all_states(workspace):
    device = wire(TINY, {"accuracy": {}, "lattice": None, "conditions.temperature": 1})
    resolution = Resolution(ElementGrid(device.geometry, 2, 20, 0), continuum_slices(160, 12), 4)
    solution = solve_finite(workspace.stages, four_components(problem_of(device, resolution)))
    energies, states = scipy.linalg.eigh(solution.wire.bdg().to_sparse().toarray())
    particles = states.reshape(12, 2, 4, 4, -1)[:, 0]
    fermi = (1 - np.tanh(energies / (2 * BOLTZMANN))) / 2
    exact = np.einsum("mcan,n,mcbn->mab", particles, fermi, particles.conj()).real
    assert solution.converged
    np.testing.assert_allclose(solution.levels.energies, energies[192:200], atol=1e-8)
    np.testing.assert_allclose(solution.density, exact, atol=1e-7)


@pytest.mark.parametrize("kind, error", [({"accuracy": {}}, 1e-4), ({"lattice.spacing": 1}, 0.02)])
def test_operators_have_a_boxs_matrix_elements(workspace, kind, error):
    box = {"wire.shape": "rectangle", "wire.radius": None, "wire.width": 60, "wire.height": 40}
    space = workspace.greens(wire(box, kind, {"wire.length": None, "superconductors": {}})).space
    y, z = space.sites.T
    across = np.cos(np.pi * z / 40) * np.sqrt(space.unit_area / 600)
    even, odd = np.cos(np.pi * y / 60) * across, np.sin(2 * np.pi * y / 60) * across
    found_and_exact = [
        (even @ space.operator(lambda y, z: y) @ odd, 16 * 60 / (9 * np.pi**2)),
        (even @ space.operator(right=0) @ odd, -8j / (3 * 60)),
        (odd @ space.operator(left=0, right=0) @ odd, (2 * np.pi / 60) ** 2),
        (odd @ space.operator(left=1, right=1) @ odd, (np.pi / 40) ** 2),
    ]
    np.testing.assert_allclose(*np.transpose(found_and_exact), rtol=error)
