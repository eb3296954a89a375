"""Turn registered deaths and empirical life tables into observations with stochastic errors."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array, sum_groups
from lexisflow.core.series import year_ranges
from lexisflow.mortality.crvs import BANDS, life_table_rates, simulate_errors, to_bands
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.mortality.series import EXCLUDED_SOURCE, source_rank
from lexisflow.stages.annual_completeness import annual_completeness, from_censuses
from lexisflow.stages.job import Job
from lexisflow.stages.split_series import split_series

SPLIT_ERRORS = [f"se_{name}" for name in INDICATORS]
PARTLY_ESTIMATED = ", estimated population from 60"


def _banded(counts: Array) -> Array:
    return sum_groups(counts, BANDS)[:, :-1]


def _at(job: Job, by_year: Array, years: pd.Series) -> Array:
    """The values of these years, or of the nearest that there are."""
    return by_year[np.clip(years.to_numpy() - job.years[0], 0, len(job.years) - 1)]


def _exposures(job: Job, sex: str, series: pd.DataFrame, population: Array) -> tuple[Array, list[str]]:
    """For each series: its own source's exposures, else the chosen ones, else the estimated population."""
    rows = job.read("exposures")
    rows = rows[(rows.observed_sex == sex) & (rows.reason != EXCLUDED_SOURCE)]
    offers = rows.drop_duplicates("series_id").reset_index(drop=True)
    counts = to_bands(rows, "population", pd.factorize(rows.series_id)[0], _at(job, population, offers.year))
    previous = np.maximum(_banded(_at(job, population, offers.year)), 0.5)
    misfit = np.abs(np.log(np.maximum(counts, 0.5) / previous)) * previous
    misfit = np.nansum(misfit, axis=1) / previous.sum(axis=1)
    fits = (misfit <= job.config.crvs.exposure_tolerance) & (counts[:, :9] > 0).all(axis=1)
    if len(refused := offers.year[offers.chosen & ~fits & offers.year.isin(series.year)]):
        job.note(
            "fallback",
            f"The {sex} exposures of {year_ranges(refused)} lack ages or do not fit the estimated "
            "population, which is used instead",
        )
    offered = list(zip(offers.year, offers.source, offers.chosen, strict=True))
    own = {(year, source): i for i, (year, source, _) in enumerate(offered) if fits[i]}
    chosen = {year: i for i, (year, _, is_chosen) in enumerate(offered) if fits[i] and is_chosen}
    exposure, labels = np.maximum(_banded(_at(job, population, series.year)), 0.5), []
    for row, (year, source) in enumerate(zip(series.year, series.source, strict=True)):
        offer = own.get((year, source), chosen.get(year))
        if offer is None:
            labels.append("estimated population")
        else:
            given = counts[offer] > 0
            exposure[row, given] = counts[offer, given]
            labels.append(offered[offer][1] + ("" if given.all() else PARTLY_ESTIMATED))
    return exposure, labels


def _use_each_year_once(job: Job, series: pd.DataFrame, usable: Array) -> pd.Series:
    """A registration system counts once: a life table replaces the chosen deaths only if its source has priority."""
    reasons = series.reason.mask(series.source.isin(job.setting("exclude_source")), EXCLUDED_SOURCE)
    rank = [source_rank(source, job.config.series.priority) for source in series.source]
    rivals = series.assign(rank=rank, split=series.method == "split_deaths")[(reasons == "") & usable]
    rivals = rivals.sort_values(["split", "rank", "method", "source"])
    best = rivals.drop_duplicates("year").set_index("year")
    losers = rivals[rivals.duplicated("year")]
    names = (best.source + " " + best.method.str.replace("_", " ")).astype("str")
    reasons[losers.index] = [f"the same registration is used as {names[year]}" for year in losers.year]
    return reasons


def _observe(
    job: Job, sex: str, counted: pd.DataFrame, mx: Array, population: Array, estimate: tuple[Array, Array]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    tables = job.read("life_tables")
    counted, tables = counted[counted.sex == sex], tables[tables.sex == sex]
    from_deaths = counted.drop_duplicates("series_id")[["year", "source", "series", "reason", "method", *SPLIT_ERRORS]]
    from_tables = tables.drop_duplicates(["year", "source"])[["year", "source"]]
    series = pd.concat([from_deaths, from_tables.assign(series="", reason="", method="life_table")], ignore_index=True)
    exposure, denominators = _exposures(job, sex, series, population)

    numbers = pd.factorize(counted.series_id)[0], tables.groupby(["year", "source"], sort=False).ngroup().to_numpy()
    deaths = to_bands(counted, "deaths", numbers[0], _at(job, mx * population, from_deaths.year))
    rates = life_table_rates(tables, numbers[1], _at(job, mx, from_tables.year))
    deaths = np.concatenate([deaths, rates * exposure[len(deaths) :]])
    usable = np.isfinite(deaths[:, :7].sum(axis=1)) | np.isfinite(deaths[:, 9:].sum(axis=1))
    if not usable.all():
        job.note(
            "choice",
            f"{(~usable).sum()} {sex} series of deaths or life tables ({year_ranges(series.year[~usable])}) lack the "
            "ages for any indicator",
        )
    series["reason"] = _use_each_year_once(job, series, usable)

    people = _at(job, population, series.year) + 1e-9
    expected = exposure * _banded(_at(job, mx, series.year) * people) / _banded(people)
    annual, settings = annual_completeness(job, sex, series, deaths, expected, estimate), job.config.crvs
    z, width = (
        _at(job, annual[name].to_numpy(), series.year) if len(annual) else np.full(len(series), otherwise)
        for name, otherwise in (("completeness", 1.0), ("half_width", 0.0))
    )
    # Series that cannot be used need an error bar only for the report.
    simulations = np.where((series.reason == "") & series.year.isin(job.years), settings.simulations, 100)
    estimates = simulate_errors(
        deaths, exposure, z, width, simulations, settings.underreporting == "printed", job.random(sex)
    )
    series = series.assign(
        sex=sex, date=series.year + 0.5, source_type="crvs", completeness=z, exposure_source=denominators
    )
    parts = [
        series.assign(indicator=name, age_start=start, age_span=span, **vars(estimates[name]))
        for name, (start, span) in INDICATORS.items()
    ]
    parts = [
        part.assign(se_logit=np.hypot(part.se_logit, part[f"se_{name}"].fillna(0))).drop(
            columns=["year", *SPLIT_ERRORS]
        )
        for part, name in zip(parts, INDICATORS, strict=True)
    ]
    return pd.concat(parts, ignore_index=True).dropna(subset="q").astype({"exposure_source": "str"}), annual


def run(job: Job) -> None:
    (mx, crisis_mx), (population,) = job.cubes("previous", "mx", "crisis_mx"), job.cubes("denominators", "population")
    if both := int((job.read("life_tables", ["sex"]).sex == "both").sum()):
        job.note("choice", f"{both:,} rows of empirical_life_tables are not by sex and are not used")
    rows, mx, estimate = job.read("deaths"), mx + crisis_mx, from_censuses(job)
    split = split_series(job, rows, mx * population)
    counted = pd.concat(
        [
            rows[rows.observed_sex != "both"].assign(method="deaths"),
            split.assign(method="split_deaths", series="", reason="", series_id=-split.year),
        ]
    )
    results = [_observe(job, sex, counted, mx[:, s], population[:, s], estimate) for s, sex in enumerate(SEXES)]
    job.write_by_sex("errors", pd.concat([observations for observations, _ in results]))
    job.write_by_sex("completeness", pd.concat([completeness for _, completeness in results]))
    job.write_by_sex("split", split)
