"""What is known of a country's net migration before its censuses are looked at."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array

# Countries differ in how much they migrate, by these multiples of what is usual at their size.
SCALES = np.geomspace(1 / 8, 16, 15)
SCALE_LOG_PRIOR = -((np.log(SCALES) / 0.8) ** 2) / 2
LASTING_SHARE, MEMORY = 0.25, 10  # of the variance of a country's rate; and years in which the rest falls to 1 / e


def usual_rate(people: float) -> float:
    """The SD of the annual rate of net migration: 6 per 1,000 at three million people, less in larger countries."""
    return 0.006 * (np.clip(people, 3e4, None) / 3e6) ** -0.3


def rate_correlation(years: int) -> Array:
    apart = np.abs(np.arange(years)[:, None] - np.arange(years))
    return LASTING_SHARE + (1 - LASTING_SHARE) * np.exp(-apart / MEMORY)


@dataclass(frozen=True)
class Totals:
    """Net migrants by year: `refugees`, who are of all ages, and `others`. In `given` years they are the user's."""

    refugees: Array
    others: Array
    given: Array


def refugee_flows(stocks: pd.DataFrame, years: Array) -> Array:
    """The change in refugees hosted, less that in refugees abroad. Stocks are at the end of the year.

    Between the years given they run straight, and beyond them they stay as they are.
    """
    ends, flows = np.append(years[0] - 1, years), np.zeros(len(years))
    for column, sign in (("hosted", 1), ("abroad", -1)):
        if len(rows := stocks.dropna(subset=column).sort_values("year")):
            flows += sign * np.diff(np.interp(ends, rows.year, rows[column]))
    return flows


def prior_totals(previous: Array, flows: pd.DataFrame, stocks: pd.DataFrame, years: Array) -> Totals:
    """The user's flows, else the `previous` revision's. Both are taken to include the refugees, as far as they can."""
    refugees = refugee_flows(stocks, years)
    given = flows.groupby("year").net_migration.median().reindex(years).to_numpy(float)
    others = previous - np.sign(refugees) * np.clip(previous * np.sign(refugees), 0, np.abs(refugees))
    return Totals(refugees, np.where(np.isnan(given), others, given - refugees), ~np.isnan(given))
