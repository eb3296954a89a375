"""A country's model life tables, for `build_baseline`: which model, matched to what, with a record of each choice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.mortality.logquad import LogQuad
from lexisflow.mortality.model_route import Targets, model_rates
from lexisflow.stages.fit_standards import stored_model, untreated_by_sex
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays

# Years from an observation of 15q60 at which its unanchored estimate counts for 1 / e beside the model's own value.
REACH_OF_15Q60 = 15


@dataclass(frozen=True)
class ModelTables:
    """`mx` (year, sex, age) is the model's, and `estimates` are the levels that the empirical route is held to."""

    name: str
    mx: Array
    strained: Array
    estimates: Targets
    logquad: Sequence[LogQuad]


def by_sex(rows: pd.DataFrame, column: str) -> Array:
    """A column of a table that has every year for women and then for men, as an array (year, sex)."""
    return rows[column].to_numpy().reshape(len(SEXES), -1).T


def _trust_in_15q60(job: Job, rows: pd.DataFrame) -> Array:
    """Far from data and anchor, the estimate is only a regional curve in 5q0, and the model table knows more."""
    method = job.choice("old_age_method")
    if method == "15q60" or method == "none" or not job.config.life_tables.match_15q60:
        return np.full((len(job.years), len(SEXES)), float(method == "15q60"))
    apart = np.abs(job.years[:, None] - job.years)[..., None]
    distance = np.where(by_sex(rows, "basis") == "data", apart, np.inf).min(axis=1)
    return np.where(by_sex(rows, "basis") == "previous_revision", 1, np.exp(-((distance / REACH_OF_15Q60) ** 2)))


def model_tables(job: Job, previous: Array, adult: pd.DataFrame) -> ModelTables:
    arrays, child = read_arrays(job.inputs["standards"][0]), job.read("child")
    q45, q60 = (adult[adult.indicator == name] for name in ("45q15", "15q60"))
    estimates = Targets(by_sex(child, "q1"), by_sex(child, "q5"), by_sex(q45, "median"))
    name = job.choice("model_life_table") or ("hiv" if adult.hiv_model.any() else "logquad")
    logquad, model = stored_model(arrays, "logquad"), stored_model(arrays, name)
    if not model:
        job.note("fallback", f"standards/model_life_tables has no family {name}; the log-quadratic model stands in")
        name, model = "logquad", logquad
    asked = job.choice("model_match")
    if asked in ("e0", "5q0") and name == "hiv":
        job.note("fallback", f"The HIV model cannot be matched to {asked} alone, and is given all its indicators")
        asked = ""
    if asked == "e0" and job.cubes("previous", "stand_in")[0].any():
        job.note("fallback", "There is no previous revision whose e0 could be matched, so all indicators are")
        asked = ""
    targets = {
        "e0": Targets(None, None, None, e0=life_table(previous, SEXES).ex[..., 0]),
        "5q0": Targets(None, estimates.q5, None),
        "5q0+45q15": replace(estimates, q1=None),
    }.get(asked, estimates)
    mx, strained = model_rates(model, targets, untreated_by_sex(job.read("hiv"), job.years))
    own, trust = life_table(mx, SEXES).q(60, 15), _trust_in_15q60(job, q60)
    estimates = replace(estimates, q60=own + trust * (by_sex(q60, "median") - own))
    if asked:
        job.note("choice", f"The model life table is matched to {asked}, as the settings table asks")
    if not asked or job.choice("old_age_method") == "15q60":
        mx = replace(Targets.of(mx), q60=estimates.q60).match(mx)
    return ModelTables(name, mx, strained, estimates, logquad)
