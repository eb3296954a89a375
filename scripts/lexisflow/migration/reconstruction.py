"""Fitting a projection to benchmarks by its migration totals, their model age patterns, its base and its fertility.

Each is moved along a few smooth directions with standard normal weights. The projection is nearly linear in those,
so a few Gauss-Newton steps find their posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import softmax

from lexisflow.core.ages import AGES, Array
from lexisflow.core.ccmpp import populations
from lexisflow.core.components import Components
from lexisflow.inference.units import leading_directions, matern
from lexisflow.migration.benchmarks import Benchmark
from lexisflow.migration.prior import SCALE_LOG_PRIOR, SCALES, rate_correlation

NUDGE = 1e-3  # of a direction, for its derivative
MOST_STEPS = 30
HIGHEST_RATE, SETTLED_RATE = 0.08, 0.0005  # SDs of annual migration: the most for any country, and that of the largest
# Changes in the log of any total: the most in a step, that which needs new derivatives, and that at which the fit is
# done.
LONGEST_STEP, STILL_LINEAR, TOLERANCE = 0.7, 0.05, 0.003
# What the directions cannot fit in an age group: errors of mortality, and so many years of the usual migration.
UNMODELLED_SD, UNMODELLED_YEARS, UNMODELLED_MEMORY = 0.015, 5, 20


@dataclass(frozen=True)
class Directions:
    """Changes in the log `base` (direction, sex, age), in log fertility (direction, year), and in migration.

    Each of the last is net migrants by year, `totals` (direction, year), with the ages `shares` (pattern, year, sex,
    age) of the pattern that `pattern` (direction) names. Those that are `scaled` grow with the country's migration.
    """

    base: Array
    fertility: Array
    totals: Array
    shares: Array
    pattern: Array
    scaled: Array
    fits_fertility: bool

    @property
    def parts(self) -> tuple[slice, slice, slice]:
        first, second = len(self.base), len(self.base) + len(self.fertility)
        return slice(0, first), slice(first, second), slice(second, second + len(self.totals))

    def prior_sds(self, scale: float) -> Array:
        fertility = np.full(len(self.fertility), float(self.fits_fertility))
        return np.concatenate([np.ones(len(self.base)), fertility, np.where(self.scaled, scale, 1)])

    def moved(self, known: Components, weights: Array) -> Components:
        base, fertility, migration = (weights[part] for part in self.parts)
        by_pattern = (self.pattern == np.arange(len(self.shares))[:, None]) * migration @ self.totals
        return Components(
            known.base * np.exp(np.tensordot(base, self.base, 1)),
            known.asfr * np.exp(fertility @ self.fertility)[:, None],
            known.srb,
            known.migration + np.einsum("py,pysa->ysa", by_pattern, self.shares),
        )

    def effects(self, at: Components, sx: Array, now: Array) -> Array:
        """The change in the populations `now` (1 January, sex, age) per unit of each direction, on a first axis."""
        flows = self.shares[self.pattern]
        flows *= NUDGE * self.totals[:, :, None, None]
        flows += at.migration
        runs = [
            populations(at.base * (1 + NUDGE * self.base), sx, at.asfr, at.srb, at.migration),
            populations(at.base, sx, at.asfr * (1 + NUDGE * self.fertility[:, :, None]), at.srb, at.migration),
            populations(at.base, sx, at.asfr, at.srb, flows),
        ]
        effects = np.concatenate(runs)
        effects -= now
        effects /= NUDGE
        return effects


@cache
def _age_directions() -> Array:
    smooth = leading_directions(matern(np.minimum(AGES, 85), 1, 15), 0.97)
    return np.concatenate([np.stack([smooth, smooth], axis=1), 0.4 * np.stack([smooth, -smooth], axis=1)[:3]])


def base_directions(level_sd: float, shape_sd: float) -> Array:
    return np.concatenate([np.full((1, 2, len(AGES)), level_sd), shape_sd * _age_directions()])


@cache
def rate_directions(years: int) -> Array:
    """Smooth paths (direction, year) that make up most of the variance of the rate of migration."""
    return leading_directions(rate_correlation(years), 0.92)


@dataclass(frozen=True)
class Linear:
    """Near one solution: each benchmark's `misfit` (benchmark, group), the `operator` that turns changes in its groups
    into changes in that, its `slopes` (benchmark, group, direction), and the `noise` of its errors."""

    misfit: Array
    operator: Array
    slopes: Array
    noise: Array

    @classmethod
    def of(cls, benchmarks: Sequence[Benchmark], now: Array, effects: Array, usual: float) -> "Linear":
        """For one benchmark or more."""
        misfit, operator = (np.array(part) for part in zip(*(b.compare(now) for b in benchmarks), strict=True))
        times = np.array([b.time for b in benchmarks])
        # Such a misfit stays with its cohort, so benchmarks close together share it, and are not each new evidence.
        sharing = np.exp(-np.abs(times[:, None] - times) / UNMODELLED_MEMORY).sum(axis=1)
        unmodelled = np.hypot(UNMODELLED_SD, UNMODELLED_YEARS * usual) * np.sqrt(sharing)
        noise = np.array([b.noise(gap, sd) for b, gap, sd in zip(benchmarks, misfit, unmodelled, strict=True)])
        return cls(misfit, operator, operator @ np.array([b.groups_in(effects).T for b in benchmarks]), noise)

    def weighted(self) -> Array:
        """The slopes over the noise, shaped (direction, benchmark and group)."""
        return np.linalg.solve(self.noise, self.slopes).reshape(self.misfit.size, self.slopes.shape[-1]).T

    def information(self) -> Array:
        return self.weighted() @ self.slopes.reshape(self.misfit.size, self.slopes.shape[-1])

    def posterior(self, prior_sds: Array) -> Array:
        """The covariance of the weights."""
        scaled = np.outer(prior_sds, prior_sds)
        return scaled * np.linalg.inv(np.eye(len(scaled)) + scaled * self.information())


@dataclass(frozen=True)
class Reconstruction:
    """`scale` is the country's multiple of the usual migration, and `covariance` that of the weights."""

    components: Components
    scale: float
    covariance: Array
    converged: bool


def _best_scale(directions: Directions, information: Array, score: Array) -> float:
    """The posterior mean of its log."""
    fits = []
    for scale in SCALES:
        sds = directions.prior_sds(scale)
        factor = np.linalg.cholesky(np.eye(len(sds)) + np.outer(sds, sds) * information)
        fits.append((np.linalg.solve(factor, sds * score) ** 2).sum() / 2 - np.log(np.diag(factor)).sum())
    return float(np.exp(softmax(np.array(fits) + SCALE_LOG_PRIOR) @ np.log(SCALES)))


def reconstruct(
    known: Components, sx: Array, directions: Directions, benchmarks: Sequence[Benchmark], usual: float
) -> Reconstruction:
    """`usual` is the SD of the rate of migration at a scale of 1."""
    weights, scale, converged = np.zeros(directions.parts[2].stop), 1.0, not benchmarks
    at, covariance = known, np.diag(directions.prior_sds(scale) ** 2)
    now, effects, drift, change = at.populations(sx), None, np.inf, np.inf
    # In a very large country, the misfit of its ages would otherwise pass for migration on a scale never seen.
    highest = min(max(2, usual / SETTLED_RATE), HIGHEST_RATE / usual)
    fitted = slice(int(max((b.time for b in benchmarks), default=0)) + 2)
    for step in range(MOST_STEPS * bool(benchmarks) * bool(len(weights))):
        if effects is None or drift > STILL_LINEAR:
            effects, drift = directions.effects(at, sx, now), 0.0
        linear = Linear.of(benchmarks, now, effects, usual * scale)
        information = linear.information()
        score = linear.weighted() @ linear.misfit.ravel() + information @ weights
        if step < 4 or (change > STILL_LINEAR and step < 10):
            scale = min(_best_scale(directions, information, score), highest)
        covariance = linear.posterior(directions.prior_sds(scale))
        move, before = (covariance @ score - weights) * (1 if step < 8 else 0.5), now
        for _ in range(20):  # a step in counts that is meant as one in logs can overshoot to nobody at all
            at = directions.moved(known, weights + move)
            now = at.populations(sx)
            change = np.abs(np.log((now[fitted].sum(axis=(1, 2)) + 1) / (before[fitted].sum(axis=(1, 2)) + 1))).max()
            if change < LONGEST_STEP:
                break
            move /= 2
        weights, drift = weights + move, drift + change
        if converged := step > 0 and change < TOLERANCE:
            break
    return Reconstruction(at, scale, covariance, converged or not len(weights))
