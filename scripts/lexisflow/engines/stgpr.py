"""The GBD 2019 engine: ST-GPR of 5q0 and 45q15 (sections 2.2.6 and 2.3.4), and a relational model life table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.matching import match_indicators
from lexisflow.engines.places import Estimate, Place, covariate_lines, sd_and_correlation
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.space_time import Model, Series, SpaceTime
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import (
    hazard_of,
    indicators_of,
    logits_per_log_rate,
    probability_of,
    safe_logit,
)
from lexisflow.mortality.observations import Observations
from lexisflow.mortality.uncertainty import SYSTEMATIC_SD

# Tables A and C: zeta, lambda and scale.
CHILD_TABLE = ((0.7, 0.7, 15), (0.7, 0.5, 15), (0.8, 0.4, 15), (0.9, 0.3, 10), (0.99, 0.2, 5))
ADULT_TABLE = ((0.6, 0.7, 25), (0.7, 0.5, 20), (0.8, 0.4, 15), (0.9, 0.3, 10), (0.99, 0.2, 5))
# The hazard of HIV per unit of untreated prevalence, before the fitted factor.
CHILD_HIV, ADULT_HIV, MOST_HIV = 0.2, 3.0, 0.9
SURVEY_SCORE = 0.015
ERROR_RANGE = 25
# The SDs of the log hazards of 35q15 and 15q60 at a given 45q15, near the place's own life tables and far from them.
PATTERN_SDS = np.array([[0, 0], [0.03, 0.14], [0.035, 0.18]])
HIV_SD = 0.3  # and, further, if all deaths were from HIV
OLD_AGE_SHARE = 0.8  # of a change in the log hazard of 45q15, that 15q60 takes (table D)


def _up(log_hazard: Array) -> Array:
    return safe_logit(probability_of(np.exp(log_hazard)))


def _down(logits: Array) -> Array:
    return np.log(hazard_of(expit(logits)))


CHILD, ADULT = Model((-3, -0.3, -0.15), CHILD_TABLE, _up, _down), Model((-1.5, 0, 0, 0.4), ADULT_TABLE, _up, _down)


def _design(place: Place) -> Array:
    return np.column_stack([np.ones(len(place.years)), place.covariates[:, 1:] - [9, 6]])


def child_series(place: Place) -> Series:
    dates, y, se = place.child
    density = float(np.minimum(1 / (500 * se**2), 1).sum())
    extra, times = CHILD_HIV * place.untreated[:, 0], dates - place.years[0]
    return Series(place.gbd_region, _design(place), extra, times, y, np.diag(se**2), np.full(len(y), ""), density)


def kinds(rows: pd.DataFrame) -> Array:
    """Registration has only small errors beyond its own. Other methods have theirs from the residuals."""
    return rows.method.where(~rows.source_type.isin(["crvs", "srs"]), "").to_numpy(str)


def adult_series(place: Place, s: int, q5: Array) -> Series:
    rows = place.seen(SEXES[s], "45q15")
    seen, design = Observations.from_table(rows, ERROR_RANGE), np.column_stack([_design(place), np.log(q5 / 0.05)])
    scores = np.where(kinds(rows) == "", 1 / (1000 * seen.se_independent**2 + 1e-9), SURVEY_SCORE)
    density = float(np.minimum(np.bincount((seen.dates - place.years[0]).astype(int), scores), 1).sum())
    known = seen.known_covariance() + SYSTEMATIC_SD**2 * (np.eye(len(seen)) + matern(seen.dates, 1, ERROR_RANGE))
    extra, times = ADULT_HIV * place.untreated[:, s], seen.dates - place.years[0]
    return Series(place.gbd_region, design, extra, times, seen.y, known, kinds(rows), density)


@dataclass(frozen=True)
class World:
    lines: Array
    child: SpaceTime
    adults: list[SpaceTime]

    @classmethod
    def fit(cls, places: Mapping[str, Place]) -> "World":
        lines = covariate_lines(list(places.values()))
        places = {code: place.completed(lines) for code, place in places.items()}
        children = {code: child_series(place) for code, place in places.items()}
        child = SpaceTime.fit(children, CHILD)
        q5 = {code: expit(child.posterior(code, series).mean) for code, series in children.items()}
        adults = ({code: adult_series(place, s, q5[code]) for code, place in places.items()} for s in range(len(SEXES)))
        return cls(lines, child, [SpaceTime.fit(series, ADULT) for series in adults])

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"lines": self.lines} | self.child.to_arrays("child")
        return arrays | self.adults[0].to_arrays(SEXES[0]) | self.adults[1].to_arrays(SEXES[1])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "World":
        adults = [SpaceTime.from_arrays(arrays, sex, ADULT) for sex in SEXES]
        return cls(arrays["lines"], SpaceTime.from_arrays(arrays, "child", CHILD), adults)

    def levels(self, code: str, place: Place) -> "Levels":
        place = place.completed(self.lines)
        q5 = expit(self.child.posterior(code, child_series(place)).mean)
        series = [adult_series(place, s, q5) for s in range(len(SEXES))]
        pairs = list(zip(self.adults, series, strict=True))
        return Levels(
            np.minimum(place.q5 * (q5 / place.q5.mean(axis=1))[:, None], 0.9),
            [fit.posterior(code, own) for fit, own in pairs],
            np.stack([fit.first(own) for fit, own in pairs]),
            np.stack([fit.effect * own.extra for fit, own in pairs], axis=1),
        )


@dataclass(frozen=True)
class Levels:
    """`q5` (year, sex); each sex's logit 45q15 and its `first` stage; and the hazard (year, sex) that is HIV's."""

    q5: Array
    adults: list[Gaussian]
    first: Array
    hiv: Array

    @property
    def q45(self) -> Array:
        return expit(np.stack([adult.mean for adult in self.adults], axis=1))

    @property
    def q45_without_hiv(self) -> Array:
        """HIV keeps its share of the first stage's hazard."""
        share = np.minimum(self.hiv / hazard_of(expit(self.first.T)), MOST_HIV)
        return probability_of(hazard_of(self.q45) * (1 - share))

    def estimate(self, free: Array, hiv_pattern: Array, infant_share: Array, from_tables: Array) -> Estimate:
        """From the HIV-free rates, HIV's relative rates by age, and the years to the place's nearest own life table."""
        excess = hazard_of(self.q45) - hazard_of(self.q45_without_hiv)
        mx = free + hiv_pattern * (excess / hiv_pattern[..., 15:60].sum(axis=-1))[..., None]
        mx = match_indicators(mx, SEXES, infant_share * self.q5, self.q5, self.q45)
        q = indicators_of(mx)
        sd, correlation = map(
            np.stack, zip(*(sd_and_correlation(adult.covariance) for adult in self.adults), strict=True)
        )
        level = sd / logits_per_log_rate(q[0]) * np.array([1, 1, OLD_AGE_SHARE])[:, None, None]
        near = np.exp(-from_tables / 15)
        pattern = (PATTERN_SDS[:, :1] * near + PATTERN_SDS[:, 1:] * (1 - near))[:, None]
        pattern = np.hypot(pattern, HIV_SD * (PATTERN_SDS[:, :1, None] > 0) * (excess / hazard_of(self.q45)).T)
        mean = safe_logit(q)
        return Estimate(
            mx, mean, np.hypot(level, pattern) * logits_per_log_rate(q), mean + self.first - mean[0], correlation
        )
