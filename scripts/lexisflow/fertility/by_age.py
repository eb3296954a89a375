"""Fertility by five-year age group: a hierarchical model of logit rates (WPP 2024 methodology, I.B.3).

logit rate = that of the usual schedule at the TFR + a region's terms in TFR and schooling + country offset + walk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.fertility.observations import GROUPS
from lexisflow.fertility.schedules import in_groups, usual_shares
from lexisflow.inference.hierarchy import Fit, Gaussian, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.series import series_posterior, walk_likelihood
from lexisflow.inference.units import WALK_SDS, Unit, covariance, random_walk_basis

PRIOR = GroupPrior(np.zeros(3), np.diag([0.3, 0.3, 0.05]), np.zeros((3, 0)))
BOUNDS = {"offset": 1.5, "noise/registration": 0.1, "noise/other": 0.6}
WALK = WalkPrior(median=0.03)
ANCHORED_OFFSET_SD = 0.1
# Ages 10-14 and 50-54 are in these shares of their neighbours' rates, where nothing more is known.
END_SHARES = np.array([0.025, 0.06])


@dataclass(frozen=True)
class Mothers:
    """One country: its used rows of `asfr`, and by year its schooling, which may be missing."""

    region: str
    years: Array
    rows: pd.DataFrame
    schooling: Array

    def design(self, dates: Array, tfr: Array) -> Array:
        schooling = np.nan_to_num(np.interp(dates, self.years + 0.5, self.schooling) - 7)
        return np.stack([np.ones(len(tfr)), np.log(tfr / 3), schooling], axis=1)

    def unit(self, g: int, tfr: Array | None) -> Unit:
        """A report's rates are scaled from its own TFR to the `tfr` by year, which takes out its bias in level."""
        rows = self.rows[self.rows.age_start == GROUPS[g]]
        rows = rows[rows.report_tfr.notna()] if tfr is None else rows
        dates, own = rows.date.to_numpy(), rows.report_tfr.to_numpy()
        level = own if tfr is None else np.interp(dates, self.years + 0.5, tfr)
        y = logit(np.minimum(rows.value.to_numpy() * np.nan_to_num(level / own, nan=1), 0.9))
        y -= logit(usual_rates(level)[:, g]) if tfr is None else 0
        registered = (rows.source_type == "crvs").to_numpy() * 1.0
        parts = {"offset": np.ones((len(y), 1)), "noise/registration": registered, "noise/other": 1 - registered}
        walk = interpolation_matrix(self.years + 0.5, dates) @ random_walk_basis(len(self.years))
        known = np.diag(np.minimum(rows.se_log.fillna(0).to_numpy(), 3) ** 2 + 1e-6)
        return Unit(self.region, y, self.design(dates, level), known, parts, walk)


def usual_rates(tfr: Array) -> Array:
    """Rates (..., group), with the first and last from their neighbours."""
    rates = in_groups(usual_shares(tfr)) * tfr[..., None] / 5
    rates[..., [0, -1]] = END_SHARES * rates[..., [1, -2]]
    return np.clip(rates, 1e-7, 0.9)


def fit_age_groups(countries: Sequence[Mothers]) -> list[Fit]:
    """One fit for each of `GROUPS`."""
    units = ([country.unit(g, None) for country in countries if len(country.rows)] for g in range(len(GROUPS)))
    return [fit_hierarchy([unit for unit in of_group if len(unit.y)], PRIOR, BOUNDS, WALK) for of_group in units]


def _updated(country: Mothers, g: int, tfr: Array, fit: Fit, prior: Gaussian, offset_sd: float) -> Array:
    unit = country.unit(g, tfr)
    if not len(unit.y):
        return expit(prior.mean)
    sampling = interpolation_matrix(
        country.years + 0.5, country.rows.date[country.rows.age_start == GROUPS[g]].to_numpy()
    )
    noise = covariance(unit.known, {name: part for name, part in unit.components.items() if name != "offset"}, fit.sds)
    terms = {"offset": np.full((len(tfr),) * 2, offset_sd**2)}
    model = (unit.y, sampling, noise, prior, terms, random_walk_basis(len(tfr)), WALK_SDS)
    posterior = series_posterior(*model, softmax(walk_likelihood(*model) + fit.walk.log_weights(WALK_SDS)))
    return expit(posterior.weights @ posterior.means)


def group_shares(country: Mothers, tfr: Array, fits: Sequence[Fit], previous: Array | None) -> Array:
    """Shares (year, group). The `previous` revision's shares, if given, take the place of the region's terms."""
    rates = usual_rates(tfr) if previous is None else np.clip(previous * tfr[:, None] / 5, 1e-7, 0.9)
    ends, design = rates[:, [0, -1]] / rates[:, [1, -2]], country.design(country.years + 0.5, tfr)
    for g in [*range(1, len(GROUPS) - 1), 0, len(GROUPS) - 1]:
        fit, is_end = fits[g], g in (0, len(GROUPS) - 1)
        if is_end:
            rates[:, g] = np.clip(ends[:, min(g, 1)] * rates[:, -2 if g else 1], 1e-7, 0.9)
        prior = Gaussian(logit(rates[:, g]), np.zeros((len(tfr),) * 2))
        if previous is None and not is_end:
            region = fit.groups.get(country.region) or PRIOR.without_data()
            prior = replace(prior, mean=prior.mean + design @ region.mean)
        offset_sd = fit.sds["offset"] + 0.5 * is_end if previous is None else ANCHORED_OFFSET_SD + 0.5 * is_end
        rates[:, g] = _updated(country, g, tfr, fit, prior, offset_sd)
    return rates / rates.sum(axis=1, keepdims=True)
