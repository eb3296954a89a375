"""World rule: the pull on every country's reconstruction that makes the world's net migration zero."""

import numpy as np
import pandas as pd

from lexisflow.core.series import year_ranges
from lexisflow.migration.world import world_pull
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays

LARGE_IMBALANCE = 4  # SDs of the sum


def run(job: Job) -> None:
    imbalance, covariance = np.zeros(len(job.years)), np.zeros((len(job.years),) * 2)
    for path in job.inputs["reconstructions"]:
        arrays = read_arrays(path)
        imbalance += arrays["components/migration"].sum(axis=(1, 2))
        covariance += arrays["leeway/covariance"]
    sd = np.sqrt(np.diag(covariance))
    if (fixed := (sd == 0) & (np.abs(imbalance) > 1)).any():
        job.note(
            "fallback", f"All migration of {year_ranges(job.years[fixed])} is given, so the world's is not balanced"
        )
    if (large := (sd > 0) & (np.abs(imbalance) > LARGE_IMBALANCE * sd)).any():
        years = year_ranges(job.years[large])
        job.note("fallback", f"The countries' net migration is far from adding up to zero in {years}, and is made to")
    rows = pd.DataFrame(
        {"year": job.years, "imbalance": imbalance, "sd": sd, "pull": world_pull(imbalance, covariance)}
    )
    job.write_world("balance", rows, ["reconstructions"])
