"""Give every observation that is not from registration a sampling error on the logit scale."""

from lexisflow.mortality.sampling import DEFAULT_RELATIVE_ERROR, impute_errors, logit_errors
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    rows = impute_errors(job.read("observations"), job.read("pooled"))
    if defaults := int(rows.se_basis.str.startswith("default").sum()):
        job.note(
            "fallback",
            f"{defaults} observations have no sampling error and no donors; {DEFAULT_RELATIVE_ERROR} logits is used",
        )
    rows = rows.assign(se_logit=logit_errors(rows.q.to_numpy(), rows.se.to_numpy()), observed_sex=rows.sex)
    job.write_by_sex("errors", rows)
