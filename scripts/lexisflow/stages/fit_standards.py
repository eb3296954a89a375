"""World rule: the log-quadratic model's coefficients, as given or else fitted to the life tables at hand."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array, abridged_starts
from lexisflow.core.life_table import life_table
from lexisflow.mortality.logquad import fit_logquad
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_cubes

STARTS = abridged_starts(100)
EVERY = 5  # years; those between are interpolations


def _previous_tables(job: Job) -> Array:
    """Crisis-free abridged rates (table, sex, group) of the previous revision."""
    paths = job.inputs["previous"]
    rates = [read_cubes(paths[i : i + 2], ["mx"])[0][::EVERY] for i in range(0, len(paths), 2)]
    return life_table(np.concatenate(rates), SEXES).regroup(STARTS).mx


def run(job: Job) -> None:
    coefficients = job.read("logquad").query("sex != 'both'")
    fitted = coefficients.empty
    if fitted:
        tables = _previous_tables(job)
        job.note(
            "fallback",
            f"There is no standards/logquad, so the model is fitted to {len(tables):,} crisis-free life tables per "
            "sex of the previous revision",
        )
        ages = {"age_start": STARTS, "age_span": [*np.diff(STARTS), -1]}
        fits = [pd.DataFrame(vars(fit_logquad(tables[:, s], sex)) | ages) for s, sex in enumerate(SEXES)]
        coefficients = pd.concat(fits)[coefficients.columns]
    job.write_world("logquad", coefficients, ["previous"] if fitted else [])
