"""World rule: regional curves, average HIV effects and variances of adult mortality, for one sex."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Fit
from lexisflow.mortality.adult import Country, WorldEffects, fit_world
from lexisflow.mortality.hiv import hiv_series, peak_prevalence
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.mortality.observations import Observations
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def model_inputs(job: Job, sex: str) -> dict[str, list[Country]]:
    """For each indicator, the countries among the job's inputs as the model sees them."""
    settings, observations, hiv = job.config.mortality, job.read("observations"), job.by_country("hiv")
    q5 = job.read("child").groupby(["country", "year"]).q5.mean()
    observations = observations[(observations.sex == sex) & observations.used]
    positions = observations.groupby(["country", "indicator"]).indices
    everything, nothing = (
        Observations.from_table(observations, job.config.previous.error_range),
        pd.Index([], dtype=int),
    )
    countries: dict[str, list[Country]] = {indicator: [] for indicator in INDICATORS}
    for code, region in job.read("locations", ["country", "region"]).itertuples(index=False):
        rows = hiv[code]
        epidemic = (
            hiv_series(rows, sex, job.years) if peak_prevalence(rows, job.years) >= settings.hiv_prevalence else None
        )
        country = Country(
            settings.merge_regions.get(region, region), job.years, q5[code].to_numpy(), everything, epidemic
        )
        for indicator in INDICATORS:
            countries[indicator].append(
                replace(country, observations=everything.subset(positions.get((code, indicator), nothing)))
            )
    return countries


def stored_effects(arrays: Mapping[str, Array], sex: str, indicator: str) -> WorldEffects:
    return WorldEffects(
        sex, indicator, *(Fit.from_arrays(arrays, f"{indicator}/{step}") for step in ("general", "hiv"))
    )


def run(job: Job) -> None:
    sex, settings = job.wildcards["sex"], job.config.mortality
    arrays: dict[str, Any] = {}
    for indicator, countries in model_inputs(job, sex).items():
        world = fit_world(countries, sex, indicator, settings.hiv_start, settings.pool_country_sds)
        for step, fit in (("general", world.general), ("hiv", world.hiv)):
            if not fit.converged:
                job.note(
                    "not_converged", f"The world's {step} fit of {sex} {indicator} stopped after {fit.sweeps} sweeps"
                )
            arrays |= fit.to_arrays(f"{indicator}/{step}")
    job.write_world("effects", arrays_table(arrays), ["observations", "child", "hiv", "locations"])
