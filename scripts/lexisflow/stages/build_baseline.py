"""Crisis-free death rates at ages 0-130: the log-quadratic model, or the rates that the user supplied."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import OPEN_AGE, SEXES, Array
from lexisflow.core.old_age import extend_open_group
from lexisflow.core.series import year_ranges
from lexisflow.mortality.baseline import baseline_rates
from lexisflow.mortality.logquad import LogQuad
from lexisflow.stages.job import Job, supplied_cube

# The range of k in the life tables that the model was built on (Wilmoth and others 2012).
USUAL_K = 4


def _by_sex(rows: pd.DataFrame, column: str) -> Array:
    return rows.pivot(index="year", columns="sex", values=column)[list(SEXES)].to_numpy()


def _supplied(job: Job) -> Array:
    mx = supplied_cube(job.read("supplied"), "mx", job.years)
    job.note("choice", "Mortality is supplied: it is used as it is, without observations and without adding crises")
    if mx.shape[-1] <= OPEN_AGE:
        mx, fell_back = extend_open_group(mx)
        if fell_back.any():
            years = year_ranges(job.years[fell_back.any(axis=1)])
            job.note(
                "fallback",
                f"The supplied old-age rates of {years} give no usable slope or have no deaths in the open group; a "
                "bounded Kannisto curve extends them",
            )
    return mx


def _modelled(job: Job) -> Array:
    coefficients, child, adult = job.read("logquad"), job.read("child"), job.read("adult")
    coefficients = coefficients.sort_values("age_start").set_index("sex")
    models = [LogQuad(sex, *coefficients.loc[sex, ["a", "b", "c", "v"]].to_numpy().T) for sex in SEXES]
    q45 = _by_sex(adult[adult.indicator == "45q15"], "median")
    baseline = baseline_rates(models, _by_sex(child, "q1"), _by_sex(child, "q5"), q45)
    for family in job.setting("model_life_table"):
        if family.lower() != "logquad":
            job.note(
                "choice",
                f"The settings table asks for the {family} life table; this version has only the log-quadratic model",
            )
    if (unusual := (np.abs(baseline.k) > USUAL_K).any(axis=1)).any():
        job.note(
            "fallback",
            "Adult mortality is beyond the log-quadratic model's usual range for its child mortality in "
            f"{year_ranges(job.years[unusual])}: 45q15 is met, but the age pattern is doubtful",
        )
    if baseline.slope_bounded.any():
        job.note(
            "fallback",
            f"The slope of old-age mortality was bounded in {year_ranges(job.years[baseline.slope_bounded])}",
        )
    return baseline.mx


def run(job: Job) -> None:
    job.write_cubes("baseline", {"mx": _supplied(job) if "supplied" in job.inputs else _modelled(job)})
