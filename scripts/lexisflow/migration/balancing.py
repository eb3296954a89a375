"""Bayesian demographic balancing (GBD 2019 appendix, 5.4): the base population and a surface of migration, fitted to
all censuses at once.

Migration, as a share of each cohort's survivors, has an AR(1) by AR(1) prior over age and time. There are far fewer
counts than unknowns, so the Gauss-Newton steps are solved in the space of the counts, with exact derivatives.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from lexisflow.core.ages import AGES, Array, group_of_age
from lexisflow.core.ccmpp import advance, populations
from lexisflow.core.components import Components
from lexisflow.migration.benchmarks import AGE_FACTORS, GROUPS, Benchmark

MIGRANT_AGES = 95
AGE_CORRELATION, TIME_CORRELATION = expit(-3), expit(3)
SIGMAS = np.exp(np.linspace(-8, -1, 57))
SIGMA_LOG_PRIOR = -((np.log(SIGMAS) + 5) ** 2) / (2 * 9)
# The SD of a count at one age. The paper sets it by super-region, and we by the grade of the census.
COUNT_SDS = {"good": 0.01, "fair": 0.03, "poor": 0.05, "previous": 0.05, "broad": 0.5}
MOST_STEPS, MOST_DERIVATIVES, MOST_BENCHMARKS = 80, 6, 14
# Changes in the log counts: below the first the fit is done, and below the second its derivatives still hold.
TOLERANCE, STILL_LINEAR = 5e-4, 0.02


@dataclass(frozen=True)
class Balanced:
    components: Components
    sigma: float
    converged: bool


def derivatives(
    known: Components, sx: Array, rate: Array, people: Array, benchmarks: Sequence[Benchmark]
) -> tuple[Array, Array]:
    """Of every benchmark's groups: by the base (count, sex, age), and by the `rate` (count, year, sex, age).

    The step of the projection is run backwards through its transpose, for all counts at once. `people` is its result.
    """
    cells = np.kron(np.eye(2), group_of_age(GROUPS) == np.arange(len(GROUPS))[:, None]).reshape(-1, 2, len(AGES))
    weights = np.array([b.seen_in(np.eye(len(people))[:, :, None, None])[:, 0, 0] for b in benchmarks])
    pull = np.zeros((len(benchmarks), *cells.shape))
    by_rate = np.zeros((len(benchmarks), len(cells), len(sx), 2, MIGRANT_AGES))
    for t in reversed(range(len(sx))):
        live = np.flatnonzero(weights[:, t + 1 :].any(axis=1))
        here = (pull[live] + weights[live, t + 1, None, None, None] * cells) * (people[t + 1] > 0)
        survivors = (people[t + 1] - known.migration[t]) / (1 + rate[t])
        by_rate[live, :, t] = (here * survivors)[..., :MIGRANT_AGES]
        here *= 1 + rate[t]
        mothers = (here[..., 0] @ (sx[t, :, 0] * [1, known.srb[t]]) / (1 + known.srb[t]))[..., None] * known.asfr[t] / 2
        here[..., 0, :] += mothers
        here *= sx[t]
        here[..., :-1] = here[..., 1:]
        here[..., 0, :] += mothers
        pull[live] = here
    pull += weights[:, 0, None, None, None] * cells
    return pull.reshape(-1, *cells.shape[1:]), by_rate.reshape(-1, *by_rate.shape[2:])


def _ar1(length: int, correlation: float) -> Array:
    matrix = correlation ** np.abs(np.arange(length)[:, None] - np.arange(length))
    return np.where(matrix > 1e-9, matrix, 0).astype(np.float32)  # numbers too small for the type are slow


def _best_sigma(misfit: Array, rest: Array, from_surface: Array) -> float:
    whiten = np.linalg.inv(np.linalg.cholesky(rest))
    values, vectors = np.linalg.eigh(whiten @ from_surface @ whiten.T)
    growth = 1 + np.outer(SIGMAS**2, np.maximum(values, 0))
    fit = -((vectors.T @ whiten @ misfit) ** 2 / growth + np.log(growth)).sum(axis=1) / 2
    return float(SIGMAS[np.argmax(fit + SIGMA_LOG_PRIOR)])


def balance(known: Components, sx: Array, benchmarks: Sequence[Benchmark], base_sd: float, free: Array) -> Balanced:
    """The posterior mode around the `known` base and migration. The years that are not `free` get no more migrants.

    `base_sd` is that of the log base at each age. The SD of the surface is the mode of its Laplace approximation.
    """
    benchmarks = [
        benchmarks[i] for i in np.unique(np.linspace(0, len(benchmarks) - 1, MOST_BENCHMARKS).round().astype(int))
    ]
    cushion = np.repeat([b.cushion for b in benchmarks], 2 * len(GROUPS))
    counts = np.concatenate([b.groups for b in benchmarks]) + cushion
    # As in the paper, children under 5 are left to fertility and mortality unless the census is a good one.
    sds = [
        COUNT_SDS[b.grade] / 5 * AGE_FACTORS * np.where((GROUPS == 0) & (b.grade != "good"), 100, 1) for b in benchmarks
    ]
    noise = np.tile(sds, 2).ravel() ** 2 + 1 / (counts + 1)
    by_time, by_age = _ar1(len(sx), TIME_CORRELATION) * np.outer(free, free), _ar1(MIGRANT_AGES, AGE_CORRELATION)
    base_variance = np.tile((base_sd * np.interp(AGES, [0, 5, 50, 95], [3, 1, 1, 3])) ** 2, 2)
    base, surface = np.zeros(known.base.size), np.zeros(len(sx) * 2 * MIGRANT_AGES)
    last = linear_at = np.full(len(counts), np.inf)
    sigma, linearised = 0.0, 0
    for step in range(MOST_STEPS):
        start = known.base * np.exp(base).reshape(known.base.shape)
        rate = np.pad(np.expm1(surface).reshape(len(sx), 2, -1), [(0, 0), (0, 0), (0, len(AGES) - MIGRANT_AGES)])
        people = populations(start, sx, known.asfr, known.srb, known.migration, rate)
        fitted = np.log(np.concatenate([b.groups_in(people) for b in benchmarks]) + cushion)
        if converged := bool(np.abs(fitted - last).max() < TOLERANCE):
            break
        if np.abs(fitted - linear_at).max() > STILL_LINEAR and linearised < MOST_DERIVATIVES:
            linear_at, linearised, scale = fitted, linearised + 1, np.exp(-fitted)[:, None]
            by_base, by_rate = derivatives(known, sx, rate, people, benchmarks)
            by_base = (by_base * start).reshape(len(fitted), -1) * scale
            by_surface = (by_rate.reshape(len(fitted), -1) * scale * np.exp(surface)).astype(np.float32)
            across_ages = by_surface.reshape(-1, MIGRANT_AGES) @ by_age
            spread = (by_time @ across_ages.reshape(len(fitted), len(sx), -1)).reshape(len(fitted), -1)
            from_surface, rest = (
                (spread @ by_surface.T).astype(float),
                (by_base * base_variance) @ by_base.T + np.diag(noise),
            )
        misfit = np.log(counts) - fitted + by_base @ base + by_surface @ surface.astype(np.float32)
        if linear_at is fitted:
            sigma = _best_sigma(misfit, rest, from_surface)
        solved = np.linalg.solve(rest + sigma**2 * from_surface, misfit)
        to_base = base_variance * (solved @ by_base) - base
        to_surface = sigma**2 * (solved.astype(np.float32) @ spread) - surface
        size = max(np.abs(to_base).max() / 10, np.abs(to_surface).max(), 1e-12)
        pace = min(1, 0.15 / size) * (1 if step < 4 else 0.5)
        base, surface, last = base + pace * to_base, surface + pace * to_surface, fitted
    # Rates and ax play no part in the migrants.
    result = advance(start, sx, np.ones_like(sx), np.zeros_like(sx), known.asfr, known.srb, known.migration, rate)
    return Balanced(replace(known, base=start, migration=result.net_migration), sigma, converged)
