"""Counts in thousands, which no single cell betrays, found by comparing tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.tables.problems import Problems

# No two counts of one country's people differ by this factor; in different units they differ by 1,000.
FACTOR = 100
# The lowest real crude death rate is about 0.001, and so 0.00005 is out of reach of all but the thinnest register.
LOWEST_DEATH_RATE = 5e-5
# Of a table this long, every tenth year is enough to see its unit.
SAMPLED_FROM = 1_000_000
_PEOPLE = ("previous/population", "supplied/base_population", "censuses", "exposures")
_SIZE_COLUMNS = {"_file": "str", "country": "str", "size": "float64", "fraction": "float64", "_row": "int64"}


def sizes_of(name: str, table: pd.DataFrame) -> list[dict[str, Any]]:
    """For each file and country of a table of counts: the median total of its schedules of one sex, and a row."""
    if name not in (*_PEOPLE, "deaths") or table.empty:
        return []
    value = "deaths" if name == "deaths" else "population"
    if len(table) > SAMPLED_FROM:
        time = table["date" if "date" in table else "year"]
        dates = time.unique()
        table = table[time.isin(dates[np.isin(dates // 1, np.unique(dates // 1)[::10])])]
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
    sizes = whole.agg(size=("size", "median"), fraction=("fraction", "mean"), _row=("_row", "min"))
    return sizes.reset_index().to_dict("records")


def check_units(sizes: Mapping[str, list[dict[str, Any]]], problems: Problems) -> None:
    def frame(*names: str) -> pd.DataFrame:
        rows = [row for name in names for row in sizes.get(name, [])]
        return pd.DataFrame(rows, columns=list(_SIZE_COLUMNS)).astype(_SIZE_COLUMNS)

    people, deaths = frame(*_PEOPLE), frame("deaths")
    largest = people.groupby("country")["size"].max()
    cause = "the counts of {} are far too small beside its other tables; they must be persons, and look like thousands"
    small = people["size"] * FACTOR < largest.reindex(people.country).to_numpy(float)
    problems.rows(people, small, "population", lambda row: cause.format(row.country))
    rate = deaths["size"].to_numpy() / largest.reindex(deaths.country).to_numpy(float)
    problems.rows(
        deaths, (rate < LOWEST_DEATH_RATE) & (deaths.fraction > 0.5), "deaths", lambda row: cause.format(row.country)
    )
    cause_of_many = "there are more deaths than people: are the populations of {} in thousands?"
    problems.rows(deaths, np.nan_to_num(rate) > 1, "deaths", lambda row: cause_of_many.format(row.country))
