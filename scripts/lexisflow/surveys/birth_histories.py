"""Full birth histories: child mortality to age 14, and fertility (GBD 2019 appendix, 2.2.4)."""

from collections.abc import Iterator

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.mortality.indicators import probability_of
from lexisflow.surveys.design import Counts, Lives
from lexisflow.surveys.recodes import Row, Survey

METHOD = "full_birth_history"
CHILD_MONTHS = np.array([0, 1, 3, 5, 12, 24, 36, 48, 60, 120, 180])
CHILD_RANGES = ((0, 1), (0, 5), (5, 5), (10, 5))
DAYS_IN_MONTH = 365.25 / 12
NEONATAL_MONTHS = np.array([0, 7, 28]) / DAYS_IN_MONTH
MOTHER_AGES = np.arange(15, 51, 5)
CHILD_PERIODS = (0, 5, 10, 15, 20)  # five years each, by the years before the interview at which they end
# Earlier periods lack the older mothers, so only the first gives a TFR.
FERTILITY_PERIODS = ((0, 3), (3, 4), (7, 4), (11, 4))
LEAST_YEARS = 10_000 / 12  # of exposure in an estimate, as in GBD


def widths_between(months: Array, start: float, span: float) -> Array:
    """The years of each group between `months` that lie within this range of ages."""
    return np.diff(np.clip(months / 12, start, start + span))


def children(survey: Survey, by_day: bool = False) -> Lives:
    """A death is in the middle of its month of age, or `by_day` of its day where that is known."""
    rows = survey.births
    age = rows.age_at_death + 0.5
    age = ((rows.days_at_death + 0.5) / DAYS_IN_MONTH).fillna(age) if by_day else age
    respondent, birth = rows.respondent.to_numpy(), rows.birth.to_numpy()
    last = np.where(rows.dead, birth + age, survey.interview[respondent])
    return Lives(respondent, birth, last, rows.dead.to_numpy(), np.ones(len(rows)))


def fertility_counts(survey: Survey, start: Array, end: Array) -> Counts:
    """Births in the month of `end` are left out, and those in the month of `start` are in.

    In a sample of ever-married women, each stands for the years of `all_women` women.
    """
    born, mothers, everyone = survey.women.birth.to_numpy(), survey.births.respondent.to_numpy(), len(survey.women)
    women = Lives(
        np.arange(everyone), born, survey.interview, np.zeros(everyone, bool), survey.women.all_women.to_numpy()
    )
    ones = np.ones(len(mothers))
    births = Lives(mothers, born[mothers], survey.births.birth.to_numpy() + 1e-6, ones > 0, ones)
    exposed, counted = (Counts.of(survey.design, lives, 12 * MOTHER_AGES, start, end) for lives in (women, births))
    return Counts(survey.design, counted.events, exposed.years)


def child_rows(survey: Survey) -> Iterator[Row]:
    by_month, by_day = children(survey), children(survey, by_day=True)
    for sex in ("both", *SEXES):
        of_sex = (survey.births.sex == sex).to_numpy() | (sex == "both")
        for lag in CHILD_PERIODS:
            counts = Counts.of(survey.design, by_month.subset(of_sex), CHILD_MONTHS, *survey.window(lag, 5))
            if counts.years.sum() < LEAST_YEARS:
                continue
            for start, span in CHILD_RANGES:
                estimate = counts.total(widths_between(CHILD_MONTHS, start, span), probability_of)
                yield METHOD, sex, "q", start, span, lag + 2.5, *estimate
            counts = Counts.of(survey.design, by_day.subset(of_sex), NEONATAL_MONTHS, *survey.window(lag, 5))
            for name, end in zip(("early_neonatal", "neonatal"), NEONATAL_MONTHS[1:] / 12, strict=True):
                yield (
                    METHOD,
                    sex,
                    name,
                    0,
                    end,
                    lag + 2.5,
                    *counts.total(widths_between(NEONATAL_MONTHS, 0, end), probability_of),
                )


def fertility_rows(survey: Survey) -> Iterator[Row]:
    groups = np.eye(len(MOTHER_AGES) - 1)
    for lag, years in FERTILITY_PERIODS:
        counts, middle = fertility_counts(survey, *survey.window(lag, years)), lag + years / 2
        for age, group in zip(MOTHER_AGES.tolist(), groups, strict=False):
            if age + 2 + lag + years <= 50 or not lag:  # or else only the youngest of the group are seen
                yield METHOD, "female", "asfr", age, 5, middle, *counts.total(group)
        if not lag:
            yield METHOD, "female", "tfr", np.nan, np.nan, middle, *counts.total(5 * groups.sum(axis=0))
