"""Penalised splines fitted to Poisson counts, which may be sums over several cells (Eilers 2007)."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import BSpline

from lexisflow.core.ages import Array

LONGEST_STEP = 2.0  # in log rates, so that a poor start cannot overflow
MOST_STEPS, TOLERANCE = 500, 0.01  # the last in units of deviance


def spline_basis(x: Array, intervals: int, degree: int = 3) -> Array:
    """B-splines (len(x), intervals + degree) on even knots across the range of `x`."""
    width = max(np.ptp(x), 1e-9) / intervals
    knots = x.min() + width * np.arange(-degree, intervals + degree + 1)
    return BSpline.design_matrix(x.astype(float), knots, degree, extrapolate=True).toarray()


def roughness(size: int, order: int) -> Array:
    """The matrix of the sum of squared differences of this order."""
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def fit_counts(
    counts: Array,
    expected: Array,
    cells: Array | None,
    basis: Array,
    penalties: Sequence[Array],
    start: Array | None = None,
) -> Array:
    """Log ratios (batch, cell) by which `expected` (batch, cell) is moved to fit `counts` (batch, group).

    `cells` (batch, group, cell) is 1 where a group holds a cell; without it each cell is a group. A group in which
    nothing is expected is ignored. Of `penalties`, smoothest first, each member gets that with the lowest BIC.
    `start` holds first coefficients, where the same ratio in all cells would be a poor guess.
    """

    def grouped(values: Array, members: Array) -> Array:
        return (values if cells is None else (cells[members] @ values[..., None])[..., 0]) + 1e-300

    def deviance(beta: Array, members: Array) -> Array:
        mean, y = grouped(expected[members] * np.exp(beta @ basis.T), members), counts[members]
        return 2 * (y * (np.log(y + 1e-300) - np.log(mean)) - y + mean).sum(axis=1)

    everyone = np.arange(len(counts))
    seen = grouped(expected, everyone) > 1e-200
    counts = counts * seen
    level = np.log((counts.sum(axis=1) + 0.5) / (grouped(expected, everyone).sum(axis=1) + 0.5))
    beta = np.tile(level[:, None], basis.shape[1]) if start is None else start.copy()
    best, lowest = beta.copy(), np.full(len(counts), np.inf)
    for penalty in penalties:

        def loss(beta: Array, members: Array, penalty: Array = penalty) -> Array:
            return deviance(beta, members) + (beta @ penalty * beta).sum(axis=1)

        information, moving, losses = np.empty((len(counts), *penalty.shape)), everyone, loss(beta, everyone)
        for _ in range(MOST_STEPS):
            fitted = expected[moving] * np.exp(beta[moving] @ basis.T)
            mean, slope = grouped(fitted, moving), np.broadcast_to(basis, (len(moving), *basis.shape))
            if cells is not None:
                shares = cells[moving] * fitted[:, None] / mean[..., None]
                slope = (shares.reshape(-1, len(basis)) @ basis).reshape(*mean.shape, -1)
            information[moving] = slope.mT @ (slope * mean[..., None])
            score = ((counts[moving] - mean)[:, None] @ slope)[:, 0] - beta[moving] @ penalty
            step = np.linalg.solve(information[moving] + penalty, score[..., None])[..., 0]
            step *= (LONGEST_STEP / np.maximum(np.abs(step).max(axis=1), LONGEST_STEP))[:, None]
            after = loss(beta[moving] + step, moving)
            for _ in range(30):
                if not (worse := after > losses[moving] + TOLERANCE / 10).any():
                    break
                step[worse] /= 2
                after[worse] = loss(beta[moving[worse]] + step[worse], moving[worse])
            beta[moving] += step
            gain, losses[moving] = losses[moving] - after, after
            if not len(moving := moving[gain > TOLERANCE * (1 + after / 10)]):
                break
        else:
            raise ArithmeticError(f"a spline through counts did not converge in {MOST_STEPS} steps")
        freedom = np.trace(np.linalg.solve(information + penalty, information), axis1=1, axis2=2)
        bic = deviance(beta, everyone) + np.log(np.maximum(seen.sum(axis=1), 2)) * freedom
        best[bic < lowest], lowest = beta[bic < lowest], np.minimum(bic, lowest)
    return best @ basis.T
