"""Net migration by age and sex from annual totals and a model pattern."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from lexisflow.core.ages import AGES, SEXES, Array, sum_groups
from lexisflow.core.components import Components

# Women's share, and the weight of children, in the built-in patterns.
_FAMILIES = {"family": (0.5, 0.02), "male_labour": (1 / 3, 0.005), "female_labour": (2 / 3, 0.005)}
PATTERNS = (*_FAMILIES, "population")
# An outflow above this share of the population in one year is flight, which takes all ages.
FLIGHT = 0.08
ERA_YEARS = 25


def _rogers_castro(children: float) -> Array:
    """Rogers and Castro's (1981) basic schedule of rates, applied to a young population to give shares."""
    rates = children * np.exp(-0.1 * AGES) + 0.06 * np.exp(-0.1 * (AGES - 20) - np.exp(-0.4 * (AGES - 20))) + 0.003
    shares = rates * np.exp(-((AGES / 60) ** 4))
    return shares / shares.sum()


def model_shares(families: pd.DataFrame, name: str, direction: str) -> Array:
    """Shares (sex, age) that sum to 1: from `standards/migration_families` if it has the family, else built in."""
    rows = families[(families.family == name) & (families.direction == direction) & (families.share > 0)]
    if rows.empty:
        women, children = _FAMILIES[name]
        return np.outer([women, 1 - women], _rogers_castro(children))
    start, span = rows.age_start.to_numpy()[:, None], np.maximum(rows.age_span.to_numpy(), 1)[:, None]
    by_age = ((start <= AGES) & (start + span > AGES)) * rows.share.to_numpy()[:, None] / span
    shares = np.stack([by_age[(rows.sex == sex).to_numpy()].sum(axis=0) for sex in SEXES])
    # The published families run on to 120, and would fill a country of immigration with centenarians.
    shares *= np.interp(AGES, [70, 95], [1, 0])
    return shares / shares.sum()


def distribute(totals: Array, name: str, families: pd.DataFrame, population: Array) -> Array:
    """Net migrants (year, sex, age). `population`, shaped alike, gives the pattern of that name and of flight."""
    size = np.maximum(population.sum(axis=(1, 2), keepdims=True), 1e-9)
    totals, shares = totals[:, None, None], population / size
    if name != "population":
        model = np.where(totals > 0, model_shares(families, name, "in"), model_shares(families, name, "out"))
        shares = np.where(totals < -FLIGHT * size, shares, model)
    return totals * shares


def best_mixture(flows: Array, closed: Components, mx: Array, population: Array) -> Array:
    """Weights (pattern, year) for `flows` (pattern, year, sex, age) that best reproduce a mid-year `population`.

    Inflows and outflows of each era get their own weights. A projection is linear in its migrants, so their effects
    are projected once and mixed by non-negative least squares, on five-year age groups and the total.
    """
    patterns, years = flows.shape[:2]
    totals = flows[0].sum(axis=(1, 2))
    kinds, kind = np.unique(2 * (np.arange(years) // ERA_YEARS) + (totals > 0), return_inverse=True)
    in_kind = kind == np.arange(len(kinds))[:, None]
    arrivals = np.abs(flows) * in_kind[:, None, :, None, None]
    effects = replace(closed, base=0 * closed.base, migration=arrivals).project(mx).population
    scale = population.sum(axis=(1, 2))[:, None] + 1

    def measures(mid_year: Array) -> Array:
        groups = sum_groups(mid_year, AGES[:81:5]).reshape(*mid_year.shape[:-2], -1) / scale
        return np.concatenate([groups, groups.sum(axis=-1, keepdims=True)], axis=-1).reshape(*mid_year.shape[:-3], -1)

    def mid_year(january: Array) -> Array:
        return (january[..., 1:, :, :] + january[..., :-1, :, :]) / 2

    design = (
        (measures(mid_year(effects)) * np.where(kinds % 2, 1, -1)[:, None, None]).reshape(len(kinds) * patterns, -1).T
    )
    target = measures(population - mid_year(closed.project(mx).population))
    # Heavy rows hold each set of weights to a sum of 1, and light ones settle ties in favour of an even mixture.
    sums, even = 100 * np.kron(np.eye(len(kinds)), np.ones(patterns)), 1e-3 * np.eye(design.shape[1])
    weights = nnls(
        np.vstack([design, sums, even]),
        np.concatenate([target, np.full(len(kinds), 100), np.diag(even) / patterns]),
        maxiter=2000,
    )[0]
    weights = weights.reshape(len(kinds), patterns)
    return (weights / weights.sum(axis=1, keepdims=True))[kind].T
