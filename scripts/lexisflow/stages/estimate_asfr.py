"""One country's fertility by five-year age group, by ST-GPR."""

from lexisflow.engines.fertility import fit_place
from lexisflow.stages.fit_world_asfr import read_mothers
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    rates, total = fit_place(job.country, read_mothers(job)[job.country], read_arrays(job.inputs["world"][0]))
    job.write_arrays("estimate", {"rates": rates, **vars(total)})
