"""What registers, surveys, censuses and other modellers would have seen of a truth."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lexisflow.core.ages import AGES, SEXES, Array, abridged_starts, sum_groups
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix, mid_year
from lexisflow.simulation.rows import by_sex_and_age, slow_error
from lexisflow.simulation.truth import Truth

Generator = np.random.Generator


def registration(truth: Truth, start: int, complete: bool, rng: Generator) -> dict[str, pd.DataFrame]:
    """Poisson deaths, some of unknown age, from a register that may miss some; its completeness is known roughly."""
    kept = (truth.years >= start) & (truth.years <= truth.years[-1] - rng.integers(1, 5))
    years, starts = truth.years[kept], abridged_starts(int(rng.choice([80, 85, 95])))
    coverage = (
        np.ones(len(years)) if complete else np.linspace(rng.uniform(0.5, 0.85), rng.uniform(0.8, 0.99), len(years))
    )
    expected = sum_groups(truth.result.deaths[kept], starts) * coverage[:, None, None]
    counted = rng.poisson(expected * np.exp(rng.normal(0, 0.01, (len(years), len(SEXES), 1))))
    ageless = rng.binomial(counted, 0.001 if complete else 0.02)
    source = {"source": "simulated registration"}
    deaths = by_sex_and_age("year", years, starts, "deaths", counted - ageless, **source)
    unknown = by_sex_and_age("year", years, starts[:1], "deaths", ageless.sum(axis=-1), **source)
    exposure = sum_groups(truth.result.exposure[kept], starts).round(1)
    stated = coverage + (1 - coverage) * slow_error(years, 0.3, rng)
    return {
        "deaths": pd.concat([deaths, unknown.assign(age_start=np.nan, age_span=np.nan)]),
        "exposures": by_sex_and_age("year", years, starts, "population", exposure, **source),
        "completeness": pd.DataFrame(
            {"year": years, "sex": "both", "completeness": stated.clip(0.05).round(3), **source}
        ),
    }


class Surveys:
    """Collects observations of adult mortality. Each method has its own bias in each country."""

    def __init__(self, truth: Truth, rng: Generator) -> None:
        self.years, self.table, self.rng = truth.years, life_table(truth.mx, SEXES), rng
        self.bias = {
            "sibling_survival": rng.normal(-0.05, 0.1),
            "orphanhood": rng.normal(-0.15, 0.15),
            "household_deaths": rng.normal(-0.2, 0.2),
            "model_based": rng.normal(0, 0.08),
        }
        self.rows: list[tuple] = []

    def _add(
        self, date: float, ages: tuple[int, int], error: float, se: float, labels: tuple[str, str, str], lag: float
    ) -> None:
        if self.years[0] + 0.5 <= date <= self.years[-1] + 0.5:
            true = interpolation_matrix(self.years + 0.5, np.array([date]))[0] @ logit(self.table.q(*ages))
            seen = expit(true + self.bias[labels[1]] + error + self.rng.normal(0, se, len(SEXES)))
            # Only sibling histories, and not all of them, come with their sampling error.
            reported = se if labels[0] == "dhs" and self.rng.random() < 0.8 else np.nan
            self.rows += [
                (date, sex, *ages, q, reported * q * (1 - q), *labels, lag) for sex, q in zip(SEXES, seen, strict=True)
            ]

    def siblings(self, year: int) -> None:
        """Deaths are forgotten more, and the sample is thinner, the further back a period lies."""
        quality, labels = self.rng.normal(0, 0.05), ("dhs", "sibling_survival", f"simulated survey {year}")
        for lag in (2, 6, 10, 14):
            self._add(year + 0.5 - lag, (15, 35), quality - 0.015 * lag, 0.07 + 0.004 * lag, labels, lag)

    def census(self, year: int) -> None:
        quality, source = self.rng.normal(0, 0.08), f"simulated census {year}"
        for ages in ((15, 45), (60, 15)):
            self._add(year, ages, quality, 0.05, ("census", "household_deaths", source), 0.5)
        for lag, span in ((5, 10), (8, 15), (10, 20), (12, 25), (14, 30)):
            self._add(
                year + 0.5 - lag, (25, span), self.rng.normal(0, 0.08), 0.05, ("census", "orphanhood", source), lag
            )

    def estimates(self) -> None:
        years = np.arange(2000, 2017)
        for year, error in zip(years, slow_error(years, 0.06, self.rng), strict=True):
            self._add(year + 0.5, (15, 45), error, 0.01, ("estimate", "model_based", "simulated estimates"), np.nan)

    def table_of_rows(self) -> pd.DataFrame:
        columns = ["date", "sex", "age_start", "age_span", "q", "se", "source_type", "method", "source", "recall_lag"]
        return pd.DataFrame(self.rows, columns=columns)


def censuses(truth: Truth, years: Array, careful: bool, rng: Generator) -> dict[str, pd.DataFrame]:
    """Single ages on 1 July, undercounted (young children most), with ages drawn to multiples of five.

    A post-enumeration survey measures the net error of every fourth or so.
    """
    at = years - truth.years[0]
    people = mid_year(truth.result.population)[at]
    missed = rng.uniform(0, 0.015 if careful else 0.06, (len(at), 1, 1)) * np.where(AGES < 5, 2, 1)
    rounded = np.where(AGES >= 18, np.rint(AGES / 5) * 5, AGES)[:, None] == AGES
    heaping = 0.005 if careful else rng.uniform(0.05, 0.3)
    counts = people * (1 - missed) @ (heaping * rounded + (1 - heaping) * np.eye(len(AGES)))
    counts = rng.poisson(sum_groups(counts, AGES[:91]))
    errors = (counts.sum(axis=(1, 2)) / people.sum(axis=(1, 2)) - 1) * rng.lognormal(0, 0.2, len(at))
    return {
        "censuses": by_sex_and_age("date", years + 0.5, AGES[:91], "population", counts, source="simulated census"),
        "census_errors": pd.DataFrame({"year": years, "net_error": errors.round(4)})[rng.random(len(at)) < 0.25],
    }


def child_estimates(truth: Truth, sd: float, rng: Generator) -> pd.DataFrame:
    """Like UN IGME's: both sexes from some year on, and each sex from 2000."""
    table, error = life_table(truth.mx, SEXES), np.exp(slow_error(truth.years, sd, rng))
    start, parts = truth.years[0] + rng.choice([0, 0, 10, 20]), []
    for span in (1, 5):
        q = np.minimum(table.q(0, span) * error[:, None], 0.9)
        for sex, values, first in (("female", q[:, 0], 2000), ("male", q[:, 1], 2000), ("both", q.mean(axis=1), start)):
            parts.append(
                pd.DataFrame({"year": truth.years, "sex": sex, "age_span": span, "q": values})[truth.years >= first]
            )
    rows = pd.concat(parts)
    reach = np.exp(1.645 * sd)  # 90% bounds
    return rows.assign(lower=rows.q / reach, upper=(rows.q * reach).clip(upper=1), source="simulated estimates")
