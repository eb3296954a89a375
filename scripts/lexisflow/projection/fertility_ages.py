"""Fertility by age: each country's trend giving way to a global pattern (Sevcikova and others 2016)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lexisflow.core.ages import FERTILE_AGES, Array
from lexisflow.projection.tfr import recovery_start

# Per cent at ages 10-54: bayesPop's mean for 2021 of 22 countries of late childbearing.
_NORM = [
    *(0, 0, 0, 0.002, 0.009, 0.04, 0.14, 0.32, 0.58, 0.89, 1.28, 1.72, 2.25, 2.86, 3.55, 4.31, 5.13, 5.92, 6.63, 7.14),
    *(7.41, 7.36, 7.03, 6.54, 5.95, 5.23, 4.42, 3.65, 2.93, 2.26, 1.65, 1.13, 0.72, 0.43, 0.25, 0.14, 0.07, 0.04, 0.02),
    *(0.01, 0.003, 0.001, 0.001, 0, 0),
]
GLOBAL_NORM = np.array(_NORM) / sum(_NORM)
TREND_YEARS, LOW_TFR, LEAST_SHARE = 14, 1.8, 1e-6
YOUNG, MIDDLE, OLD = slice(0, 10), slice(10, 35), slice(35, 45)
MOST_RISE = 5  # of the rates at 45-54
HIGHEST_NATURAL_SRB, SRB_YEARS = 1.07, 25


def future_srb(past: Array, years: int) -> Array:
    """From the last estimate to the mean of the last five years, or to the natural limit if that is lower."""
    return np.interp(np.arange(1, years + 1), [0, SRB_YEARS], [past[-1], min(past[-5:].mean(), HIGHEST_NATURAL_SRB)])


def _shares(values: Array) -> Array:
    return values / values.sum(axis=-1, keepdims=True)


def _logits(shares: Array) -> Array:
    return logit(_shares(np.maximum(_shares(shares), LEAST_SHARE)))


def convergence_years(past: Array, paths: Array, final: float) -> tuple[Array, Array]:
    """For each of the TFR's `paths`: the years from the last estimate until phase III, and until the global pattern.

    `final` is the median TFR of the last year.
    """
    horizon = paths.shape[1]
    whole = np.hstack([np.broadcast_to(past, (len(paths), len(past))), paths])
    start = recovery_start(whole) - len(past) + 1
    reached = (paths >= final) & (np.arange(1, horizon + 1) >= start[:, None])
    within = np.where(reached.any(axis=1), np.maximum(reached.argmax(axis=1) + 1, 20), np.maximum(horizon, start + 25))
    slope, level = np.polyfit(np.arange(1 - min(20, whole.shape[1]), 1), whole[:, -20:].T, 1)
    ahead = np.where(slope < 0, np.floor((LOW_TFR - level) / np.minimum(slope, -1e-9)) + 1, 50).clip(1, 50)
    later = horizon + np.where(paths[:, -1] <= LOW_TFR, 1, ahead).astype(int)
    return np.where(start <= horizon, start, later), np.where(start <= horizon, within, later + 25)


@dataclass(frozen=True)
class AgePatterns:
    """`shares` (pattern, year, age), of which a path has `which` until `frozen`. `rates` are the last estimate."""

    shares: Array
    which: Array
    frozen: Array
    rates: Array

    @classmethod
    def of(
        cls, asfr: Array, paths: Array, constant: bool = False, norm: Array = GLOBAL_NORM, final: float | None = None
    ) -> "AgePatterns":
        """From the estimates (year, fertile age) and the TFR's `paths` (path, year). `constant` keeps the last one."""
        ahead, nothing = np.arange(1, paths.shape[1] + 1)[:, None], np.zeros(len(paths), dtype=int)
        if constant:
            return cls(_shares(asfr[-1] + 1e-12)[None, None], nothing, nothing, np.full(len(FERTILE_AGES), np.inf))
        start, target = convergence_years(asfr.sum(axis=1), paths, np.median(paths[:, -1]) if final is None else final)
        targets, which = np.unique(target, return_inverse=True)
        weight, back = np.minimum(ahead / targets[:, None, None], 1), min(TREND_YEARS, len(asfr) - 1)
        last, earlier = _logits(asfr[-1] + 1e-12), _logits(asfr[-1 - back] + 1e-12)
        towards = _shares(expit(last + weight * (_logits(norm) - last)))
        trend = _shares(expit(np.clip(last + ahead / back * (last - earlier), -600, 600)))
        shares = _shares(expit(weight * logit(towards) + (1 - weight) * logit(trend.clip(1e-300, 1 - 1e-15))))
        mean_age = (shares @ FERTILE_AGES)[which]
        peak = mean_age.argmax(axis=1)
        stays = (peak + 1 >= start) & (mean_age.max(axis=1) > _shares(norm) @ FERTILE_AGES + 1e-6)
        return cls(shares, which, np.where(stays, peak, len(ahead) - 1), asfr[-1])

    def year(self, t: int, tfr: Array, before: Array | None, paths: slice = slice(None)) -> Array:
        """The rates (path, age) of year `t`, given those of the projected year `before`.

        The young's may not rise, nor the old's pass five times the last estimate; the others make up the TFR.
        """
        rates = self.shares[self.which[paths], np.minimum(t, self.frozen[paths])] * tfr[:, None]
        if np.isfinite(self.rates[0]):
            if before is not None:
                np.minimum(rates[:, YOUNG], before[:, YOUNG], out=rates[:, YOUNG])
            np.minimum(rates[:, OLD], MOST_RISE * self.rates[OLD], out=rates[:, OLD])
            rates[:, MIDDLE] *= 1 + ((tfr - rates.sum(axis=1)) / rates[:, MIDDLE].sum(axis=1))[:, None]
        return rates

    def all_years(self, paths: Array) -> Array:
        """The rates (path, year, age)."""
        years: list[Array] = []
        for t, tfr in enumerate(paths.T):
            years.append(self.year(t, tfr, years[-1] if t else None))
        return np.stack(years, axis=1)
