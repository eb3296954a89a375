"""Give every observation that is not from registration a sampling error on the logit scale."""

import numpy as np
import pandas as pd

from lexisflow.mortality.sampling import DEFAULT_RELATIVE_ERROR, impute_errors, logit_errors
from lexisflow.stages.job import Job
from lexisflow.surveys.published import SUPERSEDED, superseded
from lexisflow.surveys.siblings import METHOD


def run(job: Job) -> None:
    published, own = job.read("observations"), job.read("surveys")
    indirect = job.read("indirect").drop(columns="sex").rename(columns={"observed_sex": "sex"})
    again = superseded(published, own[own.method == METHOD]) & (published.method == METHOD)
    rows = pd.concat([published.assign(reason=np.where(again, SUPERSEDED, "")), indirect], ignore_index=True)
    rows = impute_errors(rows.astype({"reason": "str"}), job.read("pooled"))
    if defaults := int(rows.se_basis.str.startswith("default").sum()):
        job.note(
            "fallback",
            f"{defaults} observations have no sampling error and no donors; {DEFAULT_RELATIVE_ERROR} logits is used",
        )
    rows = rows.assign(se_logit=logit_errors(rows.q.to_numpy(), rows.se.to_numpy()), observed_sex=rows.sex)
    job.write_by_sex("errors", rows)
