"""Crisis-free death rates at ages 0-130, by the empirical or the model route, by another engine, or as the user
supplied them.
"""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.old_age import LAWS
from lexisflow.core.series import year_ranges
from lexisflow.mortality.empirical_route import fill_years, is_direct, observed_rates
from lexisflow.mortality.model_route import Targets, model_rates
from lexisflow.mortality.old_ages import DEFAULT_AGE, by_law, from_later_tables, implausibility, replace_old_ages
from lexisflow.mortality.registered import Registered
from lexisflow.stages.engine_results import baseline_results
from lexisflow.stages.given_series import supplied_rates
from lexisflow.stages.job import Job
from lexisflow.stages.model_tables import ModelTables, model_tables
from lexisflow.stages.registered_years import registered_years

CHILD_TOLERANCE = 0.1
ROUTE_DEFAULTS = {
    "model": "",
    "smoothing": "",
    "crises_in_data": False,
    "vetted": False,
    "years_from_data": 999,
    "old_age_correction": 0.0,
}


def _supplied(job: Job) -> Array:
    mx, fell_back = supplied_rates(job)
    job.note("choice", "Mortality is supplied: it is used as it is, without observations and without adding crises")
    if len(fell_back):
        job.note(
            "fallback",
            f"The supplied old-age rates of {year_ranges(fell_back)} give no usable slope or have no deaths in the "
            "open group; a bounded Kannisto curve extends them",
        )
    return mx


def _choose_route(job: Job, data: Registered) -> tuple[Registered | None, str, str]:
    """The registered years to use, if the route is empirical; how they are smoothed; and why."""
    limits, asked = job.config.life_tables, job.choice("mortality_route")
    deaths = np.array([sum(one.deaths.sum() for one in pair) for pair in data.series])
    typical = np.median(deaths) if len(deaths) else 0
    by_size = "age_period" if typical >= limits.few_deaths else "topals"
    unsmoothed = typical >= limits.many_deaths or data.vetted.sum() > len(deaths) / 2
    smoothing = job.choice("smoothing") or ("none" if unsmoothed else by_size)
    usable = is_direct(data, smoothing) | ~data.crisis
    found = f"{usable.sum()} usable years of registration by age, with {deaths[usable].sum():,.0f} deaths"
    enough = usable.sum() >= limits.least_years and deaths[usable].sum() >= limits.least_deaths
    if asked == "empirical" and not usable.any():
        job.note("fallback", "The settings table asks for the empirical route, but no year of registration can be used")
    elif asked:
        enough, found = asked == "empirical", f"the settings table asks for it; {found}"
    return data.subset(usable) if enough and usable.any() else None, smoothing, found


def _correct_old_ages(job: Job, data: Registered, mx: Array, tables: ModelTables) -> tuple[Array, Array]:
    """Step g, for the registered years: the rates, and how far those of each year and sex were replaced."""
    method, age = job.choice("old_age_method"), int(job.choice("old_age_from") or DEFAULT_AGE)
    if method in (*LAWS, "15q60", "none") or not (method or job.config.life_tables.correct_old_ages):
        return mx, np.zeros(mx.shape[:2])
    reference = model_rates(tables.logquad, Targets.of(mx))[0]
    doubt = implausibility(mx, reference, data.at) * ~data.vetted[:, None]
    later = None if method == "logquad" else from_later_tables(mx, reference, doubt)
    if method == "later_tables" and later is None:
        job.note("fallback", "There are too few sound later tables for old ages; the log-quadratic model stands in")
    weight = np.ones_like(doubt) if method == "logquad" else doubt
    if weight.any():
        why = "as the settings table asks" if method == "logquad" else "because they are implausible"
        job.note(
            "choice",
            f"The registered rates from age {age - 10} in {year_ranges(job.years[data.at[weight.any(axis=1)]])} are "
            f"moved towards {'the log-quadratic model' if later is None else 'the pattern of later tables'}, {why}",
        )
    return replace_old_ages(mx, reference if later is None else later, age, weight), weight


def estimated(job: Job, adult: pd.DataFrame) -> tuple[Array, Array, pd.DataFrame]:
    """Crisis-free rates, the crises that registration itself shows, and each year's route."""
    (previous, crisis), (population,) = (
        job.cubes("previous", "mx", "crisis_mx"),
        job.cubes("denominators", "population"),
    )
    tables = model_tables(job, previous, adult)
    mx, excess = tables.mx, np.zeros_like(tables.mx)
    data, smoothing, reason = _choose_route(job, registered_years(job, population, mx, crisis))
    routes = pd.DataFrame({"year": job.years, "route": "model", "reason": reason} | ROUTE_DEFAULTS).assign(
        model=tables.name
    )
    if data is not None:
        observed = observed_rates(data, mx, crisis, tables.estimates, smoothing)
        corrected, moved = _correct_old_ages(job, data, observed.mx, tables)
        mx, weight = fill_years(data.at, corrected, mx, tables.estimates)
        excess[data.at] = np.maximum(observed.excess, -0.99 * corrected)
        apart = np.abs(np.log(life_table(corrected[..., :6], SEXES).q(0, 5) / tables.estimates.at(data.at).q5)).mean(
            axis=1
        )
        if (
            apart := apart > CHILD_TOLERANCE + 2 / np.sqrt((corrected * data.exposure)[..., :5].sum(axis=(1, 2)) + 1)
        ).any():
            job.note(
                "choice",
                f"The registered 5q0 of {year_ranges(job.years[data.at[apart]])} is far from the estimate of child "
                "mortality, and is kept because its source is in crvs.complete_sources",
            )
        routes["years_from_data"] = np.abs(np.arange(len(mx))[:, None] - data.at).min(axis=1)
        routes.loc[weight >= 0.5, "route"] = "lee_carter"
        used = np.where(observed.direct, "none", "moving_average_3" if smoothing == "none" else smoothing)
        own = {"route": "empirical", "smoothing": used, "crises_in_data": observed.direct}
        for name, values in (
            own | {"vetted": data.vetted & observed.direct, "old_age_correction": moved.max(axis=1)}
        ).items():
            routes.loc[data.at, name] = values
    if (strained := tables.strained & (routes.route == "model").to_numpy()).any():
        job.note(
            "fallback",
            "Adult mortality is beyond the log-quadratic model's usual range for its child mortality in "
            f"{year_ranges(job.years[strained])}: 45q15 is met, but the age pattern is doubtful",
        )
    if (law := job.choice("old_age_method")) in LAWS:
        age = int(job.choice("old_age_from") or DEFAULT_AGE)
        mx, before = replace_old_ages(mx, by_law(mx, law, age), age), mx
        excess, routes["old_age_correction"] = excess * mx / before, 1.0
        job.note("choice", f"Rates from age {age} follow the {law} law, as the settings table asks")
    job.note("choice", f"Life tables take the {'model' if data is None else 'empirical'} route: {reason}")
    return mx, excess, routes


def run(job: Job) -> None:
    if "supplied" in job.inputs:
        mx = _supplied(job)
        routes = pd.DataFrame({"year": job.years, "route": "supplied", "reason": "supplied/mortality"} | ROUTE_DEFAULTS)
        excess = np.zeros_like(mx)
    elif "engines" in job.inputs:
        mx, columns = baseline_results(job)
        excess, routes = 0 * mx, pd.DataFrame({"year": job.years, "route": "", "reason": ""} | ROUTE_DEFAULTS | columns)
    else:
        mx, excess, routes = estimated(job, job.read("adult"))
    job.write_cubes("baseline", {"mx": mx, "registered_excess": excess})
    job.write_both("routes", routes)
