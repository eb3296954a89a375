"""Death rates that give projected life expectancies (WPP 2024 methodology, II.D). Arrays end in (sex, age)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.graduation import complete_rates
from lexisflow.core.life_table import life_table
from lexisflow.core.old_age import kannisto
from lexisflow.core.series import interpolation_matrix
from lexisflow.mortality.families import Family, extrapolate
from lexisflow.mortality.lee_carter import fit_lee_carter
from lexisflow.mortality.logquad import LogQuad

ROTATION = (80, 102)  # the life expectancies between which Lee-Carter's b turns into its ultimate form
EVEN_BELOW = 61  # the age below which that form is the same at all ages
LAST_WEIGHT = 0.5  # of the pattern of decline beside the model table, in the last year


def solve_level(rates: Callable[[Array], Array], sex: str | Sequence[str], e0: Array, step: float) -> Array:
    """`rates(k)`, which rise with k, at the k that gives `e0`. Secant steps, the first of `step`, are kept in a
    bracket.
    """
    k, low, high = np.zeros(e0.shape), np.full(e0.shape, -np.inf), np.full(e0.shape, np.inf)
    last, last_gap = k, np.full(e0.shape, np.nan)
    for attempt in range(80):
        gap = life_table(mx := rates(k), sex).ex[..., 0] - e0
        if (done := np.abs(gap) < 1e-7).all():
            break
        low, high = np.where(gap > 0, k, low), np.where(gap > 0, high, k)
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = k + np.clip(gap * (last - k) / (gap - last_gap), -20 * step, 20 * step)
            other = np.where(np.isfinite(high - low), (low + high) / 2, k + np.sign(gap) * step * min(1 + attempt, 5))
        last, last_gap, k = k, gap, np.where(done, k, np.where((guess > low) & (guess < high), guess, other))
    return mx


def meet_e0(mx: Array, e0: Array, last: Array) -> Array:
    """Rates scaled to give `e0` (..., sex). Where men live shorter, their rates stay at or above women's, or at the
    ratio of the `last` estimated rates at ages where that was below 1."""
    women = solve_level(lambda k: mx[..., 0, :] * np.exp(k)[..., None], SEXES[0], e0[..., 0], 0.05)
    floor = women * np.minimum(last[1] / last[0], 1) * (e0[..., 1] < e0[..., 0] - 1e-3)[..., None]
    men = solve_level(lambda k: np.maximum(mx[..., 1, :] * np.exp(k)[..., None], floor), SEXES[1], e0[..., 1], 0.05)
    return np.stack([women, men], axis=-2)


def _positive(b: Array) -> Array:
    """MortCast's rule: a b that is not positive is half of the one before it."""
    b = np.append(max(b[0], 0), b[1:])
    while (b < 0).any():
        b[1:] = np.where(b[1:] <= 0, b[:-1] / 2, b[1:])
    for age in reversed(np.flatnonzero(b[1:] == 0) + 1):
        b[age] = b[age - 1]
    return b / b.sum() if b.sum() > 0 else np.full(len(b), 1 / len(b))


@dataclass(frozen=True)
class RotatedLeeCarter:
    """Li, Lee and Gerland (2013): one `b` for both sexes, which turns into the `ultimate` one as e0 rises."""

    b: Array
    ultimate: Array

    @classmethod
    def fit(cls, mx: Array) -> "RotatedLeeCarter":
        """From rates (year, sex, age)."""
        b = np.mean([_positive(of_sex) for of_sex in fit_lee_carter(np.arange(len(mx)), np.log(mx)).b], axis=0)
        ultimate = np.append(np.ones(EVEN_BELOW), b[EVEN_BELOW:] / max(b[EVEN_BELOW], 1e-9))
        return cls(b, ultimate / ultimate.sum())

    def rotated(self, e0: Array) -> Array:
        """b (..., age) at these life expectancies (..., sex)."""
        done = np.interp(e0.mean(axis=-1), ROTATION, [0, 1])[..., None]
        return self.b + (self.ultimate - self.b) * np.sqrt((1 + np.sin(np.pi * (2 * done - 1) / 2)) / 2)

    def rates(self, start: Array, e0: Array, rotate_at: Array | None = None) -> Array:
        """From the rates at the `start`. Men's stay at or above women's from age 100 while women live longer."""
        b = self.rotated(e0 if rotate_at is None else rotate_at)
        women = solve_level(lambda k: start[0] * np.exp(b * k[..., None]), SEXES[0], e0[..., 0], 5)
        floor = women * (AGES >= 100) * (e0[..., :1] > e0[..., 1:])
        men = solve_level(lambda k: np.maximum(start[1] * np.exp(b * k[..., None]), floor), SEXES[1], e0[..., 1], 5)
        return np.stack([women, men], axis=-2)


@dataclass(frozen=True)
class PatternOfDecline:
    """Andreev, Gu and Gerland (2013): each age's part `rho` (sex, level, age) of a fall, by `levels` of e0."""

    levels: Array
    rho: Array

    @classmethod
    def from_table(cls, rows: pd.DataFrame) -> "PatternOfDecline":
        """From `standards/mortality_decline`, linear between the groups' lower bounds."""
        every = rows.pivot_table("rho", "e0", "age_start").fillna(0)
        own = (rows[rows.sex == sex].pivot_table("rho", "e0", "age_start").reindex_like(every) for sex in SEXES)
        rho = np.array([table.fillna(every) for table in own], dtype=float)
        return cls(every.index.to_numpy(), rho @ interpolation_matrix(every.columns.to_numpy(), AGES).T)

    @classmethod
    def of_family(cls, family: Sequence[Family]) -> "PatternOfDecline":
        """The decline from each of a family's tables to the next."""
        levels = np.arange(42.5, 110, 5)
        falls = np.log([one.rates_at_e0(levels - 2.5) / one.rates_at_e0(levels + 2.5) for one in family]).clip(1e-6)
        return cls(levels, 5 * falls / falls.sum(axis=-1, keepdims=True))

    def rates(self, start: Array, e0: Array) -> Array:
        """Rates (path, year, sex, age) that give `e0` (path, year, sex), each year's from the last, with the
        mean of the sexes' patterns."""
        band = np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, e0, side="right")
        now, years = start, []
        for t in range(e0.shape[1]):
            rho = self.rho[[0, 1], band[:, t], : start.shape[-1]].mean(axis=1, keepdims=True)

            def declined(k: Array, rho: Array = rho, now: Array = now) -> Array:
                return now * np.exp(k[..., None] * rho)

            years.append(now := solve_level(declined, SEXES, e0[:, t], 0.5))
        return np.stack(years, axis=1)


def model_table_rates(family: Sequence[Family], e0: Array) -> Array:
    return np.stack([of_sex.rates_at_e0(e0[..., s]) for s, of_sex in enumerate(family)], axis=-2)


def blended_rates(decline: Array, model: Array) -> Array:
    """The pattern of decline (path, year, sex, ages 0-100), with a coherent Kannisto tail, moving half way to the
    model.
    """
    extended = kannisto(decline, np.arange(90, 100), coherent=True)[0]
    extended[..., :100] = decline[..., :100]
    weight = np.linspace(1, LAST_WEIGHT, decline.shape[1])[:, None, None]
    return weight * extended + (1 - weight) * model


def logquad_family(models: Sequence[LogQuad]) -> list[Family]:
    """The log-quadratic model's central tables, as a family."""
    q5 = np.geomspace(0.45, 0.003, 30)
    mx = complete_rates(np.stack([model.rates(q5, 0 * q5) for model in models], axis=1), models[0].starts)[0]
    return [extrapolate(Family(sex, np.log(mx[:, s]))) for s, sex in enumerate(SEXES)]
