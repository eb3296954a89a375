"""One unit's Gaussian marginal likelihood, integrated over the SD of its own random walk.

y = B beta + sum_j sd_j Z_j u_j + sigma F w + e, with u_j and w standard normal and e of known covariance.
Everything is Gaussian given the SDs, so one eigendecomposition gives the exact likelihood at every sigma.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from lexisflow.core.ages import Array

WALK_SDS = np.geomspace(0.002, 0.25, 28)


@dataclass(frozen=True)
class Unit:
    """Observations that are independent of other units', given the coefficients `beta` of their `group`.

    `design` is B, `known` the covariance of e and `walk` F. A component is a matrix Z_j, or a vector that marks
    the observations with independent noise of that SD.
    """

    group: str
    y: Array
    design: Array
    known: Array
    components: Mapping[str, Array] = field(default_factory=dict)
    walk: Array | None = None


def invert(matrix: Array) -> Array:
    """The inverse of a positive definite matrix."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance matrix is not positive definite")
    inverse_factor = lapack.dtrtri(factor, lower=True)[0]
    return inverse_factor.T @ inverse_factor


def covariance(known: Array, components: Mapping[str, Array], sds: Mapping[str, float]) -> Array:
    total = known.copy()
    for name, loading in components.items():
        if loading.ndim == 1:
            total.flat[:: len(total) + 1] += sds[name] ** 2 * loading
        else:
            total += sds[name] ** 2 * (loading @ loading.T)
    return total


@dataclass(frozen=True)
class Spectrum:
    """The precision of y at the k-th SD of the grid: `base - vectors diag(shrink[k]) vectors'`."""

    base: Array
    vectors: Array
    shrink: Array
    log_determinant: Array

    @classmethod
    def of(cls, rest: Array, walk: Array | None, grid: Array) -> "Spectrum":
        """`rest` is the covariance of all but the walk."""
        base = invert(rest)
        walk = np.zeros((len(base), 0)) if walk is None else walk
        weighted = base @ walk
        values, rotation = np.linalg.eigh(walk.T @ weighted)
        growth = 1 + np.outer(grid**2, np.maximum(values, 0))
        return cls(base, weighted @ rotation, grid[:, None] ** 2 / growth, np.log(growth).sum(axis=1))

    def log_likelihood(self, residual: Array, shared_covariance: Array) -> Array:
        """At each SD, up to a constant, averaged over the uncertainty of B beta (whose covariance is given)."""
        square = (residual @ self.vectors) ** 2 + (self.vectors * (shared_covariance @ self.vectors)).sum(axis=0)
        return (self.shrink @ square - self.log_determinant) / 2

    def precision(self, weights: Array) -> Array:
        """Averaged over the grid."""
        return self.base - (self.vectors * (weights @ self.shrink)) @ self.vectors.T

    def solve(self, residual: Array) -> Array:
        """The precision times `residual` at each SD, shaped (grid, observation)."""
        return self.base @ residual - (self.shrink * (residual @ self.vectors)) @ self.vectors.T


def random_walk_basis(length: int) -> Array:
    """F such that F w is a first-order random walk with unit steps that sums to zero."""
    steps = np.tril(np.ones((length, length - 1)), -1)
    return steps - steps.mean(axis=0)


def smooth_curve_basis(length: int) -> Array:
    """F such that F w is a second-order random walk without level or slope, and with a typical SD of 1."""
    ramps = np.maximum(np.arange(length)[:, None] - np.arange(1, length - 1), 0.0)
    line = np.linalg.qr(np.vander(np.arange(length, dtype=float), 2))[0]
    curve = ramps - line @ (line.T @ ramps)
    return curve / np.exp(np.log((curve**2).sum(axis=1)).mean() / 2)


def leading_directions(covariance: Array, share: float) -> Array:
    """The fewest rows (direction, cell) whose standard normal mixtures have this `share` of the variance."""
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    count = int((np.cumsum(values) - values < share * values.sum()).sum())
    signs = np.sign(vectors.T @ np.sqrt(np.arange(1.0, len(values) + 1)))  # an eigenvector's own sign is arbitrary
    return (vectors * np.sqrt(values) * signs).T[:count]


def matern(dates: Array, sd: float, reach: float) -> Array:
    """Covariance of a smooth error (Matern 3/2) whose correlation has fallen to about a half at `reach`."""
    distance = np.sqrt(3) * np.abs(dates[:, None] - dates) / reach
    return sd**2 * (1 + distance) * np.exp(-distance)
