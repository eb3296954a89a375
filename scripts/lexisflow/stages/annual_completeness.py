"""The completeness that `simulate_crvs_errors` corrects for: stated, else from censuses, else a fallback."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.core.series import year_ranges
from lexisflow.indirect.synthesis import nearly_complete, synthesise
from lexisflow.inference.hierarchy import Fit
from lexisflow.mortality.completeness import half_width, implied_completeness, stated_completeness
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays

# Estimates of completeness scatter by several points. One lower than this is believed even of a vetted source.
VETTED_FROM = 0.85
ESTIMATE = {"estimated": 0, "estimated_lower95": -1.96, "estimated_upper95": 1.96}


def from_censuses(job: Job) -> tuple[Array, Array]:
    """The mean and SD of log completeness by year; missing without a usable pair of censuses."""
    rows = job.read("pairs")
    if not rows.used.any():
        return np.full(len(job.years), np.nan), np.full(len(job.years), np.nan)
    fit = Fit.from_arrays(read_arrays(job.inputs["world"][0]), "completeness")
    return synthesise(rows, job.years, job.read("locations").region[0], fit)


def _fallback(job: Job, sex: str, years: Array, deaths: Array, expected: Array) -> tuple[Array, str]:
    if job.cubes("previous", "stand_in")[0].any():
        job.note("fallback", f"No {sex} completeness is stated or can be estimated: registration is taken as complete")
        return np.ones(len(job.years)), "assumed"
    job.note("fallback", f"No {sex} completeness is stated, so it is estimated against the previous revision's deaths")
    totals = np.nansum(deaths, axis=1), np.where(np.isnan(deaths), 0, expected).sum(axis=1)
    return implied_completeness(years, *totals, job.years), "previous revision"


def annual_completeness(
    job: Job, sex: str, series: pd.DataFrame, deaths: Array, expected: Array, estimate: tuple[Array, Array]
) -> pd.DataFrame:
    """By year, with the `half_width` of its error. There are no rows without registration or a stated value."""
    values, basis, (mean, sd) = stated_completeness(job.read("completeness"), sex, job.years), "stated", estimate
    used = np.flatnonzero((series.reason == "") & ~np.isnan(deaths).all(axis=1))
    used, width = used[np.argsort(series.year.to_numpy()[used])], None
    kept = len(job.years) if values is not None or len(used) else 0
    if values is None and np.isfinite(mean).all():
        values, basis = nearly_complete(np.exp(mean)), "censuses"
        width = np.minimum(np.sqrt(3) * sd, 0.5) * values * (values < 1)
        job.note("choice", "No completeness is stated, so it is estimated from pairs of censuses and children's")
    elif values is None:
        years = series.year.to_numpy()[used]
        values, basis = (
            _fallback(job, sex, years, deaths[used], expected[used]) if kept else (np.ones(len(job.years)), "")
        )
    settings = job.config.crvs
    vetted = np.isin(job.years, series.year[(series.reason == "") & series.source.isin(settings.complete_sources)])
    vetted &= values >= VETTED_FROM
    if (overruled := vetted & (values < settings.complete_from)).any():
        job.note(
            "choice",
            f"The {sex} registration of {year_ranges(job.years[overruled])} counts as complete, though put as low "
            f"as {values[overruled].min():.2f}, because its source is in crvs.complete_sources",
        )
    # Nearly complete registration is not corrected, but keeps the uncertainty of its value.
    columns = {"completeness": np.where(vetted | (values >= settings.complete_from), 1.0, values)}
    columns["half_width"] = (half_width(values) if width is None else width) * ~vetted
    columns |= {name: np.minimum(np.exp(mean + z * sd), 1) for name, z in ESTIMATE.items()}
    return pd.DataFrame({"sex": sex, "year": job.years, "basis": basis, **columns})[:kept]
