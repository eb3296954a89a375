"""One country's mortality by the UN's engine, in the form in which engines are combined and compared."""

import numpy as np

from lexisflow.core.ages import SEXES
from lexisflow.engines.places import Estimate
from lexisflow.mortality.indicators import INDICATORS, indicators_of, safe_logit
from lexisflow.stages.build_baseline import estimated
from lexisflow.stages.estimate_adult_mortality import by_hierarchy
from lexisflow.stages.job import Job

Z80 = 1.281552


def run(job: Job) -> None:
    adult, errors = by_hierarchy(job)
    mx = estimated(job, adult)[0]
    logits = [*(safe_logit(adult[name].to_numpy()) for name in ("lower80", "median", "upper80")), adult.logit_regional]
    low, median, high, prior = np.reshape(logits, (4, len(SEXES), len(INDICATORS), -1)).swapaxes(1, 2)
    mean = safe_logit(indicators_of(mx))
    # The life tables are not matched to every indicator, so the error is the posterior's about their own value.
    sd = np.hypot((high - low) / (2 * Z80), mean - median)
    correlation = np.stack([np.corrcoef(errors["45q15"][:, s]) for s in range(len(SEXES))])
    job.write_arrays("estimate", vars(Estimate(mx, mean, sd, prior, correlation)))
