"""The first of two reconstructions, under the mortality that the work starts from, for the denominators of deaths."""

from dataclasses import replace

from lexisflow.core.ages import SEXES
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.life_table import life_table
from lexisflow.core.series import mid_year
from lexisflow.migration.patterns import settle
from lexisflow.stages.job import Job
from lexisflow.stages.priors import set_up


def run(job: Job) -> None:
    mx, crisis, rough = job.cubes("previous", "mx", "crisis_mx", "population")
    sx = survival_ratios(life_table(mx + crisis, SEXES))
    problem = set_up(job, sx, rough)
    job.write_arrays("problem", problem.to_arrays())
    first = replace(problem, method="auto" if problem.method == "bayesian" else problem.method).solve(sx)
    result = settle(first.fit.components, mx + crisis)
    people = mid_year(result.population) if job.config.reconstruction.iterate else rough
    migrants = {"net_migration": result.net_migration, "prior_migration": problem.known.migration}
    job.write_cubes("denominators", {"population": people + 1e-9, "exposure": result.exposure, **migrants})
