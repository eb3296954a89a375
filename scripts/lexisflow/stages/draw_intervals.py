"""Draws of a country's death rates, and its indicators with their intervals."""

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.aggregation import Estimates, indicators_with_bounds
from lexisflow.core.intervals import BANDS, drawn_deaths, drawn_rates, rate_bounds
from lexisflow.core.series import year_ranges
from lexisflow.mortality.uncertainty import Evidence, baseline_factors, with_crises
from lexisflow.stages.crisis_tables import added_crises
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.draws import BAND_COLUMNS, read_draws
from lexisflow.tables.estimates import read_countries
from lexisflow.tables.store import write_table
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


def run(job: Job) -> None:
    (estimates,), estimated = read_countries(job.inputs), "adult_draws" in job.inputs
    factors = np.ones((len(job.years), len(SEXES), len(BANDS), job.config.uncertainty.draws), np.float32)
    if estimated:
        factors = _factors(job, estimates)
    else:
        job.note("choice", "Supplied death rates come without errors: they have no intervals, and add none to groups")
    job.write_draws("draws", dict(zip(BAND_COLUMNS, np.moveaxis(np.log(factors), 2, 0), strict=True)))
    limits = rate_bounds(estimates.mx, factors)
    job.write_cubes("rates", {name: (v if estimated else v * np.nan).astype(np.float32) for name, v in limits.items()})
    variants = indicators_with_bounds(estimates, drawn_deaths(estimates.deaths, factors) if estimated else None)
    job.write("indicators", indicator_rows(job.country, job.years[0], variants).rename_columns({"location": "country"}))
    if "kept" in job.outputs:
        _keep_rates(job, drawn_rates(estimates.mx, factors))
