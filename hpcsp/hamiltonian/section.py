"""A Hamiltonian's normal terms on one cross-section, but for those that confine."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from hpcsp.hamiltonian.product import Form, Product
from hpcsp.hamiltonian.terms import Hamiltonian
from hpcsp.space.across import Space


def between(operator: sparse.csr_matrix, vectors: np.ndarray) -> np.ndarray:
    """An operator's elements between some `vectors` (vector, site)."""
    return vectors.conj() @ (operator @ vectors.T)


@dataclass(frozen=True)
class Part:
    """An `internal` matrix with its factor, times an `operator` on the sites, times k^`power`."""

    power: int
    internal: np.ndarray
    operator: sparse.csr_matrix


@dataclass(frozen=True, eq=False)
class SectionTerms:
    """`uniform` is (3, component, component), by the power of k. The `parts` are the rest.

    The `sloped` products become parts once there is a potential.
    """

    space: Space
    uniform: np.ndarray
    parts: tuple[Part, ...]
    sloped: tuple[Product, ...]

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, space: Space) -> SectionTerms:
        """At x = 0, unless the Hamiltonian has a place."""
        identity, parts, sloped = np.eye(hamiltonian.components), [], []
        for product in hamiltonian.with_elements().values():
            internal = identity if product.internal is None else product.internal
            if product.along or not product.factor or product.slope == 0:
                continue
            if product.slope:
                sloped.append(replace(product, internal=product.factor * internal))
            elif product.across:
                parts.append(Part(product.power, product.factor * internal, product.across(space)))
        uniform = np.array([hamiltonian.uniform(power) for power in range(3)])
        return cls(space, uniform, tuple(parts), tuple(sloped))

    def __bool__(self) -> bool:
        """Whether anything mixes the transverse modes."""
        return bool(self.parts or self.sloped)

    @property
    def components(self) -> int:
        return self.uniform.shape[1]

    def in_potential(self, potential: np.ndarray) -> SectionTerms:
        """Where the potential energy is this, in meV; (site,)."""
        parts = list(self.parts)
        for product in self.sloped:
            form, space = product.across, self.space
            assert isinstance(form, Form) and product.slope and product.internal is not None
            weights = form.on_points(space) * space.field_slopes(potential, product.slope - 1)
            operator = space.operator(weights, right=form.momentum)
            parts.append(Part(product.power, product.internal, operator))
        return replace(self, parts=tuple(parts), sloped=())

    def between(self, vectors: np.ndarray) -> np.ndarray:
        """h₀, h₁ and h₂ over (component, vector), for orthonormal `vectors` (vector, site)."""
        assert not self.sloped
        terms = np.kron(self.uniform, np.eye(len(vectors))).astype(complex)
        for part in self.parts:
            terms[part.power] += np.kron(part.internal, between(part.operator, vectors))
        return terms
