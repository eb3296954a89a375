"""Aggregates of every group, and the summary table of countries and groups."""

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisflow.core.ages import AGES, SEXES
from lexisflow.core.aggregation import ALL_SEXES, Estimates, combine, indicators
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.estimates import read_countries


def _summary(places: dict[str, Estimates], first_year: int) -> pd.DataFrame:
    series = [
        (location, sex, name, column)
        for location, estimates in places.items()
        for name, values in indicators(estimates, estimates.life_tables()).items()
        for sex, column in (zip(ALL_SEXES, values.T, strict=True) if values.ndim == 2 else [("both", values)])
    ]
    *labels, columns = zip(*series, strict=True)
    lengths = [len(column) for column in columns]
    location, sex, name = (pd.Index(label).repeat(lengths) for label in labels)
    years = first_year + np.concatenate([np.arange(length) for length in lengths])
    return pd.DataFrame(
        {
            "location": location,
            "year": years,
            "sex": sex,
            "indicator": name,
            "variant": "medium",
            "value": np.concatenate(columns),
        }
    )


def _by_age(group: str, estimates: Estimates, first_year: int) -> list[pa.Table]:
    cubes = vars(estimates) | {"asfr": np.stack([estimates.asfr, 0 * estimates.asfr], axis=1)}
    years = first_year + np.arange(len(estimates.population))
    return [
        long_table({"location": group, "sex": sex}, years, AGES, {name: cube[:, s] for name, cube in cubes.items()})
        for s, sex in enumerate(SEXES)
    ]


def run(job: Job) -> None:
    places, first = dict(zip(job.params["countries"], read_countries(job.inputs), strict=True)), job.config.years.first
    members = {group: list(rows.country) for group, rows in job.read("groups").groupby("group")}
    # The sum of some members under the name of the whole group would be a wrong number.
    if partial := [group for group, codes in members.items() if not set(codes) <= set(places)]:
        job.note("choice", f"Groups with members that are not in this run are left out: {'; '.join(partial)}")
    groups = {name: combine([places[code] for code in codes]) for name, codes in members.items() if name not in partial}
    job.write("indicators", _summary(places | groups, first))
    no_rows = _by_age("", next(iter(places.values())), first)[0].slice(0, 0)
    job.write(
        "aggregates", pa.concat_tables([no_rows, *(t for name in groups for t in _by_age(name, groups[name], first))])
    )
