"""Registered deaths and empirical life tables at all ages, as the empirical route takes them (I.C.1, steps b and d)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array, abridged_starts
from lexisflow.core.life_table import life_table
from lexisflow.core.matching import hazards, single_age_rates
from lexisflow.core.old_age import join_at, kannisto
from lexisflow.mortality.indicators import hazard_of
from lexisflow.mortality.smoothing import composite_link

BOUNDS = abridged_starts(100)
# Unsmoothed rates are kept as they are below this age. Above it deaths are few and exposures unsure.
RAW_BELOW = 90
LEAST_SHARE = 0.05  # of its graduated rate, which an age without deaths keeps


@dataclass(frozen=True)
class Series:
    """One year and sex, in groups that cover all ages. `exposure` is by single age, and holds only what is registered.

    A life table has `hazard`, each group's own; its deaths are those that it implies.
    """

    starts: Array
    deaths: Array
    exposure: Array
    hazard: Array | None = None


def covers_all_ages(starts: Array, spans: Array) -> bool:
    """From age 0 to an open group from 60 up, with no gap and nothing wider than ten years."""
    closed = (starts[1:] == starts[:-1] + spans[:-1]).all() and (spans[:-1] <= 10).all()
    return bool(len(starts) > 1 and starts[0] == 0 and closed and spans[-1] == -1 and starts[-1] >= 60)


def single_age_exposure(rows: Array, population: Array) -> Array:
    """Rows of (start, span, persons) split in the shape of `population` (age), which also fills their gaps."""
    exposure = population + 1e-9
    for start, span, persons in rows[~np.isnan(rows[:, 0]) & (rows[:, 2] > 0)]:
        inside = slice(int(start), int(start + span) if span > 0 else None)
        if len(exposure[inside]):
            exposure[inside] *= persons / exposure[inside].sum()
    return exposure


def from_life_table(starts: Array, qx: Array, population: Array, standard: Array, sex: str) -> Series:
    """From the probabilities of the closed groups. Within each, people are spread as in the `standard` life table."""
    sizes = np.diff([*starts, len(AGES)])
    hazard, own = hazard_of(qx[:-1]), np.add.reduceat(hazards(standard), starts)[:-1]
    mx = standard * np.repeat(np.append(hazard / own, 1), sizes)
    lived = life_table(np.minimum(mx, 1), sex).nLx + 1e-9
    exposure = lived * np.repeat(np.add.reduceat(population + 1e-9, starts) / np.add.reduceat(lived, starts), sizes)
    exposure[starts[-1] :] = 0  # the open group has no probability to give
    if starts[1] == 1:
        mx[0] = single_age_rates(qx[:1].clip(max=0.9), sex)[0]
    return Series(starts, np.add.reduceat(mx * exposure, starts), exposure, hazard)


@dataclass(frozen=True)
class Registered:
    """The usable years: their positions among all years, and a `Series` for each year and sex.

    `complete` years need no correction for completeness, `vetted` ones come from a source in
    `crvs.complete_sources`, and `crisis` years have a toll too large to take out.
    """

    at: Array
    series: Sequence[Sequence[Series]]
    complete: Array
    vetted: Array
    crisis: Array

    def subset(self, keep: Array) -> "Registered":
        series = [pair for pair, kept in zip(self.series, keep, strict=True) if kept]
        return Registered(self.at[keep], series, self.complete[keep], self.vetted[keep], self.crisis[keep])

    @property
    def exposure(self) -> Array:
        return np.array([[one.exposure for one in pair] for pair in self.series]).reshape(-1, len(SEXES), len(AGES))

    def split(self, standard: Array) -> Array:
        """Deaths (year, sex, age): each group's, shared out among its ages as the `standard` rates expect."""
        deaths = standard * self.exposure
        for t, s in np.ndindex(deaths.shape[:2]):
            one = self.series[t][s]
            share = one.deaths / np.maximum(np.add.reduceat(deaths[t, s], one.starts), 1e-300)
            deaths[t, s] *= np.repeat(share, np.diff([*one.starts, len(AGES)]))
        return deaths

    def graduate(self, standard: Array) -> Array:
        """Smooth single-age rates (year, sex, age), with a coherent Kannisto tail from where the groups end."""
        flat = [one for pair in self.series for one in pair]
        cells, deaths = np.zeros((len(flat), len(BOUNDS), len(AGES))), np.zeros((len(flat), len(BOUNDS)))
        for i, one in enumerate(flat):
            kept = np.isin(one.starts, BOUNDS)
            cells[i, np.searchsorted(one.starts[kept], AGES, side="right") - 1, AGES] = 1
            deaths[i, : kept.sum()] = np.add.reduceat(one.deaths, np.flatnonzero(kept))
        rows = (len(flat), len(AGES))
        mx = composite_link(deaths, self.exposure.reshape(rows), cells, standard.reshape(rows)).reshape(standard.shape)
        ends = np.array([np.clip(min(one.starts[-1] for one in pair) + 10, 85, 100) for pair in self.series])
        for end in np.unique(ends):
            rates = mx[ends == end]
            mx[ends == end] = join_at(rates, kannisto(rates, np.arange(end - 20, end), coherent=True)[0], end)
        return mx

    def as_observed(self, graduated: Array) -> Array:
        """The graduated rates, scaled within each group to its own deaths. Only vetted sources keep single ages."""
        mx = graduated.copy()
        for t, s in np.ndindex(mx.shape[:2]):
            one, rates = self.series[t][s], mx[t, s]
            kept = np.flatnonzero(np.isin(one.starts, BOUNDS) | self.vetted[t])
            starts, fitted = one.starts[kept], np.add.reduceat(rates * one.exposure, one.starts[kept])
            ratio = np.add.reduceat(one.deaths, kept) / np.maximum(fitted, 1e-300)
            if one.hazard is not None:
                given = np.add.reduceat(np.append(one.hazard, 0), kept) / np.add.reduceat(hazards(rates), starts)
                ratio = np.where(np.diff([*starts, 0]) > 1, given, ratio)
            ratio = np.where((starts < RAW_BELOW) & (fitted > 0), np.maximum(ratio, LEAST_SHARE), 1)
            rates *= np.repeat(ratio, np.diff([*starts, len(AGES)]))
        return mx


def rows_by(frame: pd.DataFrame, keys: list[str], columns: list[str]) -> dict[tuple, Array]:
    """The columns of each group of rows, as numbers in order of the first column."""
    values = frame[columns].to_numpy(float)
    return {key: values[at[np.argsort(values[at, 0])]] for key, at in frame.groupby(keys).indices.items()}
