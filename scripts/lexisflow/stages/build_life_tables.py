"""Complete life tables, ages 0-130, from the rates with crises."""

from lexisflow.core.ages import SEXES
from lexisflow.core.life_table import life_table
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    job.write_cubes("life_tables", life_table(job.cubes("mortality", "mx")[0], SEXES).columns())
