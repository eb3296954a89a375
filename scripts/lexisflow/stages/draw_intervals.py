"""Draws of a country's death rates, fertility and population, and its indicators with their intervals."""

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import AGES, SEXES, Array, sum_groups
from lexisflow.core.aggregation import Estimates, drawn_counts, indicators_with_bounds
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.components import Components
from lexisflow.core.intervals import BANDS, bounds, drawn_rates, rate_bounds, varies
from lexisflow.core.life_table import life_table
from lexisflow.core.series import year_ranges
from lexisflow.migration.problem import Problem
from lexisflow.migration.uncertainty import FIVES, population_draws
from lexisflow.mortality.uncertainty import Evidence, baseline_factors, with_crises
from lexisflow.stages.crisis_tables import added_crises
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.draws import BAND_COLUMNS, read_draws
from lexisflow.tables.estimates import read_country
from lexisflow.tables.store import read_arrays, write_table
from lexisflow.tables.summaries import indicator_rows


def _factors(job: Job, estimates: Estimates) -> Array:
    routes, draws = job.read("routes"), job.config.uncertainty.draws
    evidence = Evidence(
        np.moveaxis(read_draws(job.inputs["adult_draws"], ["45q15", "15q60"], draws), 2, 0),
        job.read("child").log_sd.to_numpy()[: len(job.years)],
        *(routes[name].to_numpy() for name in ("crises_in_data", "vetted", "years_from_data")),
    )
    (baseline,), crises, tolls = job.cubes("baseline", "mx"), added_crises(job), job.read("crises")
    if len(
        years := tolls.year[((tolls.lower > tolls.deaths) | (tolls.upper < tolls.deaths)) & tolls.year.isin(job.years)]
    ):
        job.note(
            "choice", f"Bounds on the wrong side of their crisis toll are taken to equal it, in {year_ranges(years)}"
        )
    factors = baseline_factors(evidence, baseline, estimates.deaths, job.random("baseline"))
    return with_crises(factors, estimates.mx, crises, estimates.exposure, job.random("crises"))


def _keep_rates(job: Job, rates: Array) -> None:
    for s, path in enumerate(job.outputs["kept"]):
        labels = {"country": job.country, "sex": SEXES[s]}
        rows = long_table(labels, np.tile(job.years, len(rates)), AGES, {"mx": rates[:, :, s].astype(np.float32)})
        write_table(path, rows.add_column(2, "draw", pa.array(np.repeat(np.arange(len(rates)), rates[0, :, s].size))))


def _people(job: Job, estimates: Estimates, factors: Array) -> tuple[Array, Array]:
    problem = Problem.from_arrays(read_arrays(job.inputs["problem"][0]))
    at = Components(estimates.population[0], estimates.asfr, problem.known.srb, estimates.net_migration)
    sx, scale = survival_ratios(life_table(estimates.mx, SEXES)), job.read("totals", ["scale"]).scale[0]
    return population_draws(problem, at, sx, scale, factors, job.random("population"))


def run(job: Job) -> None:
    estimates = read_country(job.inputs)
    factors = np.ones((len(job.years), len(SEXES), len(BANDS), job.config.uncertainty.draws), np.float32)
    if "adult_draws" in job.inputs:
        factors = _factors(job, estimates)
    else:
        job.note("choice", "Supplied death rates come without errors: they have no intervals, and add none to others")
    people, tfr = _people(job, estimates, factors)
    totals = (people.sum(axis=2) + 1e-9) / (estimates.population.sum(axis=-1)[..., None] + 1e-9)
    flows = dict(zip(BAND_COLUMNS, np.moveaxis(np.log(factors), 2, 0), strict=True)) | {"tfr": np.stack([tfr, tfr], 1)}
    job.write_draws(
        "draws",
        {name: np.pad(logs, [(0, 1), (0, 0), (0, 0)]) for name, logs in flows.items()} | {"population": np.log(totals)},
    )
    job.write_cubes("rates", {name: v.astype(np.float32) for name, v in rate_bounds(estimates.mx, factors).items()})
    groups = sum_groups(estimates.population, FIVES)
    limits = bounds(people if varies(totals) else people * np.nan, groups)
    job.write_cubes("people", {"population": groups} | limits, FIVES)
    job.write_arrays("base", {"ratios": (people[-1] + 1e-9) / (groups[-1, ..., None] + 1e-9)})
    variants = indicators_with_bounds(estimates, drawn_counts(estimates, factors, totals, np.exp(tfr)))
    job.write("indicators", indicator_rows(job.country, job.years[0], variants).rename_columns({"location": "country"}))
    if "kept" in job.outputs:
        _keep_rates(job, drawn_rates(estimates.mx, factors))
