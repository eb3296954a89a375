"""Crisis-free child mortality by sex and age: as supplied, else from observations, else the previous revision's."""

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.series import year_ranges
from lexisflow.mortality.child import BIRTH_SHARES, HIGHEST_INFANT_SHARE, ChildMortality, child_error, child_mortality
from lexisflow.mortality.indicators import safe_logit
from lexisflow.mortality.previous import Previous
from lexisflow.mortality.under_five import REPORT, by_age, fit_level, sex_ratio, share
from lexisflow.stages.child_observations import gather
from lexisflow.stages.job import Job

BEYOND = 2.5  # years from the first and last reference observations to which they give the estimate


def _both_sexes(rows: pd.DataFrame) -> pd.DataFrame:
    """With the mean of girls and boys, for the reports that have only those."""
    keys = [*REPORT, "indicator"]
    lacking = (rows.observed_sex == "both").groupby([rows[key] for key in keys]).transform("sum") == 0
    if not lacking.any():
        return rows
    by_sex = rows[lacking & (rows.groupby(keys).observed_sex.transform("nunique") == len(SEXES))]
    means = by_sex.groupby(keys).agg({"q": "mean", "se_logit": "mean", "source_type": "first", "reference": "first"})
    return pd.concat(
        [rows, means.reset_index().assign(observed_sex="both", se_logit=means.se_logit.to_numpy() / 2**0.5)]
    )


def _own_estimates(job: Job, seen: pd.DataFrame, usual: ChildMortality) -> tuple[pd.DataFrame, pd.Series]:
    """In the layout of the table `child_mortality`, but crisis-free; and each report's bias."""
    level = seen[(seen.observed_sex == "both") & (seen.indicator == "5q0")]
    (posterior, bias), years, dates = fit_level(level, job.years), job.years, level.date[level.reference]
    ratio = np.stack([np.ones(len(years)), sex_ratio(seen, years, usual.q5[:, 1] / usual.q5[:, 0])], axis=1)
    q5 = ratio * (expit(posterior.mean) / (ratio @ BIRTH_SHARES))[:, None]
    q1 = q5 * share(seen[seen.reference.astype(bool)], "1q0", "5q0", years, usual.q1 / usual.q5)
    reach = np.exp(1.645 * np.sqrt(np.diag(posterior.covariance)) * (1 - expit(posterior.mean)))
    dates = pd.concat([dates, level.date[level.source_type != "crvs"]])
    inside = (years + 0.5 >= dates.min() - BEYOND) & (years + 0.5 <= dates.max() + BEYOND)
    parts = [
        pd.DataFrame(
            {
                "year": years,
                "sex": sex,
                "age_span": span,
                "q": q[:, s],
                "lower": q[:, s] / reach,
                "upper": q[:, s] * reach,
            }
        )[inside]
        for span, q in ((1, q1), (5, q5))
        for s, sex in enumerate(SEXES)
    ]
    return pd.concat(parts), pd.Series(bias, pd.MultiIndex.from_frame(level[REPORT])).groupby(level=REPORT).mean()


def _record(job: Job, child: ChildMortality, origin: str, basis: str) -> None:
    years = job.years
    if basis == "observations":
        job.note(
            "choice", f"Child mortality is estimated from its observations in {year_ranges(years[child.estimated])}"
        )
    elif origin == "stand_in" and not child.estimated.any():
        job.note("fallback", "Child mortality is taken from registered deaths, with the completeness of adults'")
    if origin != "supplied" and not child.estimated.all():
        source = "the previous revision" if origin == "previous_revision" else "registration, or a fall of 3% a year,"
        job.note(
            "choice",
            f"Child mortality follows {source} in {year_ranges(years[~child.estimated])}, which its own table lacks",
        )
    if child.infant_capped.any():
        job.note(
            "fallback", f"1q0 was cut to {HIGHEST_INFANT_SHARE:.0%} of 5q0 in {year_ranges(years[child.infant_capped])}"
        )


def run(job: Job) -> None:
    *cubes, stand_in = job.cubes("previous", "mx", "crisis_mx", "population", "stand_in")
    previous, years, supplied = Previous(*cubes), job.years, job.params["supplied"]
    origin = "supplied" if supplied else "stand_in" if stand_in.any() else "previous_revision"
    estimates, indicators = (job.read(name)[: 0 if supplied else None] for name in ("child", "indicators"))
    rows = gather(job, previous.crisis_mx, previous.population)
    seen = _both_sexes(rows[rows.used].assign(q=rows.q_crisis_free[rows.used]))
    own, bias, asked, basis = estimates[:0], np.zeros(len(rows)), job.choice("child_mortality"), "child_mortality"
    if seen.reference[(seen.indicator == "5q0") & (seen.observed_sex == "both")].any():
        own, biases = _own_estimates(job, seen, child_mortality(own, indicators, previous, years))
        bias = biases.reindex(pd.MultiIndex.from_frame(rows[REPORT])).fillna(0).to_numpy()
    if len(own) and not supplied and (asked == "estimated" or (estimates.empty and not asked)):
        estimates, basis = own, "observations"
    elif asked == "estimated":
        job.note(
            "fallback", "The settings table asks to estimate child mortality, but no observation can be a reference"
        )
    child = child_mortality(estimates, indicators, previous, years, crisis_free=basis == "observations")
    _record(job, child, origin, basis)
    error = job.config.previous.error_sd * (2 if origin == "stand_in" else 1)
    columns = {
        "basis": np.where(child.estimated, basis, origin),
        "log_sd": child_error(estimates, years, child.estimated, error),
    }
    observed: Array = (
        own[own.age_span == 5]
        .pivot(index="year", columns="sex", values="q")
        .reindex(years, columns=list(SEXES))
        .to_numpy(float)
    )
    by_sex = {"q1": child.q1, "q5": child.q5, **by_age(seen, years, child.q1, child.q5), "q5_observed": observed}
    parts = [
        pd.DataFrame({"sex": sex, "year": years, **{name: q[:, s] for name, q in by_sex.items()}, **columns})
        for s, sex in enumerate(SEXES)
    ]
    job.write_by_sex("child", pd.concat(parts))
    adjusted = np.where(bias == 0, rows.q_crisis_free, expit(safe_logit(rows.q_crisis_free.to_numpy()) - bias))
    job.write_both("observations", rows.drop(columns=["se", "complete"]).assign(bias=bias, q_adjusted=adjusted))
