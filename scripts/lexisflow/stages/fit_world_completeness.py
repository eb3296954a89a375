"""World rule: how adults' completeness goes with children's in each region, and how far countries depart from that."""

from lexisflow.indirect.synthesis import fit_completeness
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def run(job: Job) -> None:
    regions = job.read("locations").set_index("country").region
    countries = [(regions[code], rows) for code, rows in job.read("pairs").groupby("country") if rows.used.any()]
    fit = fit_completeness(countries, job.years)
    if not fit.converged:
        job.note("not_converged", f"The world's fit of completeness stopped after {fit.sweeps} sweeps")
    job.write_world("fit", arrays_table(fit.to_arrays("completeness")), ["pairs", "locations"])
