"""Observations of adult mortality from kin, household deaths, pairs of censuses and sibling microdata."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.age_groups import resolve_ages
from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.indirect.kin import Kin, orphanhood, widowhood
from lexisflow.mortality.hiv import hiv_series
from lexisflow.mortality.indicators import INDICATORS, probability_of, safe_logit
from lexisflow.stages.job import Job
from lexisflow.surveys.siblings import METHOD, recall_slope
from lexisflow.tables.estimates import read_asfr

COLUMNS = dict.fromkeys(["source", "source_type", "method", "sex"], "str")
COLUMNS |= dict.fromkeys(["date", "recall_lag", "q", "se"], "float64") | {
    "age_start": "int64",
    "age_span": "int64",
    "reason": "str",
}
# Fathers' mean age less mothers' at these TFRs, where the table does not give it. It is an assumption.
FATHERS_OLDER = ((2, 7), (3, 7.5))
LARGEST_TOLL = 0.1  # the share of a cohort's hazard that may be due to crises
CENSUS_SD, DESIGN_EFFECT = 0.02, 2  # of the change in two censuses' coverage; of counts of household deaths
CHILDREN_BELOW = 15  # orphans this young are often taken for their foster parents' own, so they are a method apart
RANGES = tuple(INDICATORS.values())


@dataclass(frozen=True)
class Setting:
    """A country by year: mothers' mean age, the TFR, HIV prevalence (year, sex), and rates (year, sex, age)."""

    years: Array
    mothers_age: Array
    tfr: Array
    hiv: Array
    mx: Array
    crisis_mx: Array

    def at(self, values: Array, date: float) -> float:
        return float(np.interp(date, self.years + 0.5, values))

    def doubt(self, kin: Kin, s: int, date: float) -> str:
        since = np.arange(int(kin.years)) + 0.5
        t = (date - kin.years + since - self.years[0]).astype(int)
        cells = t.clip(0, len(self.years) - 1), s, (kin.entry + since).astype(int)
        if not 0 < kin.q < 1:
            return "the shares give no probability between 0 and 1"
        return "the relatives lived through a crisis" * bool(
            self.crisis_mx[cells] @ (t >= 0) > LARGEST_TOLL * self.mx[cells].sum()
        )


def _setting(job: Job) -> Setting:
    asfr, rows = read_asfr(job.inputs["fertility"][0]), job.read("hiv")
    mx, crisis_mx, population = job.cubes("previous", "mx", "crisis_mx", "population")
    births = asfr * population[:, 0] + 1e-12
    series = (
        [hiv_series(rows, sex, job.years) for sex in SEXES]
        if (rows.prevalence > 0).any()
        else np.zeros((2, 2, len(mx)))
    )
    untreated = np.stack([prevalence * (1 - art) for prevalence, art in series], axis=1)
    return Setting(job.years, births @ (AGES + 0.5) / births.sum(axis=1), asfr.sum(axis=1), untreated, mx, crisis_mx)


def _shares(
    job: Job, rows: pd.DataFrame, table: str, keys: list[str]
) -> Iterator[tuple[tuple, dict[int, float], pd.DataFrame]]:
    """Each inquiry's shares by five-year group: of all respondents together if given, and the median of any copies."""
    usable = (rows.age_span == 5) & (rows.age_start % 5 == 0) & rows.proportion_alive.between(0, 1)
    if left := int((~usable).sum()):
        job.note("choice", f"{left:,} rows of {table} are not shares from 0 to 1 in five-year groups, and are not used")
    rows = rows[usable]
    start, alive, both = (
        rows.age_start.to_numpy(int),
        rows.proportion_alive.to_numpy(),
        (rows.respondent_sex == "both").to_numpy(),
    )
    for key, at in rows.groupby(["source", "source_type", "date", *keys]).indices.items():
        at = at[both[at]] if both[at].any() else at
        yield key, {x: float(np.median(alive[at][start[at] == x])) for x in set(start[at].tolist())}, rows.iloc[at]


def _kin_rows(job: Job) -> Iterator[tuple]:
    parents, spouses = job.read("orphanhood"), job.read("widowhood")
    if parents.empty and spouses.empty:
        return
    setting, published = _setting(job), job.read("published").query("method == 'orphanhood'").source.unique()
    found: list[tuple[str, str, float, int, str, Kin]] = []
    for (source, kind, date, parent), alive, rows in _shares(job, parents, "orphanhood", ["parent"]):
        s, born = int(parent == "father"), {x: date - x - 2.5 for x in alive}
        older = s * np.interp(setting.tfr, *FATHERS_OLDER)
        ages = {
            x: np.nan_to_num(rows.parent_age.mean(), nan=setting.at(setting.mothers_age + older, t))
            for x, t in born.items()
        }
        for kin in orphanhood(alive, SEXES[s], ages, {x: setting.at(setting.hiv[:, s], t) for x, t in born.items()}):
            found.append(
                (
                    source,
                    kind,
                    date,
                    s,
                    "orphanhood_of_children" if kin.respondents < CHILDREN_BELOW else "orphanhood",
                    kin,
                )
            )
    for (source, kind, date, sex), alive, rows in _shares(job, spouses, "widowhood", ["respondent_sex"]):
        s, married_at = 1 - SEXES.index(sex), (rows.smam_female.mean(), rows.smam_male.mean())
        found += [(source, kind, date, s, "widowhood", kin) for kin in widowhood(alive, SEXES[s], married_at)]
    for source, kind, date, s, method, kin in found:
        again = method != "widowhood" and any(source in names.split(" / ") for names in published)
        reason = "a published estimate from the same inquiry is used" if again else setting.doubt(kin, s, date)
        yield (
            source,
            kind,
            method,
            SEXES[s],
            date - kin.lag,
            kin.lag,
            kin.q,
            np.nan,
            kin.age_start,
            kin.age_span,
            reason,
        )


def _household_rows(job: Job) -> Iterator[tuple]:
    for (source, kind, date, sex), rows in job.read("households").groupby(["source", "source_type", "date", "sex"]):
        deaths, people = (
            resolve_ages(*rows[["age_start", "age_span", name]].to_numpy(float).T) for name in ("deaths", "population")
        )
        years = np.nan_to_num(rows.months.mean(), nan=12) / 12
        exposure = (
            years * (people.count + deaths.count / 2) if len(people.count) == len(deaths.count) else 0 * deaths.count
        )
        covered = [
            (a, n)
            for a, n in RANGES
            if deaths.covers(a, a + n) and (exposure[(deaths.end > a) & (deaths.start < a + n)] > 0).all()
        ]
        if not covered:
            job.note("fallback", f"The {sex} household deaths of {source} lack the ages for any indicator")
        for start, span in [one for one in covered if one != RANGES[1] or RANGES[0] not in covered]:
            weights = np.maximum(
                np.minimum(deaths.end, start + span) - np.maximum(deaths.start, start), 0
            ) / np.maximum(exposure, 1e-9)
            q, se = probability_of(weights @ deaths.count), np.sqrt(DESIGN_EFFECT * weights**2 @ deaths.count)
            yield source, kind, "household_deaths", sex, date - years / 2, years / 2, q, (1 - q) * se, start, span, ""


def _intercensal_rows(job: Job) -> Iterator[tuple]:
    for row in job.read("pairs").query("method == 'intercensal_survival'").itertuples():
        years, span = row.second_census - row.first_census, dict(RANGES[::2])[int(row.age)]
        source, se = (
            f"censuses of {int(row.first_census)} and {int(row.second_census)}",
            (1 - row.q) * CENSUS_SD * span / years,
        )
        reason = "" if 0 < row.q < 1 else "the censuses give no probability between 0 and 1"
        yield source, "census", row.method, row.sex, row.date, years / 2, row.q, se, int(row.age), span, reason


def _sibling_rows(job: Job) -> Iterator[tuple]:
    rows = job.read("surveys")
    for sex, own in rows[(rows.method == METHOD) & (rows.indicator == "q")].groupby("observed_sex"):
        own = own.assign(y=safe_logit(own.value.to_numpy()), se_y=own.se / (own.value * (1 - own.value) + 1e-12))
        if fitted := recall_slope(own[own.value > 0]):
            job.note(
                "choice",
                f"Overlapping surveys show {sex} siblings' deaths to be forgotten by {fitted[0]:.1%} a year, which is "
                "put back",
            )
            q = expit(own.y + fitted[0] * own.recall_lag) * (own.value > 0)
            own = own.assign(value=q, se=q * (1 - q) * np.hypot(own.se_y, fitted[1] * own.recall_lag), recall_lag=0.0)
        for row in own.itertuples():
            yield row.source, row.source_type, METHOD, sex, row.date, row.recall_lag, row.value, row.se, 15, 35, ""


def run(job: Job) -> None:
    found = [*_kin_rows(job), *_household_rows(job), *_intercensal_rows(job), *_sibling_rows(job)]
    rows = pd.DataFrame(found, columns=list(COLUMNS)).astype(COLUMNS)
    off = rows.method.isin([name for name, on in job.config.indirect if not on])
    reasons = rows.reason.mask(off, "the method is off in the section `indirect` of the configuration")
    job.write_both(
        "estimates",
        rows.assign(q=rows.q.clip(0, 1), se=rows.se.where(rows.q.between(0, 1)), reason=reasons).rename(
            columns={"sex": "observed_sex"}
        ),
    )
