"""Add crisis deaths to the baseline rates."""

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.components import Components
from lexisflow.core.series import year_ranges
from lexisflow.mortality.crises import add_crises
from lexisflow.stages.balance_migration import project_country, read_components
from lexisflow.stages.crisis_tables import added_crises
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def with_crises(job: Job, components: Components) -> Array:
    baseline, registered = job.cubes("baseline", "mx", "registered_excess")
    mx = baseline
    if "crises" in job.inputs:
        crises = added_crises(job)
        if crises.own:
            years = year_ranges(job.years[[own.year for own in crises.own]])
            job.note("choice", f"Crisis deaths of {years} follow the country's own pattern in crises_by_age")
        mx, deaths = add_crises(
            baseline + registered, crises, lambda rates: project_country(job, components, rates).exposure
        )
        stated = crises.deaths.sum(axis=1)
        if (missed := np.abs(deaths - stated) > 0.5 + 1e-3 * np.abs(stated)).any():
            job.note(
                "fallback",
                f"The crises of {year_ranges(job.years[missed])} give {deaths[missed].sum():,.0f} deaths in place of "
                f"{stated[missed].sum():,.0f}, because rates reached their limits",
            )
    return mx


def run(job: Job) -> None:
    mx = with_crises(job, read_components(job))
    if "family" in job.inputs:
        mx = read_arrays(job.inputs["family"][0])[f"mx/{job.country}"]
    job.write_cubes("mortality", {"mx": mx})
