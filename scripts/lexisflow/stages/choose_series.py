"""Resolve the ages of every series of deaths and exposures, and choose one series for each year and sex."""

import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.core.series import year_ranges
from lexisflow.mortality.series import EXCLUDED_SOURCE, NOT_BY_SEX, choose_series
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    settings, excluded = job.config.series, job.setting("exclude_source")
    for table, value in (("deaths", "deaths"), ("exposures", "population")):
        rows = job.read(table)
        parts = {
            sex: choose_series(rows[rows.sex == sex], value, settings.priority, settings.tolerance, excluded)
            for sex in ("both", *SEXES)
            if sex != "both" or (rows.sex == sex).any()
        }
        if (both := parts.get("both")) is not None:
            reason = both.reason.where(both.reason == EXCLUDED_SOURCE, NOT_BY_SEX)
            parts["both"] = both.assign(chosen=False, reason=reason, series_id=-1 - both.series_id)
        resolved = pd.concat([part.assign(sex=sex, observed_sex=sex) for sex, part in parts.items()], ignore_index=True)
        series = resolved.drop_duplicates(["sex", "series_id"])
        if len(years := series.year[series.chosen & series.contradictory].unique()):
            job.note(
                "choice",
                f"Overlapping age groups of {table} contradict each other in {year_ranges(years)}; the finest are used",
            )
        job.write_by_sex(table, resolved)
