"""Resolve the ages of every series of deaths and exposures, and choose one series for each year and sex."""

import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.core.series import year_ranges
from lexisflow.mortality.series import choose_series
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    settings, excluded = job.config.series, job.setting("exclude_source")
    for table, value in (("deaths", "deaths"), ("exposures", "population")):
        rows = job.read(table)
        if both := int((rows.sex == "both").sum()):
            job.note("choice", f"{both:,} rows of {table} are not by sex and are not used")
        parts = [
            choose_series(rows[rows.sex == sex], value, settings.priority, settings.tolerance, excluded).assign(sex=sex)
            for sex in SEXES
        ]
        resolved = pd.concat(parts, ignore_index=True)
        series = resolved.drop_duplicates(["sex", "series_id"])
        if len(years := series.year[series.chosen & series.contradictory].unique()):
            job.note(
                "choice",
                f"Overlapping age groups of {table} contradict each other in {year_ranges(years)}; the finest are used",
            )
        job.write_by_sex(table, resolved)
