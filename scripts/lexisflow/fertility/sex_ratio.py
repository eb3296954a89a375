"""The sex ratio at birth (Chao and others 2019): a regional level, the country's fluctuations, and sex selection.

Sex selection rises, stays and ends as a trapezoid. Given its shape the model is Gaussian, so shapes are drawn from
their prior and weighted by their exact likelihood.
"""

import numpy as np
import pandas as pd
from scipy.special import softmax

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix

WORLD_LEVEL, REGIONAL_SD = 1.05, 0.015
COUNTRY_SD, FLUCTUATION_SD, MEMORY = 0.007, 0.005, 0.9
# Errors besides that of sampling, and the sampling error of an observation that gives none.
REGISTRATION_SD, OTHER_SD, DEFAULT_SE = 0.002, 0.015, 0.02
NATURAL_BELOW = 1.08  # only countries that stay below this say anything of their region's level
FIRST_SELECTION, CHANCE_OF_SELECTION, SHAPES = 1970, 0.1, 3000
ANCHOR_REACH = 8  # years from an observation at which the previous revision has 63% of the weight


def _variances(rows: pd.DataFrame) -> Array:
    other = np.where(rows.source_type == "crvs", REGISTRATION_SD, OTHER_SD)
    return rows.se_log.fillna(DEFAULT_SE).to_numpy() ** 2 + other**2


def regional_levels(rows: pd.DataFrame) -> dict[str, float]:
    """From all countries' used observations, with a column `region`."""
    sums: dict[str, Array] = {}
    for (region, _), own in rows.groupby(["region", "country"]):
        if (own.value > NATURAL_BELOW + 2 * np.sqrt(_variances(own))).any():
            own = own[own.date < FIRST_SELECTION]
        if len(own):
            weights = 1 / _variances(own)
            precision = 1 / (1 / weights.sum() + COUNTRY_SD**2)
            mean = weights @ np.log(own.value / WORLD_LEVEL) / weights.sum()
            sums[region] = sums.get(region, 0) + precision * np.array([mean, 1])
    return {
        region: WORLD_LEVEL * np.exp(total / (weight + REGIONAL_SD**-2)) for region, (total, weight) in sums.items()
    }


def _selection(years: Array, rng: np.random.Generator) -> Array:
    """Draws (shape, year) of the rise in the log ratio."""
    start = rng.uniform(FIRST_SELECTION, max(years[-1], FIRST_SELECTION), (SHAPES, 1))
    rise, stay, fall, height = (rng.lognormal(np.log(usual), 0.55, (SHAPES, 1)) for usual in (11, 8, 15, 0.06))
    return height * np.clip(np.minimum((years - start) / rise, (start + rise + stay + fall - years) / fall), 0, 1)


def fit_sex_ratio(
    rows: pd.DataFrame, years: Array, level: float, previous: Array | None, rng: np.random.Generator
) -> tuple[Array, float]:
    """The posterior mean by year from one country's used observations, and the chance that it has had sex selection.

    Away from the observations it gives way to the `previous` revision's, if that is given.
    """
    dates, apart = rows.date.to_numpy(), np.abs(years[:, None] - years)
    sampling, prior = interpolation_matrix(years + 0.5, dates), COUNTRY_SD**2 + FLUCTUATION_SD**2 * MEMORY**apart
    precision = np.linalg.inv(sampling @ prior @ sampling.T + np.diag(_variances(rows)))
    shapes = np.vstack([np.zeros(len(years)), _selection(years + 0.5, rng)])
    residuals = np.log(rows.value.to_numpy() / level) - shapes @ sampling.T
    chances = np.append(1 - CHANCE_OF_SELECTION, np.full(SHAPES, CHANCE_OF_SELECTION / SHAPES))
    weights = softmax(np.log(chances) - (residuals @ precision * residuals).sum(axis=1) / 2)
    srb = level * np.exp(weights @ shapes + prior @ sampling.T @ precision @ (weights @ residuals))
    if previous is not None:
        distance = np.abs(years[:, None] + 0.5 - dates).min(axis=1)
        srb = previous + (srb - previous) * np.exp(-((distance / ANCHOR_REACH) ** 2))
    return srb, float(1 - weights[0])
