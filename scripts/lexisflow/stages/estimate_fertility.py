"""A country's total fertility, its rates by single age, and its sex ratio at birth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisflow.core.ages import FERTILE_AGES, Array
from lexisflow.core.intervals import BOUNDS
from lexisflow.core.series import year_ranges
from lexisflow.errors import InputError
from lexisflow.fertility.by_age import Mothers, group_shares
from lexisflow.fertility.calibrated_spline import graduate_shares
from lexisflow.fertility.schedules import in_groups, pattern_shares
from lexisflow.fertility.sex_ratio import WORLD_LEVEL, fit_sex_ratio
from lexisflow.fertility.total import fit_total
from lexisflow.inference.series import SeriesPosterior, standard_normals, summarise
from lexisflow.stages.fit_world_fertility import single_age_shares, stored_age_fits, stored_errors
from lexisflow.stages.given_series import covariate, is_anchored, previous_indicator
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.draws import draws_table
from lexisflow.tables.store import read_arrays

NEAR = 3  # years from an observation within which a year rests on data
SUMMARY_DRAWS = 2000


def _total(job: Job, rows: pd.DataFrame, world: Mapping[str, Array]) -> tuple[pd.DataFrame, Array]:
    """The summary by year, and draws (year, draw) of the log error."""
    previous = previous_indicator(job, "tfr")
    if previous is None and rows.empty:
        raise InputError(
            f"{job.country} has no usable observation of total fertility and no previous one: see the reasons in "
            f"{job.inputs['observations'][0]}"
        )
    anchored = previous is not None and (is_anchored(job) or rows.empty)
    if rows.empty:
        job.note(
            "choice" if is_anchored(job) else "fallback",
            "No usable observation of total fertility: it is the previous revision's",
        )
    posterior, _ = fit_total(rows, job.years, stored_errors(world), previous if anchored else None)
    return _summary(job, posterior, rows, previous, anchored)


def _summary(
    job: Job, posterior: SeriesPosterior, rows: pd.DataFrame, previous: Array | None, anchored: bool
) -> tuple[pd.DataFrame, Array]:
    many, few = (
        posterior.draw(standard_normals(job.random("tfr", str(count)), len(job.years), count))
        for count in (SUMMARY_DRAWS, job.config.uncertainty.draws)
    )
    logs = summarise(many) | {"median": posterior.weights @ posterior.means}
    near = np.abs(job.years[:, None] + 0.5 - rows.date.to_numpy()).min(axis=1, initial=np.inf) <= NEAR
    columns = {"previous": np.nan if previous is None else previous}
    columns["basis"] = np.where(near, "data", "previous_revision" if anchored else "model")
    summary = pd.DataFrame({"year": job.years} | {name: np.exp(value) for name, value in logs.items()} | columns)
    return summary, few - logs["median"][:, None]


def _shares(job: Job, rows: pd.DataFrame, tfr: Array, world: Mapping[str, Array]) -> Array:
    pattern, by_age = job.read("pattern"), rows[rows.indicator == "asfr"]
    previous = None
    if len(pattern) and (by_age.empty or is_anchored(job)):
        previous = in_groups(pattern_shares(pattern, job.years + 0.5))
    if by_age.empty and previous is None:
        job.note("fallback", "There are no births or rates by age of mother: the usual schedule at the TFR is used")
    elif by_age.empty:
        job.note("choice", "There are no births or rates by age of mother: the pattern is the previous revision's")
    schooling = covariate(job.read("covariates"), "schooling", job.years)
    mothers = Mothers(job.read("locations").region[0], job.years, by_age, schooling)
    grouped = (
        previous
        if by_age.empty and previous is not None
        else group_shares(mothers, tfr, stored_age_fits(world), previous)
    )
    shares = graduate_shares(grouped, world["spline"])
    if len(own := single_age_shares(rows)):
        years = own.index.get_level_values("date").astype(int)
        shares[years - job.years[0]] = own.to_numpy()
        job.note("choice", f"Fertility has its registered pattern by single age in {year_ranges(years)}")
    return shares


def _sex_ratio(job: Job, rows: pd.DataFrame, world: Mapping[str, Array]) -> tuple[Array, str]:
    if len(supplied := job.read("supplied_sex_ratio")):
        return supplied.set_index("year").srb[job.years].to_numpy(), "supplied"
    previous = previous_indicator(job, "srb")
    level = float(world.get(f"srb/{job.read('locations').region[0]}", WORLD_LEVEL))
    if len(rows):
        srb, chance = fit_sex_ratio(rows, job.years, level, previous if is_anchored(job) else None, job.random("srb"))
        if chance > 0.5:
            job.note("choice", f"The sex ratio at birth shows sex selection, with a probability of {chance:.0%}")
        return srb, "data"
    if previous is None:
        job.note("fallback", f"Nothing is known of the sex ratio at birth: it is the region's, {level:.3f}")
        return np.full(len(job.years), level), "region"
    return previous, "previous_revision"


def run(job: Job) -> None:
    rows, world = job.read("observations"), read_arrays(job.inputs["world"][0])
    rows = rows[rows.used]
    if len(supplied := job.read("supplied_fertility")):
        asfr = (
            supplied.pivot(index="year", columns="age", values="asfr")
            .reindex(job.years, columns=FERTILE_AGES, fill_value=0)
            .to_numpy()
        )
        total = pd.DataFrame({"year": job.years} | dict.fromkeys(["median", *BOUNDS], asfr.sum(axis=1)))
        total, errors = (
            total.assign(previous=np.nan, basis="supplied"),
            np.zeros((len(asfr), job.config.uncertainty.draws)),
        )
    elif "stgpr" in job.inputs and (rows.indicator != "srb").any():
        fit = read_arrays(job.inputs["stgpr"][0])
        posterior = SeriesPosterior(np.ones(1), np.ones(1), fit["mean"][None], fit["covariance"][None], {})
        total, errors = _summary(job, posterior, rows[rows.indicator != "srb"], previous_indicator(job, "tfr"), False)
        shares = fit["rates"] / fit["rates"].sum(axis=1, keepdims=True)
        asfr = graduate_shares(shares, world["spline"]) * total[["median"]].to_numpy()
    else:
        total, errors = _total(job, rows[rows.indicator == "tfr"], world)
        asfr = _shares(job, rows, total["median"].to_numpy(), world) * total[["median"]].to_numpy()
    srb, basis = _sex_ratio(job, rows[rows.indicator == "srb"], world)
    labels = {"country": job.country, "sex": "female"}
    job.write_both("total", total)
    job.write("by_age", long_table(labels, job.years, FERTILE_AGES, {"asfr": asfr}))
    job.write("draws", draws_table(labels, job.years[0], {"tfr": errors}))
    job.write_both("sex_ratio", pd.DataFrame({"year": job.years, "srb": srb, "basis": basis}))
