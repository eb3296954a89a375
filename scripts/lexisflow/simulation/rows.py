"""Small tools that the simulated sources share."""

from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array


def by_sex_and_age(time: str, times: Array, starts: Array, value: str, values: Array, **labels: Any) -> pd.DataFrame:
    """An array (time, sex, group) as rows of an input table; the last group is open."""
    rows = pd.MultiIndex.from_product([times, SEXES, starts], names=[time, "sex", "age_start"]).to_frame(index=False)
    spans = np.tile([*np.diff(starts), -1], len(times) * len(SEXES))
    return rows.assign(age_span=spans, **{value: values.ravel()}, **labels)


def slow_error(years: Array, sd: float, rng: np.random.Generator) -> Array:
    """An error with about this SD: half a constant, half straight lines between random values 20 years apart."""
    knots = np.arange(years[0] - rng.integers(20), years[-1] + 21, 20)
    return sd * (rng.normal() / np.sqrt(2) + np.interp(years, knots, rng.normal(size=len(knots))) * np.sqrt(0.75))
