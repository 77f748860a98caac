"""Distributed SLEPc solves on a Hermitian chain, whose slices are shared out over the ranks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcsp.errors import SolverError
from hpcsp.parallel.runtime import for_petsc, petsc_message
from hpcsp.parallel.shares import Comm, gather_rows, share
from hpcsp.solvers.chain import Chain

DENSE = 96  # up to this size a Krylov space would be the whole space
# MUMPS: the inertia needs a root node without ScaLAPACK, and indefinite pivots need spare memory.
MUMPS_DEFAULTS = {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_14": 200, "mat_mumps_icntl_7": 0}


class Eigensolver:
    """Counts and finds levels. All methods are collective, and PETSc must be running.

    The matrix and its symbolic factorisations are kept while the pattern stays the same.
    Call `close` when done. After a `SolverError` the matrix must be `set` again.
    """

    def __init__(self, comm: Comm) -> None:
        from petsc4py import PETSc
        from slepc4py import SLEPc

        self.comm, self._plain, self.petsc, self.slepc = comm, for_petsc(comm), PETSc, SLEPc
        self._objects: list[Any] = []
        self._pattern = np.zeros((0, 0, 0), bool)
        self._slices = 0
        options = PETSc.Options()
        for prefix in ("st_", "inertia_"):
            for name, value in MUMPS_DEFAULTS.items():
                if not options.hasName(prefix + name):
                    options[prefix + name] = value
                    options.getString(prefix + name)  # or PETSc warns at exit if it goes unused

    def close(self) -> None:
        while self._objects:
            self._objects.pop().destroy()
        self._slices = 0

    @contextmanager
    def _reporting(self, task: str) -> Iterator[None]:
        """Pass on a failure, and drop the factors: PETSc 3.18 would fail on them ever after."""
        try:
            yield
        except (self.petsc.Error, SystemError) as error:
            cause = error.__cause__ or error  # slepc4py 3.25 wraps it in a SystemError
            if not isinstance(cause, self.petsc.Error):
                raise
            self.close()
            raise SolverError(f"{task}. {petsc_message(cause)}") from None

    def set(self, chain: Chain) -> None:
        """Take up a new matrix."""
        slices, n, _ = chain.onsite.shape
        self.size = chain.size
        links = [hopping.any(axis=0) for hopping in chain.hoppings]
        onsite = chain.onsite.any(axis=0) | np.eye(n, dtype=bool)
        pattern = np.hstack([*(link.T for link in links[::-1]), onsite, *links])
        same = (slices, pattern.shape) == (self._slices, self._pattern.shape)
        if not same or (pattern & ~self._pattern).any():
            self.close()
            self._slices, self._pattern = slices, pattern
            self._create(n)
        values = chain.band(share(self.comm, slices)).reshape(-1)[self._entries]
        self._values = values
        self._fill(self._matrix, values)
        self._changed = True

    def _fill(self, matrix: Any, values: np.ndarray) -> None:
        matrix.setValuesCSR(*self._csr, values)
        matrix.assemble()

    def _create(self, n: int) -> None:
        own = np.arange(self._slices)[share(self.comm, self._slices)]
        width = self._pattern.shape[1]
        columns = (
            own[:, None, None] * n + np.arange(width) - (width - n) // 2 + np.zeros((n, 1), int)
        )
        present = self._pattern & (columns >= 0) & (columns < self.size)
        self._entries = np.flatnonzero(present)
        counts = present.sum(axis=2).ravel()
        starts = np.concatenate([[0], np.cumsum(counts)])
        self._csr = starts.astype(self.petsc.IntType), columns[present].astype(self.petsc.IntType)
        self._diagonal = columns[present] == np.repeat(own[:, None] * n + np.arange(n), counts)
        sizes = ((len(own) * n, self.size),) * 2
        for _ in range(2):
            zeros = np.zeros(len(self._entries))
            matrix = self.petsc.Mat().createAIJ(sizes, csr=(*self._csr, zeros), comm=self._plain)
            matrix.setOption(matrix.Option.HERMITIAN, True)
            matrix.setOption(matrix.Option.SYMMETRY_ETERNAL, True)
            self._objects.append(matrix)
        self._matrix, self._shifted = self._objects
        self._counter = self.petsc.PC().create(self._plain)
        self._counter.setOptionsPrefix("inertia_")
        self._counter.setType("cholesky")
        self._counter.setFactorSolverType("mumps")
        self._counter.setOperators(self._shifted)
        self._counter.setFromOptions()
        self._vector = self._matrix.createVecRight()
        self._solver = self._new_solver()
        self._objects += [self._counter, self._vector, self._solver]
        self._sizes = (0, 0)

    def _new_solver(self) -> Any:
        solver = self.slepc.EPS().create(self._plain)
        solver.setOperators(self._matrix)
        solver.setProblemType(solver.ProblemType.HEP)
        transform = solver.getST()
        transform.setType("sinvert")
        transform.setMatStructure(self.petsc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        linear = transform.getKSP()
        linear.setType("preonly")
        factor = linear.getPC()
        factor.setType("cholesky")
        factor.setFactorSolverType("mumps")
        # By default each rank solves the projected problem itself, and on unlike processors
        # their eigenvectors differ in sign, or by a rotation among degenerate ones.
        projected = solver.getDS()
        projected.setParallel(projected.ParallelType.SYNCHRONIZED)
        for borrowed in (projected, factor, linear, transform):
            borrowed.destroy()
        return solver

    def count_below(self, energy: float) -> int:
        """How many eigenvalues lie below `energy`, from the signs of the pivots of H − energy."""
        self._fill(self._shifted, self._values - energy * self._diagonal)
        task = f"MUMPS could not factorise the Hamiltonian at {energy:g} meV"
        with self._reporting(task):
            self._counter.setUp()
            factor = self._counter.getFactorMatrix()
            failure, detail, negative = (factor.getMumpsInfog(entry) for entry in (1, 2, 12))
            factor.destroy()
        if failure < 0:  # which PETSc only notes
            self.close()
            raise SolverError(f"{task}. It gives INFOG(1) = {failure} and INFOG(2) = {detail}.")
        return int(negative)

    def _solve(self, solver: Any) -> np.ndarray:
        with self._reporting("SLEPc failed"):
            solver.setFromOptions()
            solver.solve()
        return np.array([solver.getEigenvalue(i).real for i in range(solver.getConverged())])

    def nearest(
        self,
        shift: float,
        count: int,
        restarts: int,
        known: np.ndarray | None = None,
        seed: int = 0,
    ) -> np.ndarray:
        """Eigenvectors (row, vector) for about `count` eigenvalues nearest `shift`, on every rank.

        There may be fewer after that many `restarts`, and copies of a degenerate level may be
        missing. They are orthogonal to the `known` ones.
        """
        solver, own = self._solver, slice(*self._vector.getOwnershipRange())
        known = np.empty((self.size, 0)) if known is None else known
        room = self.size - known.shape[1]
        dense = room <= max(DENSE, 3 * count)
        sizes = (min(count, room), self.size if dense else max(2 * count, count + 16))
        if sizes != self._sizes:
            solver.reset()
            self._changed, self._sizes = True, sizes
        if self._changed:
            solver.setOperators(self._matrix)
            self._changed = False
        solver.setType("lapack" if dense else "krylovschur")
        # From PETSc 3.22 on, a dimension that is left out keeps its value from the last solve.
        solver.setDimensions(nev=sizes[0], ncv=sizes[1], mpd=self.petsc.DECIDE)
        solver.setTarget(shift)
        solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
        solver.setTolerances(1e-12, restarts)
        # The same start on any number of ranks.
        start = np.random.default_rng(seed).standard_normal((self.size, 1))
        vectors = [self._vector.copy() for _ in range(0 if dense else 1 + known.shape[1])]
        for vector, values in zip(vectors, np.hstack([start, known]).T, strict=False):
            vector.array[:] = values[own]
        if vectors:
            solver.setInitialSpace(vectors[0])
            solver.setDeflationSpace(vectors[1:])
        found = np.empty((own.stop - own.start, len(self._solve(solver))), self.petsc.ScalarType)
        for index in range(found.shape[1]):
            solver.getEigenvector(index, self._vector)
            found[:, index] = self._vector.array_r
        for vector in vectors:
            vector.destroy()
        return gather_rows(self.comm, found)

    def between(self, low: float, high: float) -> np.ndarray:
        """All eigenvalues in an interval, ascending, by spectrum slicing."""
        low, high = self.comm.bcast((low, high))
        solver = self._new_solver()
        self._objects.append(solver)
        solver.setTolerances(1e-11)
        if self.size <= DENSE:
            solver.setType("lapack")
            solver.setTarget(low)
        else:
            solver.setInterval(low, high)
            solver.setWhichEigenpairs(solver.Which.ALL)
            # Slicing has a linear solver of its own, which on one rank would not pivot.
            solver.setType("krylovschur")
            linear = solver.getKrylovSchurKSP()
            linear.setType("preonly")
            factor = linear.getPC()
            factor.setType("cholesky")
            factor.setFactorSolverType("mumps")
            for borrowed in (factor, linear):
                borrowed.destroy()
        values = np.sort(self._solve(solver))
        self._objects.pop().destroy()
        return values[(values > low) & (values < high)]
