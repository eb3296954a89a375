"""One country's Excel workbook."""

import numpy as np
import pandas as pd

from lexisflow import __version__
from lexisflow.core.ages import SEXES, Array, sum_groups
from lexisflow.core.aggregation import ALL_SEXES, indicators
from lexisflow.core.life_table import LifeTable
from lexisflow.exports.layouts import ABRIDGED_AGES, SINGLE_AGES, mid_year
from lexisflow.exports.workbook import write_workbook
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_countries

UNITS = (
    "Counts are persons, rates are per person-year and probabilities are fractions; cbr, cdr and cnmr are per 1,000. "
    "`population` is on 1 January."
)


def _population(people: Array, first_year: int) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([SEXES, first_year + np.arange(len(people))], names=["sex", "year"])
    counts = sum_groups(people, SINGLE_AGES).swapaxes(0, 1).reshape(len(rows), -1).round(1)
    return pd.DataFrame(counts, rows, [*map(str, SINGLE_AGES[:-1]), f"{SINGLE_AGES[-1]}+"]).reset_index()


def _life_tables(table: LifeTable, years: Array) -> pd.DataFrame:
    """The last `len(years)` years of tables (year, sex, age)."""
    rows = pd.MultiIndex.from_product([ALL_SEXES, years, table.age], names=["sex", "year", "age"])
    columns = {name: values[-len(years) :].swapaxes(0, 1).ravel() for name, values in table.columns().items()}
    return pd.DataFrame(columns, rows).round(8).reset_index()


def run(job: Job) -> None:
    (estimates,), place, years = read_countries(job.inputs), job.read("locations").iloc[0], job.years
    table = estimates.life_tables()
    series: dict[str, pd.Series] = {}
    for name, values in indicators(estimates, table).items():
        parts = (
            {name: values}
            if values.ndim == 1
            else {name: values[:, 2], f"{name}_female": values[:, 0], f"{name}_male": values[:, 1]}
        )
        series |= {title: pd.Series(column, years[0] + np.arange(len(column))) for title, column in parts.items()}
    about = {
        "Location": place["name"],
        "Code": job.country,
        "Region": place.region,
        "Data": "Simulated: these are not estimates for this country." if job.params["simulated"] else "Estimates",
        "Made by": f"Lexisflow {__version__}, which is not affiliated with the United Nations or IHME.",
        "Units": UNITS,
        "Life tables": "They include crises. Age 100 is the open group. The CSV exports have complete tables for "
        "every year.",
    }
    sheets = {
        "About": pd.DataFrame(about.items(), columns=["item", "value"]),
        "Indicators": pd.DataFrame(series).rename_axis("year").reset_index(),
        "Population 1 January": _population(estimates.population, years[0]),
        "Population 1 July": _population(mid_year(estimates.population), years[0]),
        "Abridged life tables": _life_tables(table.regroup(ABRIDGED_AGES), years),
        f"Complete life tables {years[-1]}": _life_tables(table.regroup(SINGLE_AGES), years[-1:]),
    }
    write_workbook(job.outputs["workbook"][0], sheets)
