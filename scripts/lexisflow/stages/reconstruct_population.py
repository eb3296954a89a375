"""The second reconstruction, under the estimated mortality: the base population, fertility and migration."""

import numpy as np

from lexisflow.core.ages import SEXES
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.fields import prefixed
from lexisflow.core.life_table import life_table
from lexisflow.core.series import year_ranges
from lexisflow.migration.problem import Problem
from lexisflow.migration.world import Leeway
from lexisflow.mortality.crises import add_crises
from lexisflow.stages.crisis_tables import added_crises
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    problem = Problem.from_arrays(read_arrays(job.inputs["problem"][0]))
    baseline, registered = job.cubes("baseline", "mx", "registered_excess")
    mx = baseline + registered
    if "crises" in job.inputs:
        (exposure,) = job.cubes("denominators", "exposure")
        mx = add_crises(mx, added_crises(job), lambda _: exposure)[0]
    solution = problem.solve(survival_ratios(life_table(mx, SEXES)))
    fit = solution.fit
    if not fit.converged:
        job.note("not_converged", "The reconstruction did not settle on its benchmarks")
    if solution.refused:
        years = year_ranges(job.years[0] + np.array(solution.refused))
        job.note(
            "choice",
            f"The censuses of {years} differ by age from the projection by more than migration can explain, so only "
            "model patterns are fitted to them",
        )
    leeway = Leeway.of(problem.directions, fit.covariance, solution.by_age)
    arrays = prefixed(components=fit.components, leeway=leeway) | {"by_age": solution.by_age, "scale": fit.scale}
    job.write_arrays("reconstruction", arrays)
