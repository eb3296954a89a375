"""Total fertility from children ever born (GBD 2019 appendix, 3.3.5)."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import FERTILE_AGES, Array

YOUNGEST = 20  # teenagers' parities say little of the whole schedule


def cohort_rates(parities: pd.DataFrame, years: Array, asfr: Array) -> pd.DataFrame:
    """Rows of `fertility_observations`, one for each five-year cohort among the `parity` rows of `survey_estimates`.

    A first guess of `asfr` (year, fertile age) is scaled to the cohort's parity, and read at its births' mean date.
    """
    rows = parities[(parities.age_start >= YOUNGEST) & (parities.value > 0)]
    dates, factors = np.zeros((2, len(rows)))
    for i, row in enumerate(rows.itertuples()):
        ago = row.age_start + np.arange(5)[:, None] - FERTILE_AGES
        when = row.survey_date - ago
        births = asfr[(when - years[0]).astype(int).clip(0, len(years) - 1), FERTILE_AGES - FERTILE_AGES[0]]
        births = births * np.clip(ago + 0.5, 0, 1)
        dates[i], factors[i] = (births * when).sum() / births.sum(), row.value / (births.sum() / 5)
    tfr = factors * np.interp(dates, years + 0.5, asfr.sum(axis=1))
    return rows.assign(
        date=dates, rate=tfr, se=tfr * rows.se / rows.value, method="parities", age_start=np.nan, age_span=np.nan
    )
