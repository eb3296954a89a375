"""A country's 45q15, 35q15 and 15q60 from its observations and the stored world effects, or from other engines."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.series import year_ranges
from lexisflow.inference.series import standard_normals, summarise
from lexisflow.mortality.adult import fit_country
from lexisflow.mortality.anchor import Anchor
from lexisflow.mortality.indicators import INDICATORS, hazard_of, safe_logit
from lexisflow.stages.engine_results import NEAR, SHARED_ERROR, adult_results
from lexisflow.stages.fit_world_mortality import model_inputs, stored_effects
from lexisflow.stages.given_series import is_anchored
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def _estimate(
    job: Job, s: int, previous: dict[str, Array], anchored: bool
) -> tuple[list[pd.DataFrame], dict[str, Array]]:
    """One sex's summaries, and the log errors (year, draw) in its hazards that are carried on to the life tables."""
    sex, settings, error = SEXES[s], job.config.mortality, job.config.previous
    arrays, rng = read_arrays(job.inputs["effects"][s]), job.random(SEXES[s])
    paired, parts, ceiling = standard_normals(rng, len(job.years), settings.draws), [], np.zeros(0)
    carried, size = {}, (len(job.years), job.config.uncertainty.draws)
    shared = standard_normals(job.random("shared"), *size)
    for indicator, (country,) in model_inputs(job, sex).items():
        world = stored_effects(arrays, sex, indicator)
        anchor = Anchor(
            safe_logit(previous[indicator][:, s]), error.error_sd, error.error_range, settings.anchor_distance
        )
        fit = fit_country(country, world, anchor if anchored else None)
        draws = fit.posterior.draw(
            standard_normals(rng, len(job.years), settings.draws) if indicator == "15q60" else paired
        )
        if indicator == "45q15":
            ceiling = draws
            if not len(country.observations):
                basis = "the previous revision and the regional curve" if anchored else "the regional curve alone"
                job.note("fallback", f"No usable {sex} observation of 45q15: the estimate rests on {basis}")
            if country.region not in world.general.groups:
                job.note(
                    "fallback", f"No {sex} observations inform the curve of {country.region}: default priors are used"
                )
        elif indicator == "35q15":
            if (crossed := (draws > ceiling).mean(axis=1) > 0.1).any():
                job.note(
                    "fallback",
                    f"Over a tenth of the {sex} draws of 35q15 were cut to 45q15 in {year_ranges(job.years[crossed])}",
                )
            draws = np.minimum(draws, ceiling)
        columns: dict[str, Any] = {name: expit(value) for name, value in summarise(draws).items()} | {
            "previous": previous[indicator][:, s],
            "basis": np.where(fit.years_from_data <= NEAR, "data", "previous_revision" if anchored else "model"),
            "anchor_weight": fit.anchor_weight,
            "hiv_model": country.hiv is not None,
            **{f"logit_{name}": value for name, value in fit.components.items()},
        }
        own = standard_normals(job.random(sex, indicator), *size)
        few = expit(fit.posterior.draw(SHARED_ERROR**0.5 * shared + (1 - SHARED_ERROR) ** 0.5 * own).astype(float))
        carried[indicator] = np.log(hazard_of(few) / hazard_of(columns["median"])[:, None])
        parts.append(pd.DataFrame({"sex": sex, "indicator": indicator, "year": job.years, **columns}))
    return parts, carried


def _previous(job: Job) -> dict[str, Array]:
    mx, stand_in = job.cubes("previous", "mx", "stand_in")
    table = life_table(mx, SEXES)
    return {name: np.where(stand_in[..., 0], np.nan, table.q(*ages)) for name, ages in INDICATORS.items()}


def by_hierarchy(job: Job) -> tuple[pd.DataFrame, dict[str, Array]]:
    """The UN's engine: the rows of `adult_mortality`, and the log errors (year, sex, draw) in their hazards."""
    previous = _previous(job)
    anchored = is_anchored(job, job.config.mortality.anchor_to_previous) and bool(np.isfinite(previous["45q15"]).all())
    parts, errors = zip(*(_estimate(job, s, previous, anchored) for s in range(len(SEXES))), strict=True)
    return pd.concat([*parts[0], *parts[1]]), {name: np.stack([own[name] for own in errors], 1) for name in INDICATORS}


def run(job: Job) -> None:
    rows, errors = adult_results(job, _previous(job)) if "engines" in job.inputs else by_hierarchy(job)
    job.write_by_sex("adult", rows)
    job.write_draws("draws", {name: errors[name] for name in ("45q15", "15q60")})
