"""What respondents would have said of their parents, spouses, children and households, had they all told the truth."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array, sum_groups
from lexisflow.core.life_table import life_table
from lexisflow.simulation.rows import by_sex_and_age
from lexisflow.simulation.truth import Truth

Generator = np.random.Generator
RESPONDENTS = 4000  # in each five-year group
MARRIED_AT = (21, 25)  # women's and men's mean ages; fathers are older than mothers by the same
_MARRIAGES = np.array([0.1, 0.2, 0.4, 0.2, 0.1]), np.arange(-4, 5, 2)


class Cohorts:
    """Survival along the diagonals of the truth, under the first year's rates before it."""

    def __init__(self, truth: Truth, year: int) -> None:
        self.truth, self.now = truth, year - truth.years[0]
        self.hazard = -np.log1p(-np.minimum(life_table(truth.mx, SEXES).qx, 0.999))

    def surviving(self, s: int, entry: Array, years: int) -> Array:
        """To the middle of the year, from the exact ages `entry` at a date `years` and a half before it."""
        since = np.arange(years + 1)
        hazards = self.hazard[np.maximum(self.now - years + since, 0), s, np.minimum(entry[:, None] + since, 130)]
        return np.exp(-hazards @ np.append(np.ones(years), 0.5))

    def parents_alive(self, s: int, age: int) -> float:
        births = self.truth.result.births[max(self.now - age, 0), 0, FERTILE_AGES]
        entry = FERTILE_AGES + s * (MARRIED_AT[1] - MARRIED_AT[0])
        # Mothers are half a year past their age on average, and fathers are exposed from conception.
        alive = (self.surviving(s, entry, age + s) + self.surviving(s, entry + 1 - s, age + s)) / 2
        return float(alive @ births / births.sum())

    def spouses_alive(self, s: int, age: int) -> float:
        married = [(share, shift) for share, shift in zip(*_MARRIAGES, strict=True) if MARRIED_AT[1 - s] + shift <= age]
        alive = [
            self.surviving(s, np.array([MARRIED_AT[s] + d]), int(age - MARRIED_AT[1 - s] - d))[0] for _, d in married
        ]
        return float(np.average(alive, weights=[share for share, _ in married]))

    def children(self, age: int) -> Array:
        """Born to a woman of this age, and dead."""
        ago = np.arange(age - FERTILE_AGES[0] + 1)
        born = self.truth.components.asfr[np.maximum(self.now - ago, 0), age - ago] * np.where(ago, 1, 0.5)
        alive = [
            np.mean(
                [
                    self.surviving(s, np.zeros(1, int), k) + self.surviving(s, np.zeros(1, int), max(k - 1, 0))
                    for s in (0, 1)
                ]
            )
            / 2
            for k in ago.tolist()
        ]
        return np.array([born.sum(), born @ (1 - np.array(alive))])


def household_survey(truth: Truth, year: int, rng: Generator) -> dict[str, pd.DataFrame]:
    """The four tables of one survey in the middle of `year`, with sampling errors alone."""
    cohorts, labels = (
        Cohorts(truth, year),
        {"date": year + 0.5, "source_type": "survey", "source": f"simulated household survey {year}"},
    )

    def shares(alive: list[float], first: int, **more: object) -> pd.DataFrame:
        seen = rng.binomial(RESPONDENTS, np.reshape(alive, (-1, 5)).mean(axis=1)) / RESPONDENTS
        return pd.DataFrame(
            {"age_start": first + 5 * np.arange(len(seen)), "age_span": 5, "proportion_alive": seen, **more, **labels}
        )

    births = truth.result.births[max(cohorts.now - 20, 0), 0]
    ages = births @ (AGES + 0.5) / births.sum() + np.array([0, MARRIED_AT[1] - MARRIED_AT[0]])
    parents = [
        shares(
            [cohorts.parents_alive(s, x) for x in range(5, 50)],
            5,
            parent=name,
            respondent_sex="both",
            parent_age=ages[s].round(1),
        )
        for s, name in enumerate(["mother", "father"])
    ]
    smams = {"smam_female": MARRIED_AT[0], "smam_male": MARRIED_AT[1]}
    spouses = [
        shares([cohorts.spouses_alive(1 - s, x) for x in range(25, 60)], 25, respondent_sex=sex, **smams)
        for s, sex in enumerate(SEXES)
    ]
    born, died = RESPONDENTS * np.reshape([cohorts.children(x) for x in range(15, 50)], (-1, 5, 2)).mean(axis=1).T
    children = {"age_start": AGES[15:50:5], "age_span": 5, "women": RESPONDENTS, "born": born.round()}
    children["died"] = rng.binomial(born.round().astype(int), died / born)
    starts, last = AGES[:81:5], slice(cohorts.now - 1, cohorts.now + 1)
    sample = 100 * RESPONDENTS / truth.result.exposure[cohorts.now].sum()
    people = sum_groups(truth.result.exposure[last].mean(axis=0), starts) * sample
    deaths = rng.poisson(sum_groups(truth.result.deaths[last].mean(axis=0), starts) * sample)
    households = by_sex_and_age("date", np.array([year + 0.5]), starts, "deaths", deaths).assign(**labels)
    return {
        "orphanhood": pd.concat(parents),
        "widowhood": pd.concat(spouses),
        "children_ever_born": pd.DataFrame(children | labels),
        "household_deaths": households.assign(population=np.maximum(people - deaths / 2, 0).round().ravel()),
    }
