"""Crisis deaths as rates by age and sex (WPP 2024 methodology, I.C.3): adding them, and taking them out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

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
class OwnPattern:
    """One year's and type's deaths as `shares` of its toll, in the `cells` (group, sex, age) of a country's groups."""

    year: int
    type: int
    cells: Array
    shares: Array


@dataclass(frozen=True)
class Crises:
    """`deaths` and their `bounds` (year, type), each type's relative rates (type, sex, age), and own patterns."""

    deaths: Array
    bounds: tuple[Array, Array]
    patterns: Array
    own: list[OwnPattern]

    def rates_by_type(self, exposure: Array) -> Array:
        """Steps 2 to 6: rates (year, type, sex, age) that give each toll in `exposure` (year, sex, age)."""
        unscaled = np.einsum("ysa,tsa->yt", exposure, self.patterns)
        rates = (self.deaths / np.maximum(unscaled, 1e-9))[..., None, None] * self.patterns
        for own in self.own:
            # Within the country's groups, rates keep the shape of the type's pattern.
            shapes = own.cells * (self.patterns[own.type] + 1e-3 * self.patterns[own.type].mean())
            sizes = np.maximum((shapes * exposure[own.year]).sum(axis=(1, 2)), 1e-9)
            rates[own.year, own.type] = self.deaths[own.year, own.type] * np.tensordot(own.shares / sizes, shapes, 1)
        return rates

    def rates(self, exposure: Array) -> Array:
        """Step 7: all types together."""
        return self.rates_by_type(exposure).sum(axis=1)

    def without(self, years: Array) -> "Crises":
        """With no deaths in the years marked."""
        low, high = (bound * ~years[:, None] for bound in self.bounds)
        own = [pattern for pattern in self.own if not years[pattern.year]]
        return Crises(self.deaths * ~years[:, None], (low, high), self.patterns, own)

    def draw(self, draws: int, rng: np.random.Generator) -> Array:
        """Tolls (year, type, draw), triangular on either side of the estimate, which stays their median.

        A type's years err together, since one producer has usually counted them all in one way.
        """
        side = rng.triangular(-1, 0, 1, (self.deaths.shape[1], draws))
        low, high = (np.abs(bound - self.deaths)[..., None] for bound in self.bounds)
        return self.deaths[..., None] + side * np.where(side < 0, low, high)


@dataclass(frozen=True)
class CrisisTables:
    """A country's rows of `crises` and `crises_by_age`, and `standards/crisis_patterns`."""

    totals: pd.DataFrame
    patterns: pd.DataFrame
    by_age: pd.DataFrame | None = None

    def in_years(self, years: Array) -> Crises:
        """A toll given by age alone is the sum of its groups. A missing or misplaced bound equals the toll."""
        tolls = {(row["year"], row["type"]): row for row in self.totals.to_dict("records")}
        by_age = {} if self.by_age is None else dict(iter(self.by_age.groupby(["year", "type"])))
        tolls = {key: {"deaths": rows.deaths.sum()} for key, rows in by_age.items()} | tolls
        types = sorted({name for year, name in tolls if years[0] <= year <= years[-1]})
        values, own = np.zeros((3, len(years), len(types))), []
        for (year, name), toll in tolls.items():
            if years[0] <= year <= years[-1]:
                at = year - years[0], types.index(name)
                values[:, *at] = [toll.get(column, np.nan) for column in ("deaths", "lower", "upper")]
                # I.C.4: later years of the pandemic take the country's pattern of the nearest year that has one.
                donors = [key for key in by_age if key == (year, name) or key[1] == name == "covid19"]
                nearest = min(donors, key=lambda key: abs(key[0] - year), default=None)
                if nearest and (found := _own_pattern(by_age[nearest], toll["deaths"], nearest[0] == year)):
                    own.append(OwnPattern(*at, *found))
        rows = self.patterns.groupby(["type", "sex"]).indices
        table = self.patterns[["age_start", "age_span", "relative_rate"]].to_numpy(float)
        single = np.reshape(
            [[_graduate(table[rows[name, sex]].tobytes()) for sex in SEXES] for name in types], (-1, 2, len(AGES))
        )
        return Crises(values[0], (np.fmin(values[0], values[1]), np.fmax(values[0], values[2])), single, own)


def _own_pattern(rows: pd.DataFrame, toll: float, same_year: bool) -> tuple[Array, Array] | None:
    """Cells and shares. Groups of the other sign are kept only if they are of that year and nearly give its toll."""
    deaths = rows.deaths.to_numpy()
    if not (same_year and toll and 0.8 <= deaths.sum() / toll <= 1.25):
        deaths = np.where(deaths * toll > 0, deaths, 0)
    if not deaths.sum():
        return None
    start, span = rows.age_start.to_numpy()[:, None], rows.age_span.to_numpy()[:, None]
    ages = (start <= AGES) & ((span < 0) | (start + span > AGES))
    sexes = np.array([[name in (sex, "both") for sex in SEXES] for name in rows.sex])
    return sexes[:, :, None] & ages[:, None], deaths / deaths.sum()


@cache
def _graduate(rows: bytes) -> Array:
    """Step 9: a monotone cubic Hermite curve through the middles of the groups, level beyond them."""
    start, span, rate = np.frombuffer(rows).reshape(-1, 3).T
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
