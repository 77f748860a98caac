"""A box with every field term, in a basis of sines. It shares no code with hpcsp."""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from support import KINETIC

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
E_OVER_HBAR, MAGNETON = 1.519267447e-3, 0.05788381806


def rule(cuts, count):
    roots, weights = legendre.leggauss(count)
    halves = np.diff(cuts)[:, None] / 2
    return (np.array(cuts[:-1])[:, None] + halves * (roots + 1)).ravel(), (halves * weights).ravel()


class Box:
    """`cuts` has each axis's ends with any steps between them, and `counts` its sines."""

    def __init__(self, cuts, counts):
        self.ends = [(axis[0], axis[-1]) for axis in cuts]
        rules = [rule(axis, count + 12) for axis, count in zip(cuts, counts, strict=True)]
        self.axes, self.weights = zip(*rules, strict=True)
        self.grid, self.tables = np.meshgrid(*self.axes, indexing="ij"), []
        for places, (low, high), count in zip(self.axes, self.ends, counts, strict=True):
            k, norm = np.arange(1, count + 1)[:, None] * np.pi / (high - low), (high - low) / 2
            phase = k * (places - low)
            self.tables.append(np.array([np.sin(phase), -1j * k * np.cos(phase)]) / norm**0.5)

    def matrix(self, weight, left=None, right=None):
        """∫ (k_left u)* f (k_right v)."""
        result = weight + 0 * self.grid[0]
        for axis, (table, weights) in enumerate(zip(self.tables, self.weights, strict=True)):
            pairs = table[int(axis == left)].conj()[:, None] * table[int(axis == right)] * weights
            result = np.tensordot(result, pairs, (0, 2))
        result = result.transpose(0, 2, 4, 1, 3, 5)
        return result.reshape(np.prod(result.shape[:3]), -1)

    def with_momentum(self, weight, axis, vector):
        """{f, k + eA/ħ}/2."""
        half = self.matrix(weight, right=axis)
        return (half + half.conj().T) / 2 + self.matrix(weight * vector[axis])

    def fitted(self, x, sites, values, degree=(24, 6, 6)):
        """A potential (slice, site) that is even at the ends, and its slopes, on the grid."""
        (_, length), *across = self.ends
        scaled = [
            [(2 * p - low - high) / (high - low) for p in places]
            for places, (low, high) in zip(
                zip(sites.T, self.axes[1:], strict=True), across, strict=True
            )
        ]
        k = np.arange(min(degree[0], len(x) - 1)) * np.pi / length
        series = np.linalg.lstsq(np.cos(np.outer(x, k)), values, rcond=None)[0]
        basis = chebyshev.chebvander2d(scaled[0][0], scaled[1][0], degree[1:])
        series = np.linalg.lstsq(basis, series.T, rcond=None)[0].reshape(degree[1] + 1, -1, len(k))

        def on_grid(series, along):
            return np.einsum(
                "kyz,xk->xyz", chebyshev.chebgrid2d(scaled[0][1], scaled[1][1], series), along
            )

        phase = np.outer(self.axes[0], k)
        slopes = [on_grid(series, -k * np.sin(phase))]
        for axis, (low, high) in enumerate(across):
            slopes.append(
                on_grid(chebyshev.chebder(series, scl=2 / (high - low), axis=axis), np.cos(phase))
            )
        return on_grid(series, np.cos(phase)), slopes

    def phase(self, along):
        """The θ of least ∫|∇θ + 2eA/ħ|² for a field `along` x, as a series."""
        (_, y), (_, z) = self.ends[1:]
        _, at_y, at_z = self.grid
        n = np.arange(1, 120, 2)
        k = n * np.pi / (2 * y)
        sines, rise = np.sin(k * at_y[..., None]), np.sinh(k * at_z[..., None]) / np.cosh(k * z)
        series = (4 * (-1) ** (n // 2) / (y * k**3) * sines * rise).sum(axis=-1)
        return E_OVER_HBAR * along * (at_y * at_z - series)

    def bdg(self, mass, field, spin, coefficient, potential, slopes, gap):
        """`spin` is the Zeeman and exchange vector on the grid, and `gap` is complex."""
        _, y, z = self.grid
        vector = E_OVER_HBAR * np.array(
            [field[1] * z - field[2] * y, -field[0] * z / 2, field[0] * y / 2]
        )
        scalar = self.matrix(potential + KINETIC / mass * (vector**2).sum(axis=0))
        for axis in range(3):
            scalar = scalar + KINETIC / mass * self.matrix(1.0, axis, axis)
            scalar += 2 * KINETIC / mass * self.with_momentum(vector[axis], axis, 0 * vector)
        normal = np.kron(np.eye(2), scalar)
        for s, i, j in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            cross = self.with_momentum(slopes[j], i, vector) - self.with_momentum(
                slopes[i], j, vector
            )
            normal += np.kron(PAULI[s], self.matrix(spin[s]) + coefficient * cross)
        pairs = np.kron([[0, 1], [-1, 0]], self.matrix(gap * np.exp(1j * self.phase(field[0]))))
        return np.block([[normal, pairs], [pairs.conj().T, -normal.conj()]])
