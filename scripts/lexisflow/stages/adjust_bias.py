"""Subtract the fitted bias from a country's observations (equation 10), and add its variance to theirs."""

import numpy as np
from scipy.special import expit

from lexisflow.mortality.bias import fitted_bias, is_adjusted
from lexisflow.mortality.indicators import logits_per_log_rate, safe_logit
from lexisflow.stages.fit_world_bias import stored_bias
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    rows, arrays, previous = job.read("selected"), read_arrays(job.inputs["bias"][0]), job.config.previous
    bias, se_bias, absorbed = np.zeros((3, len(rows)))
    for (sex, indicator), group in rows[is_adjusted(rows)].groupby(["sex", "indicator"]):
        world = stored_bias(arrays, sex, indicator)
        bias[group.index], se_bias[group.index], absorbed[group.index] = fitted_bias(group, world)
    free = rows.q_crisis_free.to_numpy()
    se_previous = absorbed * previous.error_sd * logits_per_log_rate(rows.q_previous.fillna(0.5).to_numpy())
    adjusted = rows.assign(
        bias=bias,
        se_bias=se_bias,
        se_previous=se_previous,
        q_adjusted=np.where(bias == 0, free, expit(safe_logit(free) - bias)),
        se_logit=np.sqrt(rows.se_sampling**2 + rows.se_conversion**2 + se_bias**2 + se_previous**2),
    )
    job.write_by_sex("observations", adjusted.drop(columns="q5"))
