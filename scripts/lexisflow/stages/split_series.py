"""Series of deaths that are too coarse as they stand, split by age and sex for `simulate_crvs_errors`."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array, abridged_starts, sum_groups
from lexisflow.core.series import year_ranges
from lexisflow.indirect.splitting import split_deaths, splitting_error
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.mortality.series import MOST_UNKNOWN, NO_ADULT_AGES, NOT_BY_SEX, source_rank
from lexisflow.stages.job import Job

STARTS = abridged_starts(80)
COLUMNS = {
    "sex": "str",
    "year": "int64",
    "source": "str",
    "age_start": "int64",
    "age_span": "int64",
    "deaths": "float64",
}
COLUMNS |= {f"se_{name}": "float64" for name in INDICATORS}


def split_series(job: Job, rows: pd.DataFrame, expected: Array) -> pd.DataFrame:
    """For each year and sex without a chosen series, the best coarse one in abridged groups, with the split's errors.

    `rows` are of `registered_deaths`, and `expected` deaths (year, sex, age) give the pattern.
    """
    done = set(zip(rows.year[rows.chosen].tolist(), rows.sex[rows.chosen].tolist(), strict=True))
    coarse = (
        rows.reason.isin([NO_ADULT_AGES, NOT_BY_SEX]) & (rows.unknown_share <= MOST_UNKNOWN) & rows.age_start.notna()
    )
    offers = [own for _, own in rows[coarse & rows.year.isin(job.years)].groupby(["sex", "series_id"])]
    offers.sort(
        key=lambda own: (
            own.observed_sex.iloc[0] == "both",
            -len(own),
            source_rank(own.source.iloc[0], job.config.series.priority),
        )
    )
    found = []
    for own in offers:
        first, (starts, spans, deaths) = own.iloc[0], own[["age_start", "age_span", "deaths"]].to_numpy(float).T
        sexes = list(SEXES) if first.observed_sex == "both" else [first.sex]
        pattern = expected[first.year - job.years[0], [SEXES.index(sex) for sex in sexes]]
        counts = sum_groups(split_deaths(starts, spans, deaths, pattern)[sexes.index(first.sex)], STARTS)
        if (first.year, first.sex) not in done and np.isfinite(counts[(STARTS >= 15) & (STARTS < 50)]).all():
            done.add((first.year, first.sex))
            errors = [splitting_error(starts, spans, pattern, ages) for ages in INDICATORS.values()]
            groups = zip(STARTS, [*np.diff(STARTS), -1], counts, strict=True)
            found += [(first.sex, first.year, first.source, *group, *errors) for group in groups]
    split = pd.DataFrame(found, columns=list(COLUMNS)).astype(COLUMNS).dropna(subset="deaths")
    if len(split):
        job.note(
            "choice", f"The deaths of {year_ranges(split.year)} are split by age or sex as the previous rates expect"
        )
    return split
