"""Estimates with their standard errors from a country's microdata and summary birth histories. No record is written."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.stages.job import Job
from lexisflow.surveys.birth_histories import MOTHER_AGES, child_rows, fertility_rows
from lexisflow.surveys.recodes import ROW, Row, Survey
from lexisflow.surveys.siblings import sibling_rows
from lexisflow.surveys.summary_histories import brass_rows, summary_rows
from lexisflow.tables.microdata import read_survey

DESIGN_EFFECT = 2  # assumed for tabulated counts
TYPES = dict.fromkeys(["source", "source_type", *ROW[:3], "reason"], "str") | dict.fromkeys(
    ["survey_date", *ROW[3:]], float
)
Found = tuple[str, str, float, str, list[Row]]


def _microdata(job: Job) -> Iterator[Found]:
    settings = job.config.surveys
    for source, files in job.read("microdata").groupby("source"):
        notes: list[str] = []
        survey = Survey(
            *read_survey(Path(job.params["folder"]), list(files.file), notes), settings.variance == "jackknife"
        )
        if alone := int((survey.design.stratum_sizes == 1).sum()):
            notes.append(f"{alone} strata have one cluster, which is compared with the mean of all")
        for note in notes:
            job.note("choice", f"{source}: {note}")
        full = [*child_rows(survey), *fertility_rows(survey)] if len(survey.births) else []
        full += sibling_rows(survey, settings.survival_weights) if len(survey.siblings) else []
        summary = list(summary_rows(survey)) if survey.women.born.notna().any() else []
        if not full and not summary:
            job.note("fallback", f"{source} has no birth or sibling histories large enough for an estimate")
        yield source, "dhs", survey.date, "", full
        yield source, "dhs", survey.date, "the survey's full birth history is used" * bool(len(survey.births)), summary


def _tabulated(job: Job, done: set[str]) -> Iterator[Found]:
    for (source, kind, date), rows in job.read("children").groupby(["source", "source_type", "date"]):
        counts = rows[rows.age_span == 5].set_index("age_start").reindex(MOTHER_AGES[:-1])
        if ignored := len(rows) - counts.women.count():
            job.note("choice", f"{source}: {ignored} rows of children_ever_born are not five-year groups within 15-49")
        women, born, died = counts[["women", "born", "died"]].where(counts.women > 0).to_numpy().T
        if not (born[:3] > 0).all():
            job.note("fallback", f"{source} gives no child mortality without the births to mothers aged 15 to 29")
        dead = died / np.maximum(born, 1e-9)
        errors = np.sqrt(DESIGN_EFFECT * born) / women, np.sqrt(DESIGN_EFFECT * dead * (1 - dead) / np.maximum(born, 1))
        rows = list(brass_rows(born / women, errors[0], dead, errors[1]))
        yield source, kind, date, "the survey's microdata are used" * (source in done), rows


def run(job: Job) -> None:
    found = list(_microdata(job))
    found += _tabulated(job, {one[0] for one in found})
    labels = ["source", "source_type", "survey_date", "reason"]
    rows = pd.DataFrame([(*one[:-1], *row) for one in found for row in one[-1]], columns=[*labels, *ROW]).astype(TYPES)
    rows = rows.dropna(subset="value")  # ages and periods in which nobody was exposed
    job.write_both("estimates", rows.assign(date=rows.survey_date - rows.recall_lag))
