"""Subtract the fitted bias from a country's observations (equation 10), and add its variance to theirs."""

import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.mortality.bias import adjusted
from lexisflow.stages.fit_world_bias import stored_bias
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    rows, arrays = job.read("selected"), read_arrays(job.inputs["bias"][0])
    groups = list(rows.groupby(["sex", "indicator"])) or [((SEXES[0], "45q15"), rows)]
    parts = [adjusted(own, stored_bias(arrays, *kind), job.config.previous.error_sd) for kind, own in groups]
    job.write_by_sex("observations", pd.concat(parts).sort_index().drop(columns="q5"))
