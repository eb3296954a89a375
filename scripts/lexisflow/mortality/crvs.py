"""Adult mortality from registered deaths, and its stochastic error by simulation (equations 2 to 9)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.age_groups import WIDEST_GROUP
from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import INDICATORS, hazard_of, probability_of, safe_logit

BANDS = np.arange(15, 76, 5)
LEAST_COMPLETENESS = 0.01


@dataclass(frozen=True)
class Estimate:
    """One indicator for each series, missing where it lacks ages. `se_completeness` is a part of `se_logit`."""

    q_registered: Array
    q: Array
    se_logit: Array
    se_completeness: Array


def to_bands(rows: pd.DataFrame, value: str, series: Array, weights: Array) -> Array:
    """Counts (series, band) in the five-year bands from 15 to 75, missing where a series has a gap.

    `series` numbers the rows' series from 0. A group that straddles bands is split like its series' `weights`
    (series, single age).
    """
    start, span = rows.age_start.to_numpy(float), rows.age_span.to_numpy(float)
    usable = (span > 0) & (span <= WIDEST_GROUP) & (start < BANDS[-1])
    start, series, count = start[usable].astype(int)[:, None], series[usable], rows[value].to_numpy()[usable]
    end = start + span[usable].astype(int)[:, None]
    cumulated = np.concatenate([np.zeros((len(weights), 1)), np.cumsum(weights + 1e-9, axis=1)], axis=1)
    cuts, of = np.clip(BANDS, start, end), series[:, None]
    share = np.diff(cumulated[of, cuts]) / (cumulated[of, end] - cumulated[of, start])
    counts, years = np.zeros((2, len(weights), len(BANDS) - 1))
    np.add.at(counts, series, count[:, None] * share)
    np.add.at(years, series, np.diff(cuts))
    return np.where(years == 5, counts, np.nan)


def band_hazard(mx: Array) -> Array:
    """Equation 7 as a five-year cumulative hazard."""
    return 2 * np.arctanh(np.minimum(2.5 * mx, 0.99))


def life_table_rates(rows: pd.DataFrame, series: Array, reference_mx: Array) -> Array:
    """The rates (series, band) that give back a life table's own probabilities."""
    rows = rows.assign(hazard=hazard_of(rows.qx.to_numpy()))
    return np.tanh(to_bands(rows, "hazard", series, reference_mx) / 2) / 2.5


def simulate_errors(
    deaths: Array,
    exposure: Array,
    completeness: Array,
    width: Array,
    simulations: Array,
    printed: bool,
    rng: np.random.Generator,
) -> dict[str, Estimate]:
    """Chain each indicator from `deaths` and `exposure` (series, band), and simulate the SD of its logit.

    Completeness is drawn uniformly within `width` of its value, and deaths from a Poisson around the corrected count:
    D / z, or with `printed` the paper's D (2 - z). `simulations` is the number of draws for each series.
    """
    z = np.maximum(completeness, LEAST_COMPLETENESS)

    def correction(z: Array) -> Array:
        return 2 - z if printed else 1 / z

    missing = np.isnan(deaths) | ~(exposure > 0)
    deaths, exposure = np.where(missing, 0, deaths), np.where(missing, np.inf, exposure)
    inside = np.array([(BANDS[:-1] >= start) & (BANDS[:-1] < start + span) for start, span in INDICATORS.values()]).T

    def q(counts: Array, people: Array) -> Array:
        return probability_of(band_hazard(counts / people) @ inside)

    se, se_completeness = np.zeros((2, len(z), len(INDICATORS)))
    for i, people in enumerate(exposure):
        expected = correction(z[i] + width[i] * rng.uniform(-1, 1, (simulations[i], 1))) * deaths[i]
        # A simulated register without deaths has no logit, so it counts as half a death.
        least = probability_of(2.5 / np.maximum(np.where(missing[i], 0, people) @ inside / inside.sum(axis=0), 1))
        se[i] = safe_logit(np.maximum(q(rng.poisson(expected), people), least)).std(axis=0, ddof=1)
        if width[i] > 0:
            se_completeness[i] = safe_logit(q(expected, people)).std(axis=0, ddof=1)
    columns = [
        q(deaths, exposure),
        q(correction(z)[:, None] * deaths, exposure),
        np.maximum(se, se_completeness),
        se_completeness,
    ]
    gap = missing @ inside
    return {name: Estimate(*(np.where(gap, np.nan, c)[:, j] for c in columns)) for j, name in enumerate(INDICATORS)}
