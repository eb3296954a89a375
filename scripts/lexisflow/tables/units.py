"""Counts in thousands, which no single cell betrays, found by comparing tables."""

import numpy as np
import pandas as pd

from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Tables

# No two counts of one country's people differ by this factor; in different units they differ by 1,000.
FACTOR = 100
# The lowest real crude death rate is about 0.001, and so 0.00005 is out of reach of all but the thinnest register.
LOWEST_DEATH_RATE = 5e-5
# Of a table this long, every tenth year is enough to see its unit.
SAMPLED_FROM = 1_000_000
_PEOPLE = ("previous/population", "supplied/base_population", "censuses", "exposures")


def _sizes(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """For each file and country: the median total of its whole schedules of one sex, and its first row."""
    if len(table) > SAMPLED_FROM:
        time = table["date" if "date" in table else "year"] // 1
        table = table[time.isin(np.unique(time)[::10])]
    keys = [name for name in ("_file", "country", "year", "date", "sex", "source", "series") if name in table]
    is_open = table.age_span == -1 if "age_span" in table else True
    rows = table.assign(is_open=is_open, fraction=table[value] % 1 > 0).groupby(keys, dropna=False, sort=False)
    totals = rows.agg(
        size=(value, "sum"),
        is_open=("is_open", "any"),
        parts=(value, "size"),
        fraction=("fraction", "mean"),
        _row=("_row", "min"),
    )
    whole = totals[totals.is_open & (totals.parts >= 8) & (totals["size"] > 0)].groupby(["_file", "country"])
    return whole.agg(size=("size", "median"), fraction=("fraction", "mean"), _row=("_row", "min")).reset_index()


def check_units(tables: Tables, problems: Problems) -> None:
    people = pd.concat([_sizes(tables[name], "population") for name in _PEOPLE], ignore_index=True)
    largest = people.groupby("country")["size"].max()
    cause = "the counts of {} are far too small beside its other tables; they must be persons, and look like thousands"
    small = people["size"] * FACTOR < people.country.map(largest)
    problems.rows(people, small, "population", lambda row: cause.format(row.country))
    deaths = _sizes(tables["deaths"], "deaths")
    rate = deaths["size"].to_numpy() / largest.reindex(deaths.country).to_numpy(float)
    problems.rows(
        deaths, (rate < LOWEST_DEATH_RATE) & (deaths.fraction > 0.5), "deaths", lambda row: cause.format(row.country)
    )
    cause_of_many = "there are more deaths than people: are the populations of {} in thousands?"
    problems.rows(deaths, np.nan_to_num(rate) > 1, "deaths", lambda row: cause_of_many.format(row.country))
