"""The cohort-component projection from the base year to the last estimate."""

import numpy as np

from lexisflow.core.series import year_ranges
from lexisflow.errors import InputError
from lexisflow.stages.balance_migration import project_country, read_components
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    result = project_country(job, read_components(job), job.cubes("life_tables", "mx")[0])
    totals = result.population.sum(axis=-1)
    if (empty := totals.sum(axis=-1) <= 0).any():
        raise InputError(
            f"{job.country} has nobody left on 1 January {job.years[0] + np.argmax(empty)}: are its base population "
            "and migration in persons?"
        )
    gap = np.diff(totals, axis=0) - (result.births - result.deaths + result.net_migration).sum(axis=-1)
    if not (np.abs(gap) <= 1e-9 * totals.max()).all():
        raise ArithmeticError(f"the balancing equation fails for {job.country}")
    cut = result.emigration_cut.sum(axis=(1, 2))
    if cut.sum() > 1e-6:
        years = year_ranges(job.years[cut >= min(0.5, cut.max())])
        share = (cut / totals[:-1].sum(axis=-1)).max()
        kind = "fallback" if share > (1e-4 if job.params["supplied"] else 1e-2) else "choice"
        instead = "" if job.params["supplied"] else "; they are taken from other ages instead"
        job.note(
            kind,
            f"Emigration exceeded its cohort and was cut by {cut.sum():,.1f} persons in all, mostly in "
            f"{years}{instead}",
        )
    job.write_cubes("population", vars(result))
