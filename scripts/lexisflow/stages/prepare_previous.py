"""What a country's estimation starts from: the previous revision, or rough figures that stand in for it.

Mortality is made annual and crisis-free.
"""

import numpy as np
import pandas as pd

from lexisflow.census.counts import choose_censuses
from lexisflow.core.ages import SEXES, Array
from lexisflow.core.graduation import spread_open_group
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix, year_ranges
from lexisflow.errors import InputError
from lexisflow.mortality.completeness import stated_completeness
from lexisflow.mortality.previous import Previous, prepare_previous, single_age_population
from lexisflow.mortality.stand_in import rough_population, rough_rates
from lexisflow.stages.child_observations import from_surveys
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


def _rough_child_mortality(job: Job) -> pd.DataFrame:
    """The table `child_mortality`, or else the ends of a line through the logs of the observations of 5q0."""
    if len(given := job.read("child")):
        return given
    rows = pd.concat([from_surveys(job.read("surveys")), job.read("child_observations")])
    rows = rows[(rows.indicator == "5q0") & (rows.q > 0)]
    time, logs = rows.date - rows.date.mean(), np.log(rows.q)
    ends = np.array([time.min(), time.max()] if len(rows) else [])
    q = np.exp(logs.mean() + ends * (time * logs).sum() / ((time**2).sum() + 10))
    return pd.DataFrame({"year": (rows.date.mean() + ends).astype(int), "age_span": 5, "q": q})


def _stand_in(job: Job, population: tuple[Array, Array]) -> Previous:
    people, deaths = _spread(job, population, np.full((len(job.years), 2, 131), 0.2)), job.read("deaths")
    stated = [stated_completeness(job.read("completeness"), sex, job.years) for sex in SEXES]
    shares = np.stack([np.ones(len(job.years)) if z is None else z for z in stated], axis=1)
    mx = rough_rates(_rough_child_mortality(job), deaths[deaths.chosen], people * shares[..., None], job.years)
    if mx is None:
        raise InputError(
            f"{job.country} has no previous/mortality, no estimate or observation of child mortality, and no deaths "
            "under age 5 by sex in the "
            "years of this run: add one of them"
        )
    job.note(
        "choice",
        "There is no previous revision of mortality: nothing is anchored, and surveys get the world's average bias",
    )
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
    previous, origin = _previous(job)
    job.write_cubes(
        "previous", vars(previous) | {"stand_in": np.full(previous.mx.shape, origin != "previous_revision")}
    )
