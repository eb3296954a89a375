"""Gather all observations of a country, put them on the three indicators and apply the inclusion criteria."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.core.life_table import life_table
from lexisflow.mortality.inclusion import Context, Criteria, apply_criteria, assign_indicators
from lexisflow.mortality.indicators import Schedule, hazard_of
from lexisflow.stages.job import Job

COLUMNS = [
    *("sex", "indicator", "date", "source", "series", "source_type", "method", "age_start", "age_span"),
    *("recall_lag", "completeness", "q", "se_logit", "se_completeness", "reason"),
]


def run(job: Job) -> None:
    mx, crisis_mx, population, stand_in = job.cubes("previous", "mx", "crisis_mx", "population", "stand_in")
    hazard = hazard_of(life_table(mx, SEXES).qx)
    crisis_rate = (crisis_mx * population).sum(axis=(1, 2)) / population.sum(axis=(1, 2))
    q5 = job.read("child").groupby("year").q5.mean().to_numpy()
    registered = job.read("crvs_errors").assign(recall_lag=np.nan)
    others = assign_indicators(job.read("sampling_errors")).assign(series="", completeness=np.nan, se_completeness=0.0)
    rows = pd.concat([registered[COLUMNS], others[COLUMNS]], ignore_index=True)
    excluded, parts = job.setting("exclude_source"), []
    for source in sorted(set(excluded) - set(rows.source)):
        job.note("fallback", f"The settings table excludes the source {source!r}, but no observation has that name")
    for s, sex in enumerate(SEXES):
        schedules = Schedule(job.years, hazard[:, s]), Schedule(job.years, crisis_mx[:, s])
        context = Context(job.years, *schedules, crisis_rate, q5, bool(stand_in.any()))
        parts.append(apply_criteria(rows[rows.sex == sex], context, Criteria(**dict(job.config.inclusion)), excluded))
    job.write_by_sex("selected", pd.concat(parts).sort_values(["indicator", "date", "source"], kind="stable"))
