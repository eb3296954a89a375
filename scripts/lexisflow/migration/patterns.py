"""Net migration by age and sex from annual totals and a model pattern."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array

# Women's share, and the weight of children, in the built-in patterns.
_FAMILIES = {"family": (0.5, 0.02), "male_labour": (1 / 3, 0.005), "female_labour": (2 / 3, 0.005)}
PATTERNS = (*_FAMILIES, "population")
# An outflow above this share of the population in one year is flight, which takes all ages.
FLIGHT = 0.03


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
    return shares / shares.sum()


def distribute(totals: Array, name: str, families: pd.DataFrame, population: Array) -> Array:
    """Net migrants (year, sex, age). `population`, shaped alike, gives the pattern of that name and of flight."""
    size = np.maximum(population.sum(axis=(1, 2), keepdims=True), 1e-9)
    totals, shares = totals[:, None, None], population / size
    if name != "population":
        model = np.where(totals > 0, model_shares(families, name, "in"), model_shares(families, name, "out"))
        shares = np.where(totals < -FLIGHT * size, shares, model)
    return totals * shares
