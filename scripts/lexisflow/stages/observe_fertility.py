"""Gather a country's observations of fertility and of the sex ratio at birth, and say which are used."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.fertility.observations import from_births, from_rates, from_sex_ratios, select
from lexisflow.fertility.parities import cohort_rates
from lexisflow.fertility.schedules import at_all_ages, pattern_shares, usual_shares
from lexisflow.mortality.completeness import stated_completeness
from lexisflow.mortality.registered import rows_by, single_age_exposure
from lexisflow.stages.given_series import previous_indicator
from lexisflow.stages.job import Job
from lexisflow.surveys.published import SUPERSEDED, superseded

DENOMINATOR_SD = 0.025  # of the women in a population that was not counted for that year


def _women(job: Job) -> tuple[Array, Array]:
    """By year and age: the chosen exposures, else the population that the work starts from. Also the years with
    exposures.
    """
    women, rows = job.cubes("previous", "population")[0][:, 0], job.read("exposures")
    rows = rows[rows.chosen & (rows.sex == "female") & rows.year.isin(job.years)]
    for year, given in rows_by(rows, ["year"], ["age_start", "age_span", "population"]).items():
        t = np.ravel(year)[0] - job.years[0]
        women[t] = single_age_exposure(given, women[t])
    return women, rows.year.unique()


def _shares(job: Job, tfr: Array) -> Array:
    pattern = job.read("pattern")
    return pattern_shares(pattern, job.years + 0.5) if len(pattern) else usual_shares(tfr)


def _from_parities(job: Job, parities: pd.DataFrame, others: pd.DataFrame, tfr: Array | None) -> list[pd.DataFrame]:
    """The first guess is the previous revision's `tfr`, or else the other observations' median in each five years."""
    known = others[(others.indicator == "tfr") & (others.value > 0) & (others.reason == "")]
    medians = known.groupby(known.date // 5)[["date", "value"]].median()
    if tfr is None and medians.empty:
        job.note("fallback", "Children ever born give no fertility without another observation or a previous revision")
        return []
    tfr = np.interp(job.years + 0.5, medians.date, medians.value) if tfr is None else tfr
    return [from_rates(cohort_rates(parities, job.years, _shares(job, tfr) * tfr[:, None]))]


def run(job: Job) -> None:
    previous = previous_indicator(job, "tfr")
    published, surveys = from_rates(job.read("rates")), job.read("surveys").query("reason == ''")
    histories = surveys[surveys.indicator.isin(["asfr", "tfr"])]
    published["reason"] = published.reason.mask(superseded(published, histories), SUPERSEDED)
    parts = [published, from_sex_ratios(job.read("sex_ratios"))]
    parts += [from_rates(histories.assign(rate=histories.value, method="direct"))] if len(histories) else []
    if "exposures" in job.inputs:
        shares = _shares(job, np.full(len(job.years), 3.0))
        women, counted = _women(job)
        rows = from_births(job.read("births"), job.years, women, at_all_ages(shares), job.config.series.priority)
        parts.append(rows.assign(se_shared=DENOMINATOR_SD * ~np.isin(rows.date // 1, counted)))
    rows = pd.concat(parts, ignore_index=True)
    if len(parities := surveys[surveys.indicator == "parity"]):
        rows = pd.concat([rows, *_from_parities(job, parities, rows, previous)], ignore_index=True)
    stated = stated_completeness(job.read("completeness").assign(sex="both"), "both", job.years)
    if stated is None and ((rows.source_type == "crvs") & (rows.indicator == "tfr")).any():
        kind, how = (
            ("fallback", "is taken as complete")
            if previous is None
            else ("choice", "counts as complete where it agrees with the previous revision")
        )
        job.note(kind, f"No completeness of births is stated, so their registration {how}")
    earlier = np.full(len(job.years), np.nan) if previous is None else previous
    rows = select(rows, job.years, stated, earlier, job.setting("exclude_source"), job.setting("unbiased_source"))
    job.write_both("observations", rows.sort_values(["indicator", "date", "source", "age_start"], kind="stable"))
