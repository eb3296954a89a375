"""An annual series of the completeness of death registration."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array

POOLED_YEARS = 5
FEW_DEATHS = 400


def stated_completeness(rows: pd.DataFrame, sex: str, years: Array) -> Array | None:
    """The median of the sources, for this sex or else both; interpolated, held at the ends and capped at 1."""
    by_year = rows.groupby(["sex", "year"]).completeness.median()
    stated = {year: value for wanted in ("both", sex) for (of, year), value in by_year.items() if of == wanted}
    if not stated:
        return None
    known = sorted(stated)
    return np.interp(years, known, np.minimum([stated[year] for year in known], 1))


def implied_completeness(registered_years: Array, registered: Array, expected: Array, years: Array) -> Array:
    """Registered over expected deaths, pooled over neighbouring years. A shortfall within Poisson noise is none.

    Where those years have few deaths, the ratio leans on that of all years.
    """
    found, wanted = registered.sum(), expected.sum()
    overall = 1 if found + 2 * np.sqrt(wanted) >= wanted else found / wanted
    near = np.abs(registered_years[:, None] - registered_years) <= POOLED_YEARS
    ratio = np.minimum((near @ registered + FEW_DEATHS * overall) / (near @ expected + FEW_DEATHS), 1)
    return np.interp(years, registered_years, ratio)


def half_width(completeness: Array) -> Array:
    """Equation 3: how far true completeness may lie from the stated one. Below 0.5 it shrinks, to stay positive."""
    return np.minimum(np.interp(completeness, [0.6, 0.95, 1], [0.25, 0.05, 0]), completeness / 2)
