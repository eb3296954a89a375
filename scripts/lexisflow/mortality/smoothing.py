"""Graduating and smoothing deaths: the penalised composite link model, TOPALS, and an age-period spline."""

from functools import cache

import numpy as np

from lexisflow.core.ages import AGES, Array
from lexisflow.core.graduation import age_scale
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.splines import fit_counts, roughness, spline_basis

# Weights of the roughness penalty, in deaths, among which BIC chooses.
WEIGHTS = (3e4, 1e3, 30.0, 1.0)
TOPALS_KNOTS = np.array([0, 1, 10, 20, 40, 70, 100])
RIDGE = 1e-3  # keeps a fit to no deaths at all finite


@cache
def _age_basis(ages: int) -> Array:
    """Infants get a coefficient of their own. The other knots are closest in childhood, where the rates bend most."""
    splines = spline_basis(age_scale(AGES[1:ages]), 32)
    basis = np.zeros((ages, 1 + splines.shape[1]))
    basis[0, 0], basis[1:, 1:] = 1, splines
    return basis


def composite_link(deaths: Array, exposure: Array, cells: Array, standard: Array) -> Array:
    """Single-age rates (table, age) from `deaths` (table, group), by the model of Rizzi, Gampe and Eilers (2015).

    `exposure` and the `standard` rates, whose ratio to the result is what is kept smooth, are by single age from 0.
    `cells` (table, group, age) is 1 where a group holds an age.
    """
    basis = _age_basis(exposure.shape[1])
    size = basis.shape[1]
    # The first differences level the curve off beyond the data, where it would otherwise run straight on.
    rough = np.pad(roughness(size - 1, 2) + 0.01 * roughness(size - 1, 1), [(1, 0), (1, 0)])
    loose = RIDGE * np.eye(size) + 0.1 * roughness(size, 1)
    return standard * np.exp(
        fit_counts(deaths, exposure * standard, cells, basis, [w * rough + loose for w in WEIGHTS])
    )


def graduate_table(mx: Array, starts: Array) -> Array:
    """Single ages up to the open one from abridged rates (table, group), as a life table's deaths over person-years."""
    cells = (starts[:-1, None] <= AGES[: starts[-1]]) & (starts[1:, None] > AGES[: starts[-1]])
    middles = np.array([age_scale(AGES[: starts[-1]])[group].mean() for group in cells])
    closed = np.maximum(mx[:, :-1], 1e-7)
    single = np.exp(np.log(closed) @ _straight_lines(middles, age_scale(AGES[: starts[-1]])).T)
    basis = _age_basis(int(starts[-1]))
    penalty = 10 * np.pad(roughness(basis.shape[1] - 1, 2), [(1, 0), (1, 0)]) + 1e-9 * np.eye(basis.shape[1])
    groups = np.broadcast_to(cells.astype(float), (len(mx), *cells.shape))
    for _ in range(2):  # person-years depend on the rates
        hazard = np.minimum(single, 3)
        lived = np.exp(hazard / 2 - np.cumsum(hazard, axis=1))
        # Every group counts as 10,000 deaths: a finished table is as sure of one as of another.
        lived *= (1e4 / (closed * (lived @ cells.T))) @ cells
        start = np.linalg.solve(basis.T @ basis + 0.01 * penalty, basis.T @ np.log(single).T).T
        single = np.exp(fit_counts(np.full(closed.shape, 1e4), lived, groups, basis, [penalty], start))
    return single


def _straight_lines(knots: Array, at: Array) -> Array:
    weights = interpolation_matrix(knots, at)
    beyond = np.maximum(at - knots[-1], 0) / (knots[-1] - knots[-2])
    weights[:, -2:] += np.outer(beyond, [-1, 1])
    return weights


def topals(deaths: Array, exposure: Array, standard: Array) -> Array:
    """The `standard` times a broken line in logs (de Beer 2012), with Gonzaga and Schmertmann's (2016) penalty.

    All are shaped (table, age from 0).
    """
    basis = interpolation_matrix(TOPALS_KNOTS, AGES[: deaths.shape[1]])
    penalty = 2 * roughness(len(TOPALS_KNOTS), 1) + RIDGE * np.eye(len(TOPALS_KNOTS))
    return standard * np.exp(fit_counts(deaths, exposure * standard, None, basis, [penalty]))


def age_period(deaths: Array, exposure: Array, standard: Array, years: Array) -> Array:
    """The `standard` times a smooth surface (Currie, Durban and Eilers 2004). All are shaped (year, age from 0)."""
    ages = AGES[: deaths.shape[1]]
    by_age, by_year = spline_basis(age_scale(ages), 8), spline_basis(years, max(int(np.ptp(years)) // 12, 1), 2)
    n_years, n_ages = by_year.shape[1], by_age.shape[1]
    across_ages = np.kron(np.eye(n_years), roughness(n_ages, 2) + 0.1 * roughness(n_ages, 1))
    across_years = np.kron(roughness(n_years, 1), np.eye(n_ages))
    penalties = [w * (across_ages + 4 * across_years) + RIDGE * np.eye(n_years * n_ages) for w in (100.0, 10.0, 1.0)]
    # Neighbouring ages are fitted together: the surface is far smoother than that, and the fit several times faster.
    starts = np.concatenate([[0, 1], ages[5::5]])
    counts, expected = (np.add.reduceat(values, starts, axis=1) for values in (deaths, exposure * standard))
    coarse = np.add.reduceat(by_age, starts) / np.diff([*starts, len(ages)])[:, None]
    surface = fit_counts(counts.reshape(1, -1), expected.reshape(1, -1), None, np.kron(by_year, coarse), penalties)
    return standard * np.exp(surface.reshape(counts.shape) @ np.linalg.pinv(coarse).T @ by_age.T)


def moving_sum(values: Array, years: Array, window: int) -> Array:
    """Sums (year, ...) over those of `years` that lie in a centred window."""
    return np.tensordot((np.abs(years[:, None] - years) <= window // 2).astype(float), values, 1)
