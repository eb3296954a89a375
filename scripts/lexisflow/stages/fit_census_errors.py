"""World rule: the mixed model of the net errors that post-enumeration surveys have found."""

from collections.abc import Mapping

import numpy as np

from lexisflow.census.enumeration import ErrorModel, Place, fit_error_model
from lexisflow.core.ages import Array
from lexisflow.core.fields import below
from lexisflow.inference.hierarchy import Fit
from lexisflow.stages.given_series import covariate
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def places(job: Job, surveyed_only: bool = False) -> list[Place]:
    """The countries among the job's inputs, as the model sees them."""
    errors, covariates = job.by_country("errors"), job.by_country("covariates")
    q5, found = job.read("child", ["country", "year", "q5"]).groupby(["country", "year"]).q5.mean(), []
    for row in job.read("locations").itertuples():
        own, known = errors[row.country].drop_duplicates(), covariates[row.country]
        if len(own) or not surveyed_only:
            schooling, gdp = (covariate(known, name, job.years) for name in ("schooling", "gdp_per_capita"))
            values = np.stack([np.log(q5[row.country].clip(1e-4)), schooling, np.log(np.maximum(gdp, 1))], axis=1)
            areas = [
                f"{kind} {name}" for kind in ("region", "subregion") if isinstance(name := getattr(row, kind), str)
            ]
            found.append(Place(areas, job.years, values, own.year.to_numpy(), own.net_error.to_numpy()))
    return found


def stored_error_model(arrays: Mapping[str, Array]) -> ErrorModel:
    return ErrorModel(list(below(arrays, "area")), Fit.from_arrays(arrays, "errors"))


def run(job: Job) -> None:
    model = fit_error_model(places(job, surveyed_only=True))
    if not model.fit.converged:
        job.note("not_converged", "The model of census errors did not converge")
    if not model.fit.groups:
        job.note("choice", "There are no post-enumeration surveys, so censuses get the default prior's net errors")
    arrays = model.fit.to_arrays("errors") | {f"area/{area}": i for i, area in enumerate(model.areas)}
    job.write_world("model", arrays_table(arrays), ["errors", "covariates", "child", "locations"])
