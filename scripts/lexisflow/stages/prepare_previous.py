"""What a country's estimation starts from: the previous revision, or rough figures that stand in for it.

Mortality is made annual and crisis-free, and so is child mortality.
"""

import numpy as np
import pandas as pd

from lexisflow.census.counts import choose_censuses
from lexisflow.core.ages import SEXES, Array
from lexisflow.core.graduation import spread_open_group
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix, year_ranges
from lexisflow.errors import InputError
from lexisflow.mortality.child import HIGHEST_INFANT_SHARE, child_error, child_mortality
from lexisflow.mortality.completeness import stated_completeness
from lexisflow.mortality.previous import Previous, prepare_previous, single_age_population
from lexisflow.mortality.stand_in import rough_population, rough_rates
from lexisflow.stages.crisis_tables import crisis_tables
from lexisflow.stages.given_series import supplied_rates
from lexisflow.stages.job import Job, supplied_cube


def _population(job: Job) -> tuple[Array, Array]:
    """Dates, and persons (date, sex, age up to an open one)."""
    rows = job.read("population")
    if len(rows := rows[rows.sex != "both"]):
        if (uncovered := (job.years + 1 < rows.date.min()) | (job.years > rows.date.max())).any():
            years = year_ranges(job.years[uncovered])
            job.note("fallback", f"The previous revision's population does not reach {years}; its nearest is used")
        return single_age_population(rows)
    if censuses := [census for census in choose_censuses(job.read("censuses")) if not census.reason]:
        job.note("choice", "There is no previous population; the work starts from one interpolated between censuses")
        return job.years + 0.5, rough_population(censuses, job.years + 0.5)
    if len(supplied := job.read("supplied_base")):
        return job.years[:1] + 0.5, supplied_cube(supplied, "population", job.years[:1])
    raise InputError(f"{job.country} has no census with all ages of both sexes, no previous and no supplied population")


def _spread(job: Job, population: tuple[Array, Array], mx: Array) -> Array:
    people = np.tensordot(interpolation_matrix(population[0], job.years + 0.5), population[1], 1)
    return spread_open_group(people, life_table(mx, SEXES).nLx)


def _stand_in(job: Job, population: tuple[Array, Array]) -> Previous:
    people, deaths = _spread(job, population, np.full((len(job.years), 2, 131), 0.2)), job.read("deaths")
    stated = [stated_completeness(job.read("completeness"), sex, job.years) for sex in SEXES]
    shares = np.stack([np.ones(len(job.years)) if z is None else z for z in stated], axis=1)
    mx = rough_rates(job.read("child"), deaths[deaths.chosen], people * shares[..., None], job.years)
    if mx is None:
        raise InputError(
            f"{job.country} has no previous/mortality, no child_mortality, and no deaths under age 5 by sex in the "
            "years of this run: add one of them"
        )
    job.note(
        "choice",
        "There is no previous revision of mortality: nothing is anchored, and surveys get the world's average bias",
    )
    if job.read("child").empty:
        job.note("fallback", "Child mortality is taken from registered deaths, with the completeness of adults'")
    return Previous(mx, np.maximum(crisis_tables(job).in_years(job.years).rates(people), -mx / 2), people)


def _previous(job: Job) -> tuple[Previous, str]:
    population, mortality = _population(job), job.read("mortality")
    if len(job.read("supplied", ["age"])):
        mx = supplied_rates(job)[0]
        return Previous(mx, 0 * mx, _spread(job, population, mx)), "supplied"
    if not (mortality.sex != "both").any():
        return _stand_in(job, population), "stand_in"
    end = (mortality.year_start + mortality.year_span).max()
    if (uncovered := (job.years < mortality.year_start.min()) | (job.years >= end)).any():
        years = year_ranges(job.years[uncovered])
        job.note("fallback", f"The previous revision does not reach {years}; its nearest values are used")
    return prepare_previous(mortality, population, crisis_tables(job), job.years), "previous_revision"


def run(job: Job) -> None:
    (previous, origin), years = _previous(job), job.years
    job.write_cubes(
        "previous", vars(previous) | {"stand_in": np.full(previous.mx.shape, origin != "previous_revision")}
    )
    estimates, indicators = (job.read(name)[: 0 if origin == "supplied" else None] for name in ("child", "indicators"))
    child = child_mortality(estimates, indicators, previous, years)
    if origin != "supplied" and not child.estimated.all():
        source = "the previous revision" if origin == "previous_revision" else "registration, or a fall of 3% a year,"
        job.note(
            "choice",
            f"Child mortality follows {source} in {year_ranges(years[~child.estimated])}, which its own table lacks",
        )
    if child.infant_capped.any():
        job.note(
            "fallback", f"1q0 was cut to {HIGHEST_INFANT_SHARE:.0%} of 5q0 in {year_ranges(years[child.infant_capped])}"
        )
    error = job.config.previous.error_sd * (2 if origin == "stand_in" else 1)
    columns = {
        "basis": np.where(child.estimated, "child_mortality", origin),
        "log_sd": child_error(estimates, years, child.estimated, error),
    }
    parts = [
        pd.DataFrame({"sex": sex, "year": years, "q1": child.q1[:, s], "q5": child.q5[:, s], **columns})
        for s, sex in enumerate(SEXES)
    ]
    job.write_by_sex("child", pd.concat(parts))
