"""World rule: the median sampling errors that stand in for missing ones."""

from lexisflow.mortality.sampling import pool_errors
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    job.write_world("pooled", pool_errors(job.read("observations")), ["observations"])
