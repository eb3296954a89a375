"""A country's observations of child mortality, gathered for `estimate_child_mortality`."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.mortality.completeness import stated_completeness
from lexisflow.mortality.inclusion import CRISIS_YEAR, TOO_FEW_DEATHS
from lexisflow.mortality.indicators import hazard_of, probability_of
from lexisflow.mortality.series import EXCLUDED_SOURCE
from lexisflow.mortality.under_five import EARLY_INFANT_DEATHS, choose_references
from lexisflow.stages.job import Job
from lexisflow.surveys.published import SUPERSEDED, superseded

COLUMNS = dict.fromkeys(["observed_sex", "indicator", "source", "source_type", "method", "reason"], "str")
COLUMNS |= {"date": "float64", "q": "float64", "se": "float64", "complete": "bool"}
LEAST_DEATHS = 20  # years of registration are pooled until they have this many
DEFAULT_SE = 0.1  # in logits
LARGEST_TOLL = 0.1  # the share of an observation's hazard that may be taken out as crisis deaths


def from_surveys(rows: pd.DataFrame) -> pd.DataFrame:
    """The children's rows of `survey_estimates`, in the columns of `child_observations`."""
    rows = rows[(rows.age_start == 0) & (rows.indicator != "mx")]
    names = rows.indicator.mask(rows.indicator == "q", np.where(rows.age_span == 1, "1q0", "5q0"))
    return rows.assign(indicator=names, q=rows.value)


def under_five_totals(rows: pd.DataFrame, value: str, years: Array) -> Array:
    """From the chosen series: totals (year, sex, infants and ages 1-4), missing where the groups do not give them."""
    rows = rows[rows.chosen & (rows.age_span > 0) & (rows.age_start + rows.age_span <= 5) & rows.year.isin(years)]
    at = rows.year.to_numpy() - years[0], (rows.sex == SEXES[1]).to_numpy(int), (rows.age_start > 0).to_numpy(int)
    counts, spans = np.zeros((2, len(years), len(SEXES), 2))
    np.add.at(counts, at, rows[value].to_numpy())
    np.add.at(spans, at, rows.age_span.to_numpy())
    return np.where((spans == [1, 4]).all(axis=-1, keepdims=True), counts, np.nan)


def _registered(job: Job, population: Array) -> pd.DataFrame:
    deaths = under_five_totals(job.read("deaths"), "deaths", job.years)
    people = np.stack([population[..., 0], population[..., 1:5].sum(axis=-1)], axis=-1)
    given = under_five_totals(job.read("exposures"), "population", job.years)
    people = np.where(np.abs(given / (people + 1) - 1) <= job.config.crvs.exposure_tolerance, given, people) + 1e-9
    stated, rows, pool = stated_completeness(job.read("completeness"), SEXES[1], job.years), [], []
    known = np.flatnonzero(np.isfinite(deaths).all(axis=(1, 2)))
    for i, t in enumerate(known):
        pool.append(t)
        if t == known[-1] or min(deaths[pool].sum(), deaths[known[i + 1 :]].sum()) >= LEAST_DEATHS:
            complete = stated is not None and stated[pool].mean() >= job.config.crvs.complete_from
            for sex, s in (("both", [0, 1]), (SEXES[0], [0]), (SEXES[1], [1])):
                counts, exposure = (x[pool][:, s].sum(axis=(0, 1)) for x in (deaths, people))
                hazards = np.cumsum(counts / exposure * [1 / (1 + EARLY_INFANT_DEATHS * counts[0] / exposure[0]), 4])
                for name, q, count in zip(("1q0", "5q0"), probability_of(hazards), np.cumsum(counts), strict=True):
                    labels = sex, name, "registration", "crvs", "deaths", ""
                    rows.append((*labels, job.years[pool].mean() + 0.5, q, q / np.sqrt(count + 0.5), complete))
            pool = []
    return pd.DataFrame(rows, columns=list(COLUMNS))


def gather(job: Job, crisis_mx: Array, population: Array) -> pd.DataFrame:
    """With `q` as observed, `q_crisis_free`, and whether each row is used and is of a reference source."""
    own, published = from_surveys(job.read("surveys")), job.read("published").rename(columns={"sex": "observed_sex"})
    again = np.zeros(len(published), dtype=bool)
    for method, rows in own.groupby("method"):
        again |= superseded(published, rows) & published.method.isin([method, "direct"]).to_numpy()
    reason = np.select([published.duplicated(), again], ["an exact duplicate of another row", SUPERSEDED], "")
    parts = [own.assign(complete=False), published.assign(reason=reason, complete=False), _registered(job, population)]
    rows = pd.concat([part[list(COLUMNS)].astype(COLUMNS) for part in parts], ignore_index=True)
    dates, q = rows.date.to_numpy(), rows.q.to_numpy()
    near = np.abs(dates[:, None] - job.years - 0.5) <= np.where(rows.source_type == "crvs", 0.5, 2.5)[:, None]
    toll = near @ crisis_mx[..., :5].sum(axis=-1).mean(axis=1) / np.maximum(near.sum(axis=1), 1)
    # A report's other indicators are judged and lowered with its 5q0.
    whole = rows.q.where(rows.indicator == "5q0").groupby([rows.source, rows.method, rows.date]).transform("mean")
    toll = toll / np.maximum(hazard_of(whole.fillna(rows.q).to_numpy()), 1e-9)
    reason = rows.reason.to_numpy(object, copy=True)
    for where, why in [
        (rows.source.isin(job.setting("exclude_source")).to_numpy(), EXCLUDED_SOURCE),
        ((dates < job.years[0]) | (dates >= job.years[-1] + 1), "outside the years of the estimates"),
        ((q <= 0) | (q >= 1), TOO_FEW_DEATHS[0]),
        (toll > LARGEST_TOLL, CRISIS_YEAR),
    ]:
        reason[(reason == "") & where] = why
    se = (rows.se.where(rows.se > 0) / (q * (1 - q) + 1e-12)).fillna(DEFAULT_SE)
    free = probability_of(hazard_of(q) * (1 - np.where(reason == "", toll, 0)))
    rows = rows.assign(q_crisis_free=free, se_logit=se, used=reason == "", reason=pd.array(reason, dtype="str"))
    return rows.assign(reference=choose_references(rows, job.setting("child_reference_source")))
