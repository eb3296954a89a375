"""Rough death rates and populations from a country's own data, to stand in where it has no previous revision.

They only start the work: converting age ranges, taking out crises, and a first reconstruction of the population.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.census.counts import Census
from lexisflow.core.ages import AGES, SEXES, Array, group_of_age, sum_groups
from lexisflow.core.graduation import graduate_counts, spread_open_group
from lexisflow.core.matching import match_indicators
from lexisflow.core.series import interpolation_matrix
from lexisflow.mortality.adult import DEFAULT_CURVES
from lexisflow.mortality.indicators import hazard_of, probability_of
from lexisflow.mortality.smoothing import moving_sum

USUAL_DECLINE, HIGHEST_Q5, LOWEST_Q5 = 0.03, 0.35, 0.002  # for carrying 5q0 beyond its years
BOYS_EXCESS = np.array([0.93, 1.07])
_SURVIVORS = np.exp(-0.02 * AGES - 5e-4 * np.expm1(0.09 * AGES))  # only the shape of an open or wide group


def rough_population(censuses: Sequence[Census], dates: Array) -> Array:
    """Persons (date, sex, age): each census in smoothed five-year groups, and growing steadily between and beyond."""
    counts = []
    for census in censuses:
        starts, people = census.common_groups()
        kept = (starts % 5 == 0) & (starts <= 85)
        starts, people = starts[kept], np.add.reduceat(people, np.flatnonzero(kept), axis=1) / census.coverage
        if len(starts) > 10:
            single = np.hstack([graduate_counts(people[:, :-1], starts), people[:, -1:]])
            counts.append(spread_open_group(single, _SURVIVORS))
        else:
            counts.append(_SURVIVORS * (people / sum_groups(_SURVIVORS, starts))[:, group_of_age(starts)])
    when, logs = np.array([census.date for census in censuses]), np.log(np.array(counts) + 1e-9)
    totals = np.log([census.total / census.coverage for census in censuses])
    growth = np.clip(np.diff(totals) / np.diff(when), -0.01, 0.035)[[0, -1]] if len(when) > 1 else np.full(2, 0.015)
    beyond = growth[0] * np.minimum(dates - when[0], 0) + growth[1] * np.maximum(dates - when[-1], 0)
    return np.exp(np.tensordot(interpolation_matrix(when, dates), logs, 1) + beyond[:, None, None])


def usual_schedule(q5: Array) -> Array:
    """Rates (year, sex, age) with this 5q0, and the adult mortality that usually goes with it."""
    level = q5[..., None] / 0.05
    old = 3e-5 * np.exp(0.1 * AGES)
    young = level * 0.009 * np.exp(-0.6 * AGES) + level**0.9 * (4e-4 + 8e-4 * expit((AGES - 17) / 2))
    mx = young + old / (1 + old)
    mx[..., 0] = q5 * np.interp(q5, [0.01, 0.3], [0.83, 0.65])
    powers = np.log(level[..., 0]) ** np.arange(3)[:, None, None]
    q45, q60 = (
        expit(np.einsum("sp,pys->ys", [DEFAULT_CURVES[sex, name] for sex in SEXES], powers))
        for name in ("45q15", "15q60")
    )
    return match_indicators(mx, SEXES, None, q5, q45, q60)


def _registered_ratio(deaths: pd.DataFrame, expected: Array, years: Array, ages: tuple[int, int]) -> Array | None:
    """Registered over `expected` (year, sex, age) deaths in a range of ages, pooled over five years."""
    end = deaths.age_start + deaths.age_span.mask(deaths.age_span < 0, len(AGES))
    rows = deaths[(deaths.age_start >= ages[0]) & (end <= ages[1]) & deaths.year.isin(years)]
    sums = rows.groupby(["year", "sex"])[["deaths", "age_span"]].sum()
    found = sums.deaths[sums.age_span == ages[1] - ages[0]].unstack().reindex(columns=list(SEXES)).dropna()
    if found.empty:
        return None
    at = found.index.to_numpy() - years[0]
    ratio = moving_sum(found.to_numpy() + 0.1, at, 5) / moving_sum(
        expected[at, :, slice(*ages)].sum(axis=-1) + 0.1, at, 5
    )
    return np.where(
        np.isin(np.arange(len(years)), at)[:, None], interpolation_matrix(at, np.arange(len(years))) @ ratio, np.nan
    )


def _carried(known: Array, years: Array, decline: float) -> Array:
    """Positive values (year, sex) in all years: interpolated, and falling by `decline` a year beyond the known ones."""
    at = years[np.isfinite(known).all(axis=1)]
    logs = interpolation_matrix(at, years) @ np.log(known[at - years[0]])
    return np.exp(logs - decline * (years - np.clip(years, at[0], at[-1]))[:, None])


def rough_rates(child: pd.DataFrame, deaths: pd.DataFrame, exposure: Array, years: Array) -> Array | None:
    """Rates (year, sex, age) from `child_mortality` and the chosen `deaths`; nothing if neither gives children's.

    `exposure` (year, sex, age) is the population whose deaths are registered.
    """
    given = child.assign(q=child.q * np.where(child.age_span == 1, 1.3, 1)).groupby(["year", "age_span"]).q.median()
    if len(given):
        given = given.groupby("year").last()
        logs = np.interp(years, given.index, np.log(given)) - USUAL_DECLINE * (
            years - np.clip(years, *given.index[[0, -1]])
        )
        q5 = np.exp(logs)[:, None] * BOYS_EXCESS
    else:
        q5 = np.full((len(years), len(SEXES)), 0.05)
        for _ in range(2):
            if (ratio := _registered_ratio(deaths, usual_schedule(q5) * exposure, years, (0, 5))) is None:
                return None
            q5 = np.clip(_carried(probability_of(hazard_of(q5) * ratio), years, USUAL_DECLINE), LOWEST_Q5, HIGHEST_Q5)
    mx = usual_schedule(np.clip(q5, LOWEST_Q5, HIGHEST_Q5))
    if (ratio := _registered_ratio(deaths, mx * exposure, years, (15, 60))) is not None:
        mx *= np.clip(_carried(ratio, years, 0), 0.4, 3)[..., None] ** np.interp(AGES, [4, 15, 55, 100], [0, 1, 1, 0])
    return mx
