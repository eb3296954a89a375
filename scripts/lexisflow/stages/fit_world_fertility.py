"""World rule: the errors of fertility's sources, its age pattern by region, and the regions' sex ratios at birth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import FERTILE_AGES, Array
from lexisflow.core.fields import below
from lexisflow.fertility.by_age import Mothers, fit_age_groups
from lexisflow.fertility.calibrated_spline import calibrate, model_schedules
from lexisflow.fertility.observations import GROUPS
from lexisflow.fertility.schedules import pattern_shares
from lexisflow.fertility.sex_ratio import regional_levels
from lexisflow.fertility.total import SourceErrors, fit_source_errors
from lexisflow.inference.hierarchy import Fit
from lexisflow.stages.given_series import covariate
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table

LEAST_SCHEDULES = 200
LEAST_BIRTHS = 2000  # for a year's own shares by single age to be smooth enough


def stored_errors(arrays: Mapping[str, Array]) -> SourceErrors:
    return SourceErrors(list(below(arrays, "tfr/kind")), Fit.from_arrays(arrays, "tfr"))


def stored_age_fits(arrays: Mapping[str, Array]) -> list[Fit]:
    return [Fit.from_arrays(arrays, f"asfr{age}") for age in GROUPS]


def single_age_shares(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares by fertile age, for each country and date with complete registration of enough births by single age."""
    rows = rows[(rows.indicator == "single_age") & rows.unbiased]
    if rows.empty:
        return pd.DataFrame(columns=FERTILE_AGES, dtype=float)
    keys = [rows.country, rows.date, rows.source]
    births = (rows.se_log**-2).groupby(keys).transform("sum")
    rates = (
        rows[births >= LEAST_BIRTHS]
        .pivot_table("value", ["country", "date"], "age_start")
        .reindex(columns=FERTILE_AGES)
    )
    rates = rates[rates.loc[:, 15:49].notna().all(axis=1)].fillna(0)
    return rates.div(rates.sum(axis=1), axis=0)


def _schedules(job: Job, rows: pd.DataFrame) -> Array:
    """To calibrate the spline on: real single ages if there are enough, and else all that can be had."""
    schedules = [single_age_shares(rows).to_numpy()]
    if len(schedules[0]) < LEAST_SCHEDULES:
        schedules += [pattern_shares(pattern) for _, pattern in job.read("pattern").groupby("country")]
        schedules.append(model_schedules())
        job.note(
            "choice",
            "Few births are given by single age, so the calibrated spline also learns from model schedules and from "
            "the previous revision's, graduated",
        )
    return np.concatenate(schedules)


def run(job: Job) -> None:
    rows, regions = job.read("observations"), job.read("locations").set_index("country").region
    rows, covariates = rows[rows.used], job.by_country("covariates")
    errors = fit_source_errors(rows[rows.indicator == "tfr"])
    mothers = [
        Mothers(regions[code], job.years, own, covariate(covariates[code], "schooling", job.years))
        for code, own in rows[rows.indicator == "asfr"].groupby("country")
    ]
    fits = {"tfr": errors.fit} | {f"asfr{age}": fit for age, fit in zip(GROUPS, fit_age_groups(mothers), strict=True)}
    arrays: dict[str, Any] = {f"tfr/kind/{kind}": i for i, kind in enumerate(errors.kinds)}
    for name, fit in fits.items():
        if not fit.converged:
            job.note("not_converged", f"The world's fit of {name} stopped after {fit.sweeps} sweeps")
        arrays |= fit.to_arrays(name)
    ratios = rows[rows.indicator == "srb"]
    levels = regional_levels(ratios.assign(region=ratios.country.map(regions)))
    arrays |= {f"srb/{region}": level for region, level in levels.items()} | {
        "spline": calibrate(_schedules(job, rows))
    }
    job.write_world("fertility", arrays_table(arrays), ["observations", "locations", "covariates", "pattern"])
