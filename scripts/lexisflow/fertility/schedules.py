"""Single-age fertility rates from total fertility and shares by age group."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, Array
from lexisflow.core.graduation import graduate_counts
from lexisflow.core.series import interpolation_matrix


def age_specific_rates(tfr: Array, pattern: pd.DataFrame, years: Array) -> Array:
    """Births per woman-year (year, age 0-130): the periods' shares interpolated, graduated and scaled to `tfr`."""
    shares = pattern.assign(middle=pattern.year_start + pattern.year_span / 2).pivot(
        index="middle", columns="age_start", values="share"
    )
    bounds = np.append(shares.columns, (pattern.age_start + pattern.age_span).max())
    single = graduate_counts(interpolation_matrix(shares.index.to_numpy(), years + 0.5) @ shares.to_numpy(), bounds)
    asfr = np.zeros((len(years), len(AGES)))
    asfr[:, bounds[0] : bounds[-1]] = single * (tfr / single.sum(axis=1))[:, None]
    return asfr
