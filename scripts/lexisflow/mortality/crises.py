"""Crisis deaths as rates by age and sex (WPP 2024 methodology, I.C.3): adding them, and taking them out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.series import interpolation_matrix

HIGHEST_EXCESS = 5.0
LOWEST_SHARE_OF_BASELINE = 0.5
# For taking crises out: the drift of log mortality per square root of a year, and the relative error of a toll.
DRIFT_SD, TOLL_SD = 0.035, 0.5


@dataclass(frozen=True)
class Crises:
    """`deaths` (year, type), and each type's relative rates (type, sex, age)."""

    deaths: Array
    patterns: Array

    @classmethod
    def from_tables(cls, crises: pd.DataFrame, patterns: pd.DataFrame, years: Array) -> "Crises":
        deaths = crises.pivot(index="year", columns="type", values="deaths").reindex(years).fillna(0)
        rows = patterns.groupby(["type", "sex"]).indices
        values = patterns[["age_start", "age_span", "relative_rate"]].to_numpy(float)
        single = [[_graduate(*values[rows[name, sex]].T) for sex in SEXES] for name in deaths]
        return cls(deaths.to_numpy(float), np.reshape(single, (-1, len(SEXES), len(AGES))))

    def rates(self, exposure: Array) -> Array:
        """Steps 2 to 7: each pattern scaled to give its deaths in `exposure` (year, sex, age), and the types summed."""
        unscaled = np.einsum("ysa,tsa->yt", exposure, self.patterns)
        return np.einsum("yt,tsa->ysa", self.deaths / np.maximum(unscaled, 1e-9), self.patterns)


def _graduate(start: Array, span: Array, rate: Array) -> Array:
    """Step 9: a monotone cubic Hermite curve through the middles of the groups, level beyond them."""
    if len(rate) == 1:
        return np.full(len(AGES), rate[0])
    order = np.argsort(start)
    middle = (start + np.where(span < 0, 8, span) / 2)[order]
    return PchipInterpolator(middle, rate[order])(np.clip(AGES + 0.5, middle[0], middle[-1])).clip(0)


def add_crises(baseline: Array, crises: Crises, exposure_under: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Step 8: rates (year, sex, age) with crises, and the crisis deaths that they give in each year.

    A large crisis shrinks the population that it strikes, so rates and exposures are iterated until the deaths are
    the stated ones. A negative excess can take away at most half of a rate.
    """
    mx, exposure = baseline, exposure_under(baseline)
    for _ in range(25):
        excess = np.clip(crises.rates(exposure), (LOWEST_SHARE_OF_BASELINE - 1) * baseline, HIGHEST_EXCESS)
        if np.allclose(excess, mx - baseline, rtol=1e-6, atol=1e-12):
            break
        mx = baseline + excess
        exposure = exposure_under(mx)
    return mx, ((mx - baseline) * exposure).sum(axis=(1, 2))


def remove_crises(rates: Array, crisis: Array, dates: Array, quiet: Array) -> Array:
    """Crisis-free versions of positive `rates` (date, cell) from another producer, who may have assumed other tolls.

    Subtracting `crisis` is right for a small toll, and interpolating between the `quiet` dates for a large one. The
    two are averaged in logs, each weighted by its precision.
    """
    if not quiet.any():
        return np.maximum(rates - crisis, rates / 2)
    to_dates = interpolation_matrix(dates[quiet], dates)
    trend = np.exp(to_dates @ np.log(np.maximum(rates - crisis, rates / 2)[quiet]))
    subtracted = np.maximum(rates - crisis, np.minimum(rates, trend) / 2)
    size = np.abs(crisis) / trend
    toll_variance = (TOLL_SD * np.maximum(size, size.mean(axis=1, keepdims=True))) ** 2
    trend_variance = DRIFT_SD**2 * np.abs(dates[:, None] - dates[quiet]).min(axis=1, keepdims=True)
    weight = toll_variance / (toll_variance + trend_variance + 1e-12)
    return np.minimum(trend**weight * subtracted ** (1 - weight), np.maximum(rates, subtracted))
