"""Lag-distributed income and the Socio-demographic Index (GBD 2019 appendix, 6.2 and 7.3)."""

import numpy as np

from lexisflow.core.ages import Array

# Where each part's index is 0 and 1, as in GBD 2017 and 2019.
INCOME, SCHOOLING, YOUNG_FERTILITY = (250, 60_000), (0, 17), (3, 0)
LEAST_INDEX, LAG_YEARS = 0.005, 10


def lag_distributed_income(gdp: Array) -> Array:
    """From GDP per person, which must start `LAG_YEARS` - 1 years before the result does."""
    return np.convolve(gdp, (1 - np.arange(LAG_YEARS) / LAG_YEARS) / 5.5, mode="valid")


def socio_demographic_index(income: Array, schooling: Array, young_fertility: Array) -> Array:
    """The last is total fertility under 25."""
    parts = (np.log(income), np.log(INCOME)), (schooling, SCHOOLING), (young_fertility, YOUNG_FERTILITY)
    indices = [np.clip((values - low) / (high - low), LEAST_INDEX, 1) for values, (low, high) in parts]
    return np.prod(indices, axis=0) ** (1 / 3)
