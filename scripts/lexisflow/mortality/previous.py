"""The previous revision as annual, single-age, crisis-free mortality."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array, abridged_starts, sum_groups
from lexisflow.core.graduation import complete_rates, graduate_counts, spread_open_group
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolate_smoothly, interpolation_matrix
from lexisflow.mortality.crises import CrisisTables, remove_crises

QUIET_RATE = 2e-4  # crisis deaths per person-year below which a period can stand for normal times
LOWEST_RATE = 1e-6


@dataclass(frozen=True)
class Previous:
    """Arrays (year, sex, age): crisis-free rates, the rates of the stated crises, and the mid-year population."""

    mx: Array
    crisis_mx: Array
    population: Array


def schedules(rows: pd.DataFrame, time: str, value: str) -> tuple[Array, Array, Array]:
    """The times, the groups' lower bounds, and the values (time, sex, group) of a table of whole schedules."""
    rows = rows[rows.sex != "both"].sort_values([time, "sex", "age_start"])
    times, starts = np.unique(rows[time]), np.unique(rows.age_start)
    return times, starts, rows[value].to_numpy(float).reshape(len(times), len(SEXES), len(starts))


def period_rates(rows: pd.DataFrame) -> tuple[Array, Array, Array, Array]:
    """From `previous/mortality`: the periods' first years and lengths, abridged groups, and positive rates."""
    first, starts, mx = schedules(rows, "year_start", "mx")
    mx = np.maximum(mx, LOWEST_RATE)
    if len(starts) == starts[-1] + 1:
        starts = abridged_starts(starts[-1])
        mx = life_table(mx, SEXES).regroup(starts).mx
    return first, rows.groupby("year_start").year_span.first()[first].to_numpy(), starts, mx


def single_age_population(rows: pd.DataFrame) -> tuple[Array, Array]:
    """From `previous/population`: the dates, and persons (date, sex, age) up to the table's own open age."""
    dates, starts, counts = schedules(rows, "date", "population")
    if len(starts) <= starts[-1]:
        counts = np.concatenate([graduate_counts(counts[..., :-1], starts), counts[..., -1:]], axis=-1)
    return dates, counts


def prepare_previous(
    mortality: pd.DataFrame, population: tuple[Array, Array], crises: CrisisTables, years: Array
) -> Previous:
    """Take the crises out of each period, interpolate log rates between the periods' middles, and graduate them.

    `population` is as `single_age_population` gives it.
    """
    first, length, starts, period_mx = period_rates(mortality)
    span = np.arange(min(years[0], first[0]), max(years[-1] + 1, (first + length).max()))
    middles = first + length / 2
    dates, counts = population
    people = np.tensordot(interpolation_matrix(dates, span + 0.5), counts, 1)
    stationary = life_table(complete_rates(period_mx, starts)[0], SEXES).nLx
    people = spread_open_group(people, np.tensordot(interpolation_matrix(middles, span + 0.5), stationary, 1))
    crisis_mx = crises.in_years(span).rates(people)

    within = ((span >= first[:, None]) & (span < (first + length)[:, None])).astype(float)
    tolls, exposure = (np.tensordot(within, sum_groups(x, starts), 1) for x in (crisis_mx * people, people + 1e-9))
    quiet = np.abs(tolls.sum(axis=(1, 2))) < QUIET_RATE * exposure.sum(axis=(1, 2))
    free = remove_crises(period_mx.reshape(len(first), -1), (tolls / exposure).reshape(len(first), -1), middles, quiet)
    annual = np.exp(interpolate_smoothly(middles, np.log(free).reshape(period_mx.shape), years + 0.5))
    mx, run = complete_rates(annual, starts)[0], years - span[0]
    return Previous(mx, np.maximum(crisis_mx[run], -mx / 2), people[run][..., : len(AGES)])
