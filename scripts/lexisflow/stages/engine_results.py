"""The chosen engine's estimate, or the ensemble's, in the form of the stages that follow every engine."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.intervals import BOUNDS
from lexisflow.engines.ensemble import combine
from lexisflow.engines.places import Estimate
from lexisflow.inference.series import mirrored_normals
from lexisflow.mortality.indicators import INDICATORS, hazard_of
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays

# A year rests on data if an observation lies within this many years of it.
NEAR = 3
# Between the errors of the sexes, and of 45q15 and 15q60. Each is fitted alone, but all rest on the same sources.
SHARED_ERROR = 0.7


def years_from(years: Array, dates: pd.Series) -> Array:
    return np.abs(years[:, None] + 0.5 - dates.to_numpy()).min(axis=1, initial=np.inf)


def chosen_estimate(job: Job) -> Estimate:
    estimates = [Estimate.from_arrays(read_arrays(path)) for path in job.inputs["engines"]]
    if len(estimates) == 1:
        return estimates[0]
    dates = job.read("observations").query("used and indicator == '45q15'").date
    return combine(estimates, read_arrays(job.inputs["weights"][0])["weights"], years_from(job.years, dates))


def adult_results(job: Job, previous: dict[str, Array]) -> tuple[pd.DataFrame, dict[str, Array]]:
    """The rows of `adult_mortality`, and the log errors (year, sex, draw) in the indicators' hazards."""
    estimate, seen, size = (
        chosen_estimate(job),
        job.read("observations").query("used"),
        (len(job.years), job.config.uncertainty.draws),
    )
    shared, parts, errors = (
        mirrored_normals(job.random("shared"), *size),
        [],
        np.empty((len(INDICATORS), size[0], len(SEXES), size[1])),
    )
    for s, sex in enumerate(SEXES):
        factor = np.linalg.cholesky(estimate.correlation[s] + 1e-5 * np.eye(len(job.years)))
        for i, name in enumerate(INDICATORS):
            mean, sd, prior = estimate.mean[i, s], estimate.sd[i, s], estimate.prior[i, s]
            limits = {bound: expit(mean + ndtri(share) * sd) for bound, share in ({"median": 0.5} | BOUNDS).items()}
            near = (
                years_from(
                    job.years, seen.date[(seen.sex == sex) & (seen.indicator == ("15q60" if i == 2 else "45q15"))]
                )
                <= NEAR
            )
            columns = {
                "previous": previous[name][:, s],
                "basis": np.where(near, "data", "model"),
                "anchor_weight": 0.0,
                "hiv_model": False,
            }
            columns |= {
                "logit_regional": prior,
                "logit_offset": 0.0,
                "logit_temporal": mean - prior,
                "logit_hiv": 0.0,
                "logit_anchor": 0.0,
            }
            parts.append(pd.DataFrame({"sex": sex, "indicator": name, "year": job.years, **limits, **columns}))
            normals = SHARED_ERROR**0.5 * shared + (1 - SHARED_ERROR) ** 0.5 * mirrored_normals(
                job.random(sex, name), *size
            )
            errors[i, :, s] = np.log(
                hazard_of(expit(mean[:, None] + sd[:, None] * (factor @ normals))) / hazard_of(expit(mean))[:, None]
            )
        if not len(seen[(seen.sex == sex) & (seen.indicator == "45q15")]):
            job.note(
                "fallback", f"No usable {sex} observation of 45q15: the estimate rests on covariates and the region"
            )
    return pd.concat(parts), dict(zip(INDICATORS, errors, strict=True))


def baseline_results(job: Job) -> tuple[Array, dict[str, object]]:
    """Crisis-free rates, and the columns of `mortality_routes` that an engine sets."""
    place, engine = read_arrays(job.inputs["places"][0]), job.params["engine"]
    registered = np.flatnonzero(place["exposure"].any(axis=(1, 2)))
    distance = np.abs(np.arange(len(job.years))[:, None] - registered).min(axis=1, initial=999)
    columns = {"route": engine, "reason": f"mortality.engine is {engine}", "model": engine}
    return chosen_estimate(job).mx, columns | {"vetted": place["vetted"] > 0, "years_from_data": distance}
