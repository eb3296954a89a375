"""CSV files of all groups and countries, in the layouts of the UN's bulk files."""

from collections.abc import Callable, Iterator

import pandas as pd

from lexisflow.core.aggregation import Estimates
from lexisflow.exports.csv_files import Place, write_csv
from lexisflow.exports.layouts import (
    ABRIDGED_AGES,
    SINGLE_AGES,
    Columns,
    fertility_columns,
    indicator_columns,
    life_table_columns,
    population_columns,
)
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import group_estimates, read_countries

WORLD_CODE, FIRST_STAND_IN = 900, 10_000


def _places(job: Job) -> Iterator[tuple[Place, Estimates]]:
    note = "simulated" if job.params["simulated"] else ""
    groups = sorted(job.read("aggregates").groupby("location"), key=lambda group: group[0] != "World")
    for order, (name, rows) in enumerate(groups, start=1):
        yield (
            Place(order, WORLD_CODE if name == "World" else FIRST_STAND_IN + order, "", name, note),
            group_estimates(rows),
        )
    countries = zip(job.read("locations").itertuples(), read_countries(job.inputs), strict=True)
    for order, (row, estimates) in enumerate(countries, start=len(groups) + 1):
        yield (
            Place(order, FIRST_STAND_IN + order if pd.isna(row.m49) else int(row.m49), row.country, row.name, note),
            estimates,
        )


def run(job: Job) -> None:
    years, which = job.years, job.params["which"]

    def abridged(estimates: Estimates) -> list[Columns]:
        table = estimates.life_tables().regroup(ABRIDGED_AGES)
        return [life_table_columns(table, years, sex) for sex in ("male", "female", "both")]

    def complete(estimates: Estimates) -> list[Columns]:
        return [life_table_columns(estimates.life_tables().regroup(SINGLE_AGES), years, which)]

    makers: dict[str, list[Callable[[Estimates], list[Columns]]]] = {
        "indicators": [
            lambda estimates: [indicator_columns(estimates, years)],
            lambda estimates: [fertility_columns(estimates, years, 1)],
            lambda estimates: [fertility_columns(estimates, years, 5)],
        ],
        "population": [
            lambda estimates: [population_columns(estimates, years, july=False)],
            lambda estimates: [population_columns(estimates, years, july=True)],
        ],
        "abridged": [abridged],
    }
    for path, make in zip(job.outputs["files"], makers.get(which, [complete]), strict=True):
        write_csv(path, ((place, columns) for place, estimates in _places(job) for columns in make(estimates)))
