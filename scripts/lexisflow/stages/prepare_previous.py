"""Crisis-free versions of the previous revision's mortality and of child mortality, for every year."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.core.series import year_ranges
from lexisflow.mortality.child import HIGHEST_INFANT_SHARE, child_error, child_mortality
from lexisflow.mortality.previous import prepare_previous
from lexisflow.stages.crisis_tables import crisis_tables
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    mortality, population, years = job.read("mortality"), job.read("population"), job.years
    uncovered = (years < mortality.year_start.min()) | (years >= (mortality.year_start + mortality.year_span).max())
    uncovered |= (years + 1 < population.date.min()) | (years > population.date.max())
    if uncovered.any():
        job.note(
            "fallback",
            f"The previous revision does not reach {year_ranges(years[uncovered])}; its nearest values are used",
        )
    previous = prepare_previous(mortality, population, crisis_tables(job), years)
    job.write_cubes("previous", vars(previous))

    child = child_mortality(job.read("child"), job.read("indicators"), previous, years)
    if not child.estimated.all():
        job.note(
            "choice",
            f"Child mortality follows the previous revision in {year_ranges(years[~child.estimated])}, which "
            "its own table lacks",
        )
    if child.infant_capped.any():
        job.note(
            "fallback", f"1q0 was cut to {HIGHEST_INFANT_SHARE:.0%} of 5q0 in {year_ranges(years[child.infant_capped])}"
        )
    basis = np.where(child.estimated, "child_mortality", "previous_revision")
    sd = child_error(job.read("child"), years, child.estimated, job.config.previous.error_sd)
    parts = [
        pd.DataFrame(
            {"sex": sex, "year": years, "q1": child.q1[:, s], "q5": child.q5[:, s], "basis": basis, "log_sd": sd}
        )
        for s, sex in enumerate(SEXES)
    ]
    job.write_by_sex("child", pd.concat(parts))
