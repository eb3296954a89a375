"""What the engines know of a place, and what each says of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import Array

# The 25 age groups of GBD 2023, the last open. The single ages from 1 fall into those from the fifth on.
STARTS = np.array([0, 7 / 365.25, 28 / 365.25, 0.5, 1, 2, *range(5, 96, 5)])
WIDTHS, INFANT_GROUPS, CHILD_GROUPS = np.append(np.diff(STARTS), 5), 4, 6
WHOLE_STARTS = STARTS[INFANT_GROUPS:].astype(int)
# Where no place has a covariate: logit SDI, log income and schooling, as lines in the log of 5q0 / 0.05.
USUAL_COVARIATES = np.array([[-0.1, 8.9, 6.0], [-0.7, -0.9, -2.6]])


@dataclass(frozen=True)
class Place:
    """Arrays by year, and after that by sex and group of `STARTS` where they have those. All are free of crises.

    `covariates` are the three of `USUAL_COVARIATES`, missing if unknown. `epidemic` is prevalence and ART, and
    `untreated` the prevalence of some years before that is not treated. `covid` is the log of its rise in the
    age-standardised death rate; the registered `deaths` keep those. `child_mx` has the groups under 5, and
    `pattern` the previous revision's rates.
    `child` holds dates, logits and SDs of 5q0, and `surveyed` dates, sexes, groups, rates and SDs from microdata.
    """

    region: str
    gbd_region: str
    super_region: str
    observations: pd.DataFrame
    years: Array
    covariates: Array
    island: Array
    epidemic: Array
    untreated: Array
    covid: Array
    q5: Array
    child_mx: Array
    child_sd: Array
    child: Array
    deaths: Array
    exposure: Array
    pattern: Array
    surveyed: Array

    @classmethod
    def array_names(cls) -> list[str]:
        return [field.name for field in fields(cls)][4:]

    def seen(self, sex: str, indicator: str) -> pd.DataFrame:
        rows = self.observations
        return rows.take(np.flatnonzero((rows.sex.to_numpy() == sex) & (rows.indicator.to_numpy() == indicator)))

    @property
    def _child_line(self) -> Array:
        return np.stack([np.ones(len(self.years)), np.log(self.q5.mean(axis=1) / 0.05)], axis=1)

    def completed(self, lines: Array) -> "Place":
        """With missing covariates taken from child mortality."""
        return replace(self, covariates=np.where(np.isnan(self.covariates), self._child_line @ lines, self.covariates))


def covariate_lines(places: Sequence[Place]) -> Array:
    """As `USUAL_COVARIATES`, fitted to the places that have each."""
    x, y = (np.concatenate([getattr(place, name) for place in places]) for name in ("_child_line", "covariates"))
    known = [np.isfinite(column) for column in y.T]
    lines = [
        np.linalg.solve(x[at].T @ x[at] + 10 * np.eye(2), x[at].T @ column[at] + 10 * usual)
        for at, column, usual in zip(known, y.T, USUAL_COVARIATES.T, strict=True)
    ]
    return np.array(lines).T


@dataclass(frozen=True)
class Estimate:
    """Crisis-free `mx` (year, sex, age), and the logits of the `INDICATORS`, each (indicator, sex, year).

    `prior` is what covariates alone give. Their errors have the `correlation` (sex, year, year).
    """

    mx: Array
    mean: Array
    sd: Array
    prior: Array
    correlation: Array

    @property
    def q(self) -> Array:
        return expit(self.mean)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Estimate":
        return cls(*(arrays[field.name] for field in fields(cls)))


def sd_and_correlation(covariance: Array) -> tuple[Array, Array]:
    sd = np.sqrt(np.diag(covariance))
    return sd, covariance / np.outer(sd, sd)
