"""Annual series that several stages read: supplied death rates, the previous revision's indicators, covariates."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import OPEN_AGE, Array
from lexisflow.core.old_age import extend_open_group
from lexisflow.core.series import year_ranges
from lexisflow.stages.job import Job, supplied_cube


def supplied_rates(job: Job) -> tuple[Array, Array]:
    """Rates (year, sex, age) extended to 130, and the years in which that needed a fallback."""
    mx = supplied_cube(job.read("supplied"), "mx", job.years)
    if mx.shape[-1] > OPEN_AGE:
        return mx, job.years[:0]
    mx, fell_back = extend_open_group(mx)
    return mx, job.years[fell_back.any(axis=1)]


def previous_indicator(job: Job, name: str) -> Array | None:
    """For both sexes in every year, or nothing if the previous revision has none."""
    rows = job.read("indicators")
    rows = rows[(rows.indicator == name) & (rows.sex == "both")].sort_values("year")
    if rows.empty:
        return None
    if len(missing := np.setdiff1d(job.years, rows.year)):
        job.note(
            "fallback",
            f"The previous revision has no {name} for {year_ranges(missing)}; it is interpolated, or held at the "
            "nearest year",
        )
    return np.interp(job.years, rows.year, rows.value)


def is_anchored(job: Job, default: bool | None = None) -> bool:
    """Whether the previous revision is a prior for this country: its own setting, or else the configuration's."""
    own = job.choice("anchor_to_previous")
    return own == "true" if own else job.params["anchored"] if default is None else default


def covariate(rows: pd.DataFrame, name: str, years: Array) -> Array:
    """From one country's rows of `covariates`: interpolated and held, or missing if it has none."""
    rows = rows[rows.name == name].sort_values("year")
    return np.interp(years, rows.year, rows.value) if len(rows) else np.full(len(years), np.nan)
