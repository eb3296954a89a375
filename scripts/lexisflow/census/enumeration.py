"""The net error of censuses: a linear mixed model of post-enumeration surveys (WPP 2024 methodology, I.D.2.c).

error = fixed effects of schooling, log GDP and log 5q0 + region + subregion + country + noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Fit, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.units import Unit, covariance, invert

# Without surveys: a mean undercount of 2.5% at a 5q0 of 0.05, and 0.8% more for each unit of its log.
PRIOR_MEAN, PRIOR_SDS = np.array([-0.025, -0.008, 0, 0]), np.array([0.015, 0.006, 0.002, 0.006])
BOUNDS = {"country": 0.06, "noise": 0.1}
SURVEY_WITHIN = 1.5  # years from the middle of a survey's year to its census
SURVEY_SD, SURVEY_SHARE = 0.003, 0.2  # a survey's own error, and that as a share of what it finds


@dataclass(frozen=True)
class Place:
    """`areas` are its region and subregion. `covariates` (year, 3) are log 5q0, schooling and log GDP per head."""

    areas: Sequence[str]
    years: Array
    covariates: Array
    survey_years: Array
    errors: Array

    def fixed(self, dates: Array) -> Array:
        """Schooling and GDP enter as departures from what is usual at that 5q0, so that a missing one is zero."""
        q5, schooling, gdp = (np.interp(dates, self.years + 0.5, column) for column in self.covariates.T)
        level = q5 - np.log(0.05)
        unusual = np.nan_to_num([schooling - (6.5 - 2.5 * level), gdp - (8.7 - 0.85 * level)])
        return np.stack([np.ones(len(dates)), level, *unusual], axis=1)

    def design(self, dates: Array, areas: Sequence[str]) -> Array:
        return np.hstack([self.fixed(dates), np.tile([area in self.areas for area in areas], (len(dates), 1))])

    def spread(self, dates: Array) -> Array:
        """The uncertainty of a prediction, over the model's: errors vary more where child mortality is high."""
        return np.clip(np.exp(0.4 * self.fixed(dates)[:, 1]), 0.3, 1.5)

    def unit(self, areas: Sequence[str]) -> Unit:
        dates = self.survey_years + 0.5
        parts = {"country": np.ones((len(dates), 1)), "noise": np.ones(len(dates))}
        return Unit("world", self.errors, self.design(dates, areas), SURVEY_SD**2 * np.eye(len(dates)), parts)


@dataclass(frozen=True)
class ErrorModel:
    areas: list[str]
    fit: Fit


@dataclass(frozen=True)
class NetErrors:
    """For each census: its net error, whether a survey measured it, and the SDs of what is left unknown: in that
    census alone, and in common with the country's others."""

    error: Array
    surveyed: Array
    own_sd: Array
    shared_sd: Array


def _prior(areas: Sequence[str]) -> GroupPrior:
    columns, fixed = np.eye(len(PRIOR_MEAN) + len(areas)), len(PRIOR_MEAN)
    return GroupPrior(columns[:, :fixed] @ PRIOR_MEAN, columns[:, :fixed] * PRIOR_SDS, columns[:, fixed:], 0.03)


def fit_error_model(places: Sequence[Place]) -> ErrorModel:
    surveyed = [place for place in places if len(place.errors)]
    areas = sorted({area for place in surveyed for area in place.areas})
    return ErrorModel(areas, fit_hierarchy([p.unit(areas) for p in surveyed], _prior(areas), BOUNDS, WalkPrior()))


def net_errors(place: Place, model: ErrorModel, dates: Array) -> NetErrors:
    """A census's own survey where it has one, and else the model's prediction, given the country's other surveys."""
    unit, sds = place.unit(model.areas), model.fit.sds
    world = model.fit.groups.get("world") or _prior(model.areas).without_data()
    design, spread, loading = place.design(dates, model.areas), place.spread(dates), unit.components["country"][:, 0]
    gain = sds["country"] ** 2 * loading @ invert(covariance(unit.known, unit.components, sds))
    predicted = design @ world.mean + gain @ (unit.y - unit.design @ world.mean)
    shared = sds["country"] ** 2 * (1 - gain @ loading) + (design @ world.covariance * design).sum(axis=1)
    near = np.abs(dates[:, None] - place.survey_years - 0.5)
    near = (near <= SURVEY_WITHIN) & (near == near.min(axis=0, initial=np.inf))
    surveyed = near.any(axis=1)
    error = np.where(surveyed, near @ place.errors / np.maximum(near.sum(axis=1), 1), predicted)
    own = np.where(surveyed, np.hypot(SURVEY_SD, SURVEY_SHARE * error), sds["noise"] * spread)
    return NetErrors(error, surveyed, own, np.where(surveyed, 0, np.sqrt(shared) * spread))
