"""Which years of a country's registration can give an age pattern, read for `build_baseline`."""

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.series import year_ranges
from lexisflow.mortality.inclusion import CRISIS_YEAR, TOO_FEW_DEATHS
from lexisflow.mortality.registered import (
    Registered,
    Series,
    covers_all_ages,
    from_life_table,
    rows_by,
    single_age_exposure,
)
from lexisflow.stages.job import Job
from lexisflow.stages.simulate_crvs_errors import PARTLY_ESTIMATED

AGE_COLUMNS = ["age_start", "age_span"]
# Registration may be disrupted in a crisis. Its deaths must be within this factor of those expected with the toll.
CRISIS_TOLERANCE = 1.25


def _offers(job: Job, population: Array, model: Array) -> dict[tuple[int, int], tuple[Series, float, bool, bool]]:
    """By position of year and sex: the series, its completeness, whether it is vetted, and whether a crisis year."""
    seen = job.read("observations", ["sex", "indicator", "date", "source", "source_type", "series", "method", "reason"])
    chosen = job.read(
        "errors", ["sex", "indicator", "date", "source", "method", "reason", "completeness", "exposure_source"]
    )
    chosen = chosen[(chosen.indicator == "45q15") & (chosen.reason == "")]
    seen = seen[(seen.indicator == "45q15") & (seen.source_type == "crvs")]
    verdicts: dict[tuple, set[str]] = {}
    for row in seen.itertuples():
        verdicts.setdefault((row.sex, row.date, row.source, row.method), set()).add(row.reason)
    deaths, exposures = job.read("deaths"), job.read("exposures")
    deaths = rows_by(deaths[deaths.chosen], ["sex", "year"], [*AGE_COLUMNS, "deaths"])
    exposures = rows_by(exposures, ["observed_sex", "year", "source"], [*AGE_COLUMNS, "population"])
    tables = rows_by(job.read("life_tables"), ["sex", "year", "source"], [*AGE_COLUMNS, "qx"])
    offers, ragged = {}, []
    for row in chosen.itertuples():
        year, s, vetted = int(row.date), SEXES.index(row.sex), row.source in job.config.crvs.complete_sources
        t, reasons = year - job.years[0], verdicts[row.sex, row.date, row.source, row.method]
        if year not in job.years or not (
            (vetted and row.completeness == 1) or reasons & {"", CRISIS_YEAR, *TOO_FEW_DEATHS}
        ):
            continue
        denominators = row.exposure_source.removesuffix(PARTLY_ESTIMATED)
        table = tables.get((row.sex, year, row.source))
        if table is not None and (np.isnan(table[:-1]).any() or not covers_all_ages(*table.T[:2])):
            table = None
        # A source's own life table is better than its deaths over another's population.
        if table is not None and (row.method == "life_table" or denominators != row.source):
            series = from_life_table(table[:, 0].astype(int), table[:, 2], population[t, s], model[t, s], row.sex)
            scale = 1 / row.completeness
            hazard = None if series.hazard is None else series.hazard * scale
            series = Series(series.starts, series.deaths, series.exposure / scale, hazard)
        elif row.method == "deaths" and covers_all_ages(*(counts := deaths[row.sex, year]).T[:2]):
            given = exposures.get((row.sex, year, denominators), np.zeros((0, 3)))
            exposure = single_age_exposure(given, population[t, s])
            series = Series(counts[:, 0].astype(int), counts[:, 2], exposure * row.completeness)
        else:
            ragged.append(year)
            continue
        offers[t, s] = series, row.completeness, vetted and row.completeness == 1, CRISIS_YEAR in reasons
    if ragged:
        job.note("choice", f"The registration of {year_ranges(ragged)} lacks some ages, and gives no age pattern")
    return offers


def registered_years(job: Job, population: Array, model: Array, crisis: Array) -> Registered:
    """The years that passed the inclusion criteria for both sexes, and crisis years whose toll was registered."""
    offers = _offers(job, population, model)
    at = np.array([t for t in range(len(job.years)) if (t, 0) in offers and (t, 1) in offers], dtype=int)
    pairs = [[offers[t, s] for s in range(len(SEXES))] for t in at]
    completeness, vetted, in_crisis = np.reshape([[one[1:] for one in pair] for pair in pairs], (-1, 2, 3)).T
    series = [[one[0] for one in pair] for pair in pairs]
    data = Registered(at, series, (completeness == 1).all(axis=0), vetted.all(axis=0), in_crisis.any(axis=0))
    registered = np.array([sum(one.deaths.sum() for one in pair) for pair in series])
    normal, toll = ((rates[at] * data.exposure).sum(axis=(1, 2)) for rates in (model, crisis))
    missed = (
        data.crisis & ~data.vetted & (np.abs(np.log((registered + 1) / (normal + toll + 1))) > np.log(CRISIS_TOLERANCE))
    )
    if missed.any():
        years = year_ranges(job.years[at[missed]])
        job.note("choice", f"The registered deaths of {years} do not fit those years' crises, and are not used by age")
    return data.subset(~missed)
