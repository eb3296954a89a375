"""Annual HIV prevalence and ART coverage by sex, from series that each cover only part of that."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array

# Where no series reaches back to the start of the epidemic, prevalence is taken to have grown this much a year.
EARLY_GROWTH = 0.3
LARGEST_FIRST_YEAR = 0.01


def peak_prevalence(rows: pd.DataFrame, years: Array) -> float:
    """The highest adult prevalence in these years: of both sexes together where that is given."""
    rows = rows[rows.year.between(years[0], years[-1])]
    both = rows[rows.sex == "both"]
    return float(np.max((both if len(both) else rows).prevalence.to_numpy(), initial=0))


def _without_filler(series: pd.DataFrame) -> pd.DataFrame:
    """Leading zeros followed by a full epidemic are years that the producer did not model, not years without HIV."""
    first = int(np.argmax(series.prevalence > 0))
    return series.iloc[first:] if series.prevalence.iloc[first] > LARGEST_FIRST_YEAR else series


def hiv_series(rows: pd.DataFrame, sex: str, years: Array) -> tuple[Array, Array]:
    """Prevalence and ART coverage, from this sex's series, else that of both sexes, else the other sex's.

    Before its first year a series follows the shape of one that starts earlier. Coverage is zero until a year before
    its first value.
    """
    medians = rows.groupby(["sex", "year"])[["prevalence", "art_coverage"]].median()
    order = sorted(set(rows.sex), key=lambda name: (name != sex, name != "both"))
    best, *others = (_without_filler(medians.loc[name]) for name in order)
    prevalence, first = np.interp(years, best.index, best.prevalence), best.index[0]
    for other in others:
        if other.index[0] < first and (join := np.interp(first, other.index, other.prevalence)) > 0:
            level = np.interp(first, years, prevalence)
            prevalence = np.where(
                years < first, np.interp(years, other.index, other.prevalence) * level / join, prevalence
            )
            first = other.index[0]
    prevalence *= np.exp(EARLY_GROWTH * np.minimum(years - first, 0))
    for coverage in (series.art_coverage.dropna() for series in (best, *others)):
        if len(coverage):
            return prevalence, np.interp(years, [coverage.index[0] - 1, *coverage.index], [0, *coverage])
    return prevalence, np.zeros(len(years))
