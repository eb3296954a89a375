"""Net migration by age and sex from annual totals and a model pattern."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.ccmpp import Projection
from lexisflow.core.components import Components

# Women's share, and the weight of children, in the built-in patterns.
_FAMILIES = {"family": (0.5, 0.02), "male_labour": (1 / 3, 0.005), "female_labour": (2 / 3, 0.005)}
PATTERNS = (*_FAMILIES, "population")
# An outflow above this share of the population in one year is flight, which takes all ages.
FLIGHT = 0.08


def rogers_castro(children: float, rise: float = 20) -> Array:
    """Rogers and Castro's (1981) basic schedule of rates, applied to a young population to give shares."""
    rates = children * np.exp(-0.1 * AGES) + 0.06 * np.exp(-0.1 * (AGES - rise) - np.exp(-0.4 * (AGES - rise))) + 0.003
    shares = rates * np.exp(-((AGES / 60) ** 4))
    return shares / shares.sum()


def model_shares(families: pd.DataFrame, name: str, direction: str) -> Array:
    """Shares (sex, age) that sum to 1: from `standards/migration_families` if it has the family, else built in."""
    family, way, sex = (families[column] for column in ("family", "direction", "sex"))
    start, span, share = families[["age_start", "age_span", "share"]].to_numpy(float).T[..., None]
    if not (at := ((family == name) & (way == direction)).to_numpy() & (share[:, 0] > 0)).any():
        women, children = _FAMILIES[name]
        return np.outer([women, 1 - women], rogers_castro(children))
    start, span = start[at], np.maximum(span[at], 1)
    shares = (sex[at].to_numpy(str) == np.array(SEXES)[:, None]) @ (
        ((start <= AGES) & (start + span > AGES)) * share[at] / span
    )
    # The published families run on to 120, and would fill a country of immigration with centenarians.
    shares *= np.interp(AGES, [70, 95], [1, 0])
    return shares / shares.sum()


def migrant_shares(totals: Array, name: str, families: pd.DataFrame, population: Array) -> Array:
    """Shares (year, sex, age) for these totals. `population`, shaped alike, gives the pattern of that name and of
    flight.
    """
    size = np.maximum(population.sum(axis=(1, 2), keepdims=True), 1e-9)
    totals, shares = totals[:, None, None], population / size
    if name != "population":
        model = np.where(totals > 0, model_shares(families, name, "in"), model_shares(families, name, "out"))
        shares = np.where(totals < -FLIGHT * size, shares, model)
    return shares


def distribute(totals: Array, name: str, families: pd.DataFrame, population: Array) -> Array:
    """Net migrants (year, sex, age), by `migrant_shares`."""
    return totals[:, None, None] * migrant_shares(totals, name, families, population)


def settle(components: Components, mx: Array) -> Projection:
    """The projection in which emigrants who exceed their cohort are taken from all others, so that totals are kept."""
    first = result = components.project(mx)
    for _ in range(30):
        cut, left = result.emigration_cut.sum(axis=(1, 2), keepdims=True), result.population[1:]
        if cut.max() <= 1e-6:
            break
        shares = left / np.maximum(left.sum(axis=(1, 2), keepdims=True), 1e-9)
        result = replace(components, migration=result.net_migration - cut * shares).project(mx)
    return replace(result, emigration_cut=first.emigration_cut)
