"""Gaussian processes, and kernel regression of binomial data on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.special import expit, k1, logit

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.units import invert

MOST_STEPS = 40


def conditioned(prior: Gaussian, sampling: Array, y: Array, noise: Array) -> Gaussian:
    """The posterior of x, given y = `sampling` x + an error of covariance `noise`."""
    cross = prior.covariance @ sampling.T
    gain = cross @ invert(sampling @ cross + noise)
    left = prior.covariance - gain @ cross.T
    return Gaussian(prior.mean + gain @ (y - sampling @ prior.mean), (left + left.T) / 2 + 1e-12 * np.eye(len(left)))


def matern_one(dates: Array, scale: float) -> Array:
    """The Matérn correlation with one degree of differentiability."""
    distance = np.maximum(np.sqrt(2) * np.abs(dates[:, None] - dates) / scale, 1e-9)
    return distance * k1(distance)


@dataclass(frozen=True)
class KernelFit:
    """Binomial regression with a latent field u (row, column) whose covariance is the Kronecker product of `kernels`.

    `factor` is the Cholesky factor of I + W^½ K W^½ over the observed `cells`, and `root` is W^½ there.
    """

    kernels: tuple[Array, Array]
    u: Array
    cells: tuple[Array, ...]
    root: Array
    factor: Array

    @classmethod
    def of(
        cls, kernels: tuple[Array, Array], offset: Array, y: Array, weight: Array, tolerance: float = 0.02
    ) -> "KernelFit":
        """Newton's method, from the data's own logits, until no logit moves by `tolerance`; the error is its square."""
        cells, u = np.nonzero(weight > 0), np.zeros(offset.shape)
        prior = kernels[0][np.ix_(cells[0], cells[0])] * kernels[1][np.ix_(cells[1], cells[1])]
        y, weight, base = y[cells], weight[cells], offset[cells]
        eta = logit((y * weight + 1) / (weight + 1 / expit(base)))
        for _ in range(MOST_STEPS):
            root = np.sqrt(weight * expit(eta) * expit(-eta))
            system = prior * root
            system *= root[:, None]
            system.flat[:: len(root) + 1] += 1
            factor, pull = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False), np.zeros(offset.shape)
            target = root * (eta - base) + weight * (y - expit(eta)) / root
            pull[cells] = root * cho_solve((factor, True), target, check_finite=False)
            u = kernels[0] @ pull @ kernels[1]
            step = base + u[cells] - eta
            if np.abs(step).max(initial=0) < tolerance:
                return cls(kernels, u, cells, root, factor)
            eta += step.clip(-1.5, 1.5)
        raise ArithmeticError(f"a kernel regression did not converge in {MOST_STEPS} steps")

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Draws (draw, row, column) of the posterior about `u`, in mirrored pairs: prior draws, less their own fits."""
        left, right = (np.linalg.cholesky(kernel) for kernel in self.kernels)
        prior = left @ rng.standard_normal((count // 2, *self.u.shape)) @ right.T
        seen = self.root * prior[:, self.cells[0], self.cells[1]] + rng.standard_normal((len(prior), len(self.root)))
        pull = np.zeros_like(prior)
        solved = cho_solve((self.factor, True), seen.T, check_finite=False).T
        pull[:, self.cells[0], self.cells[1]] = self.root * solved
        half = prior - self.kernels[0] @ pull @ self.kernels[1]
        return np.concatenate([half, -half])
