"""World rule: the models of the age pattern of mortality, as given or else fitted to the life tables at hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array, abridged_starts
from lexisflow.core.fields import below
from lexisflow.core.life_table import life_table
from lexisflow.mortality.families import Family, read_family
from lexisflow.mortality.hiv import hiv_series
from lexisflow.mortality.logquad import LogQuad, fit_logquad
from lexisflow.mortality.svd_comp import SvdComp, fit_svd_comp, simulate_epidemics, untreated_prevalence
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_cubes
from lexisflow.tables.store import arrays_table

STARTS = abridged_starts(100)
EVERY = 5  # years; those between are interpolations
# SVD-Comp needs this many tables at an untreated prevalence of 5% or more. With fewer, epidemics are simulated too.
LEAST_EPIDEMIC_TABLES, SIMULATED_TABLES = 20, 300


def stored_model(arrays: Mapping[str, Array], name: str) -> list[Any]:
    """Each sex of `logquad`, `hiv` or a family; nothing if the inputs lack it."""
    kind: Any = {"logquad": LogQuad, "hiv": SvdComp}.get(name, Family)
    fields = [below(arrays, f"{name}/{sex}") for sex in SEXES]
    return [kind(sex, **values) for sex, values in zip(SEXES, fields, strict=True) if values]


def untreated_by_sex(hiv: pd.DataFrame, years: Array) -> Array:
    """SVD-Comp's regressors (year, sex, 2) from one country's rows of `hiv`."""
    if not (hiv.prevalence > 0).any():
        return np.zeros((len(years), len(SEXES), 2))
    return np.stack([untreated_prevalence(*hiv_series(hiv, sex, years)) for sex in SEXES], axis=1)


def _logquad(job: Job, mx: Array) -> list[LogQuad]:
    given = job.read("logquad").sort_values("age_start")
    if (given.sex != "both").any():
        return [LogQuad(sex, *given.loc[given.sex == sex, list("abcv")].to_numpy().T) for sex in SEXES]
    job.note(
        "fallback",
        f"There is no standards/logquad, so the model is fitted to {len(mx):,} crisis-free life tables per sex of the "
        "previous revision",
    )
    abridged = life_table(mx, SEXES).regroup(STARTS).mx
    return [fit_logquad(abridged[:, s], sex) for s, sex in enumerate(SEXES)]


def _svd_comp(job: Job, mx: Array, untreated: Array) -> list[SvdComp]:
    thin, models = (untreated.max(axis=(1, 2)) >= 0.05).sum() < LEAST_EPIDEMIC_TABLES, []
    if thin:
        job.note("choice", "Few life tables have an HIV epidemic, so the HIV model is calibrated on simulated ones too")
    for s, sex in enumerate(SEXES):
        rates, regressors = mx[:, s], untreated[:, s]
        if thin:
            rng = np.random.default_rng(s)
            before = np.flatnonzero(regressors.max(axis=1) <= max(regressors.max(axis=1).min(), 0.005))
            added = simulate_epidemics(rates[rng.choice(before, SIMULATED_TABLES)], sex, rng)
            rates, regressors = np.concatenate([rates, added[0]]), np.concatenate([regressors, added[1]])
        models.append(fit_svd_comp(rates, regressors, sex))
    return models


def run(job: Job) -> None:
    paths, hiv = job.inputs["previous"], job.by_country("hiv")
    codes = [path.stem.split("_")[0] for path in paths[::2]]
    kept = slice(EVERY // 2 if len(job.years) > EVERY else 0, None, EVERY)
    mx = np.concatenate([read_cubes(paths[i : i + 2], ["mx"])[0][kept].copy() for i in range(0, len(paths), 2)])
    untreated = np.concatenate([untreated_by_sex(hiv[code], job.years)[kept] for code in codes])
    models: dict[str, list[Any]] = {"logquad": _logquad(job, mx), "hiv": _svd_comp(job, mx, untreated)}
    families = job.read("families").query("sex != 'both'")
    models |= {name.lower(): read_family(tables) for name, tables in families.groupby("family")}
    arrays = {
        f"{name}/{model.sex}/{field}": values
        for name, by_sex in models.items()
        for model in by_sex
        for field, values in vars(model).items()
        if field != "sex"
    }
    job.write_world("standards", arrays_table(arrays), ["previous", "hiv"])
