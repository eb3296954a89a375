"""Recognising published estimates that come from a survey whose microdata are at hand."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array

SUPERSEDED = "the survey's microdata are used"
RECENT = 5  # years before a survey, in which its published headline figures lie


def superseded(published: pd.DataFrame, own: pd.DataFrame) -> Array:
    """Which `published` rows repeat a survey among the `own` rows of `survey_estimates`.

    They have its name; or they are of the same type and have its date, by `recall_lag` or by a year in their name; or,
    with neither, they are dated shortly before it.
    """
    found = published.source.isin(own.source).to_numpy(copy=True)
    if own.empty or published.empty:
        return found
    dated = published.date + published.get("recall_lag", np.nan)
    named = [[int(year) for year in years] for years in published.source.str.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)")]
    for kind, date in set(zip(own.source_type, own.survey_date, strict=True)):
        by_name = [
            min(abs(year + 0.5 - date) for year in years) <= 1 if years else 0 <= date - when <= RECENT
            for years, when in zip(named, published.date, strict=True)
        ]
        found |= (published.source_type == kind).to_numpy() & np.where(
            dated.notna(), (dated - date).abs() <= 1, by_name
        )
    return found
