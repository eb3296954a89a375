"""A country's crises, read for the stages that take them out, add them and draw them."""

from lexisflow.mortality.crises import Crises, CrisisTables
from lexisflow.stages.job import Job


def crisis_tables(job: Job) -> CrisisTables:
    return CrisisTables(job.read("crises"), job.read("patterns"), job.read("crises_by_age"))


def added_crises(job: Job) -> Crises:
    """Those of the years whose rates do not come from complete, unsmoothed registration."""
    return crisis_tables(job).in_years(job.years).without(job.read("routes").crises_in_data.to_numpy())
