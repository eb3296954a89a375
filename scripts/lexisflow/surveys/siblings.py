"""Sibling histories (GBD 2019 appendix, 2.3.3).

A sibship with S surviving sisters aged 15-49 is S times as likely to be reported, and one without any is never seen.
Either the respondent is left out, which cancels both if siblings' risks are independent (Trussell and Rodriguez 1990),
or she is counted, each sibship is weighted by 1 / S (Gakidou and King 2006), and the unseen ones are added.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.mortality.indicators import probability_of
from lexisflow.surveys.design import Counts, Lives
from lexisflow.surveys.recodes import Row, Survey

METHOD = "sibling_survival"
ADULT_AGES = np.arange(15, 51, 5)
PERIODS, PERIOD_YEARS = (0, 7, 14), 7
LEAST_YEARS = 1000
_LIFE = np.array([0, 1, *range(5, 51, 5)])
# The prior of the logits by which reported mortality falls with each year of recall.
RECALL_MEAN, RECALL_SD = 0.015, 0.015


def reported(survey: Survey) -> Lives:
    """A death in the month of birth is put half a month on, so that it follows some exposure."""
    rows = survey.siblings
    respondent, birth = rows.respondent.to_numpy(), rows.birth.to_numpy()
    last = np.where(rows.dead, np.maximum(rows.death, birth + 0.5), survey.interview[respondent])
    return Lives(respondent, birth, last, rows.dead.to_numpy(), np.ones(len(rows)))


def _dying_by_year(survey: Survey, sisters: Lives, ages: Array) -> Array:
    """For women who would be `ages` at the interview, the chance (woman, years before it) of dying in each year."""
    hazards = []
    for lag in range(0, 50, 5):
        counts = Counts.of(survey.design, sisters, 12 * _LIFE, *survey.window(lag, 5))
        hazards.append(counts.events.sum(axis=0) / (counts.years.sum(axis=0) + 1))
    cumulated = np.pad(np.cumsum(np.array(hazards) * np.diff(_LIFE), axis=1), [(0, 0), (1, 0)])
    hazard = np.stack(
        [np.diff(np.interp(ages[:, None] - [k + 1, k], _LIFE, cumulated[k // 5]))[:, 0] for k in range(50)], axis=1
    )
    return np.exp(hazard - np.cumsum(hazard[:, ::-1], axis=1)[:, ::-1]) * probability_of(hazard)


def weighted(survey: Survey) -> list[Lives]:
    """Sisters, with the respondents and the expected dead of unseen sibships, and brothers.

    GBD adds the unseen sibships of one or two sisters. The same formula holds for any number, and is used for all.
    """
    lives, female, count = reported(survey), (survey.siblings.sex == "female").to_numpy(), len(survey.women)
    own = Lives(
        np.arange(count), survey.women.birth.to_numpy(), survey.interview, np.zeros(count, bool), np.ones(count)
    )
    sisters, brothers = lives.subset(female).joined(own), lives.subset((survey.siblings.sex == "male").to_numpy())
    ages = (survey.interview[sisters.respondent] - sisters.birth) / 12
    eligible = (ages >= 15) & (ages < 50)
    eligible[-count:] = True
    of = sisters.respondent[eligible]
    share = 1 / np.bincount(of, ~sisters.event[eligible], count)
    by_year = _dying_by_year(survey, lives.subset(female), ages[eligible])
    dead = np.maximum(by_year.sum(axis=1), 1e-12)
    unseen = np.exp(np.bincount(of, np.log(dead), count))
    unseen = share * unseen / (1 - unseen)
    woman, lag = np.nonzero(by_year[:, : PERIODS[-1] + PERIOD_YEARS])
    added = Lives(
        of[woman],
        sisters.birth[eligible][woman],
        survey.interview[of[woman]] - 12 * lag - 6,
        np.ones(len(woman), bool),
        unseen[of[woman]] * by_year[woman, lag] / dead[woman],
    )
    sisters = replace(sisters, weight=share[sisters.respondent] + unseen[sisters.respondent] * ~eligible)
    return [sisters.joined(added), replace(brothers, weight=(share + unseen)[brothers.respondent])]


def sibling_rows(survey: Survey, survival_weights: bool) -> Iterator[Row]:
    by_sex = [reported(survey).subset((survey.siblings.sex == sex).to_numpy()) for sex in SEXES]
    groups = np.eye(len(ADULT_AGES) - 1)
    for sex, lives in zip(SEXES, weighted(survey) if survival_weights else by_sex, strict=True):
        for lag in PERIODS:
            counts = Counts.of(survey.design, lives, 12 * ADULT_AGES, *survey.window(lag, PERIOD_YEARS))
            if counts.years.sum() >= LEAST_YEARS:
                middle = lag + PERIOD_YEARS / 2
                yield METHOD, sex, "q", 15, 35, middle, *counts.total(5 * groups.sum(axis=0), probability_of)
                for age, group in zip(ADULT_AGES.tolist(), groups, strict=False):
                    yield METHOD, sex, "mx", age, 5, middle, *counts.total(group)


def recall_slope(rows: pd.DataFrame) -> tuple[float, float] | None:
    """The logits lost per year of recall, and its SD, from where one sex's estimates of 35q15 overlap in time.

    Each is compared with every later survey's, interpolated to its date. Nothing is known without an overlap.
    """
    surveys = [own.sort_values("date") for _, own in rows.groupby("source")]
    pairs = [
        [
            np.interp(row.date, later.date, values) - own
            for values, own in ((later.y, row.y), (later.recall_lag, row.recall_lag))
        ]
        + [row.se_y**2 + np.interp(row.date, later.date, later.se_y) ** 2]
        for earlier in surveys
        for later in surveys
        if later.date.max() > earlier.date.max()
        for row in earlier[earlier.date >= later.date.min()].itertuples()
    ]
    if not pairs:
        return None
    gap, years, variance = np.array(pairs).T
    precision = RECALL_SD**-2 + (years**2 / variance).sum()
    return (RECALL_MEAN / RECALL_SD**2 - (years * gap / variance).sum()) / precision, precision**-0.5
