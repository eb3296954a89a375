"""Draws of mortality in compact form, and the intervals that follow from them.

A draw multiplies the death rates of each year, sex and band of ages by one factor. Factors are shaped
(year, sex, band, draw), which is small enough to be pooled for every group after one country has changed.
"""

import numpy as np

from lexisflow.core.ages import Array, abridged_starts, group_of_age, sum_groups
from lexisflow.core.life_table import LifeTable

BANDS = np.array([0, 1, 5, 15, 25, 40, 60, 75])
BOUNDS = {"lower80": 0.1, "upper80": 0.9, "lower95": 0.025, "upper95": 0.975}
_PROBABILITIES = {"1q0": (0, 1), "5q0": (0, 5), "45q15": (15, 60), "15q60": (60, 75)}


def bounds(draws: Array, medium: Array | float) -> dict[str, Array]:
    """The 80% and 95% bounds of `draws` (..., draw). They are widened to hold the `medium` value where they miss it."""
    ranked, found = np.sort(draws, axis=-1), {}
    for name, share in BOUNDS.items():
        position = np.clip(share * draws.shape[-1] - 0.5, 0, draws.shape[-1] - 1.001)
        below = int(position)
        value = (ranked[..., below] + (position - below) * (ranked[..., below + 1] - ranked[..., below])).astype(float)
        found[name] = np.minimum(value, medium) if share < 0.5 else np.maximum(value, medium)
    return found


def varies(draws: Array) -> bool:
    """Not so for what was supplied, whose errors are unknown: bounds equal to it would claim that it has none."""
    return not np.allclose(draws[..., :8], draws[..., :1], rtol=1e-5, atol=0)


def drawn_deaths(deaths: Array, factors: Array) -> Array:
    """Deaths (year, sex, band, draw) in the medium population, from its deaths by single age."""
    return sum_groups(deaths, BANDS).astype(np.float32)[..., None] * factors


def pooled_factors(deaths: Array, drawn: Array) -> Array:
    """The factors of a sum of places or sexes, from its deaths by single age and its summed `drawn_deaths`."""
    total = sum_groups(deaths, BANDS).astype(np.float32)[..., None]
    return (drawn + np.float32(1e-20)) / (total + np.float32(1e-20))


def drawn_rates(mx: Array, factors: Array) -> Array:
    """Death rates (draw, year, sex, age)."""
    return mx * np.moveaxis(factors, -1, 0)[..., group_of_age(BANDS)]


def rate_bounds(mx: Array, factors: Array) -> dict[str, Array]:
    """Bounds of the rates (year, sex, age); missing if the factors do not vary."""
    mx = mx if varies(factors) else mx * np.nan
    return {name: mx * bound[..., group_of_age(BANDS)] for name, bound in bounds(factors, 1.0).items()}


def indicator_draws(table: LifeTable, factors: Array) -> dict[str, Array]:
    """Draws (year, sex, draw) of life expectancies and probabilities of dying.

    The factors scale the hazards of the abridged table, whose ax are kept. That gives the spread of e0 to within a
    few per cent of building a complete table for every draw, at a small part of the cost.
    """
    short = table.regroup(abridged_starts(100))
    band, width = group_of_age(BANDS, short.age), np.diff(short.age).astype(np.float32)
    hazard = -np.log1p(-np.minimum(short.qx, 1 - 1e-12))
    logs, ax = (-hazard).astype(np.float32)[..., None], short.ax.astype(np.float32)[..., None]
    left, draws = short.ex[..., -1:].astype(np.float32) / factors[..., -1, :], {}
    for i in reversed(range(len(width))):
        left = ax[..., i, :] + np.exp(logs[..., i, :] * factors[..., band[i], :]) * (width[i] - ax[..., i, :] + left)
        if short.age[i] in (0, 65):
            draws[f"e{short.age[i]}"] = left
    by_band = sum_groups(hazard, np.searchsorted(short.age, BANDS)).astype(np.float32)[..., None, :]
    for name, ages in _PROBABILITIES.items():
        inside = slice(*np.searchsorted(BANDS, ages))
        draws[name] = -np.expm1(-(by_band[..., inside] @ factors[..., inside, :])[..., 0, :])
    return draws
