"""Measures that follow from the finished estimates, for all countries: health, HIV-deleted tables, and development."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisflow.core.ages import AGES, SEXES, Array, abridged_starts, group_of_age
from lexisflow.core.life_table import LifeTable, abridged_life_table, life_table
from lexisflow.core.series import interpolation_matrix, random_stream, year_ranges
from lexisflow.measures.health import (
    MOST_HIV,
    annualised_change,
    expected_by_index,
    healthy_years,
    standardised_rate,
    without_hiv,
)
from lexisflow.mortality.previous import schedules
from lexisflow.stages.development import development
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.estimates import read_country, read_cubes
from lexisflow.tables.store import read_table

STARTS, CHANGE_YEARS, LEAST_COUNTRIES = abridged_starts(100), 10, 10
Figures = dict[str, Array]


def _by_single_age(job: Job, name: str, i: int) -> Array:
    """A table's rates (year, sex, age), interpolated between its years and missing beyond them."""
    rows = read_table([job.inputs[name][i]])
    if rows.empty:
        return np.full((len(job.years), len(SEXES), len(AGES)), np.nan)
    years, starts, rates = schedules(rows, "year", "rate")
    annual = np.tensordot(interpolation_matrix(years, job.years), rates, 1)[..., group_of_age(starts)]
    return np.where(((job.years >= years[0]) & (job.years <= years[-1]))[:, None, None], annual, np.nan)


def _hiv_deleted(job: Job, code: str, mx: Array, hiv: Array) -> tuple[Array, list[pa.Table]]:
    """e0 (year, sex), and the life tables."""
    known, e0 = np.isfinite(hiv).all(axis=(1, 2)), np.full(mx.shape[:2], np.nan)
    if (capped := (hiv > MOST_HIV * mx).any(axis=(1, 2))).any():
        job.note(
            "fallback",
            f"{code}: HIV's death rates are cut to {MOST_HIV:.0%} of all in {year_ranges(job.years[capped])}",
        )
    table: LifeTable = life_table(without_hiv(mx, np.nan_to_num(hiv)), SEXES)
    e0[known] = table.ex[known, :, 0]
    columns = ({name: values[known, s] for name, values in table.columns().items()} for s in range(len(SEXES)))
    return e0, [
        long_table({"country": code, "sex": sex}, job.years[known], AGES, own)
        for sex, own in zip(SEXES, columns, strict=True)
    ]


def _expected_e0(job: Job, index: Array, log_mx: Array) -> Array:
    """From the SDI (country, year) and crisis-free log rates (country, year, sex, group)."""
    known, e0 = np.isfinite(index), np.full(log_mx.shape[:3], np.nan)
    if known.any(axis=1).sum() < LEAST_COUNTRIES:
        job.note("choice", f"Under {LEAST_COUNTRIES} countries have an SDI, so no life expectancy is expected from it")
        return e0
    rates = expected_by_index(
        index[known], log_mx[known].reshape(known.sum(), -1), random_stream(job.config.seed, job.rule)
    )
    e0[known] = abridged_life_table(np.exp(rates).reshape(-1, *log_mx.shape[2:]), SEXES).ex[..., 0]
    return e0


def _rows(code: str, years: Array, figures: Figures) -> Iterator[tuple]:
    for name, values in figures.items():
        for sex, column in zip(SEXES, values.T, strict=True) if values.ndim == 2 else [("both", values)]:
            yield code, years[len(years) - len(column) :], sex, name, column


def run(job: Job) -> None:
    codes, found, tables, log_mx = job.params["countries"], [], [], []
    for i, code in enumerate(codes):
        estimates = read_country(job.inputs, i)
        table, rate = (
            life_table(estimates.mx, SEXES),
            standardised_rate(estimates.deaths, estimates.exposure, estimates.mx),
        )
        figures = development(read_table([job.inputs["covariates"][i]]), job.years, job.inputs["fertility"][i])
        healthy = healthy_years(table, _by_single_age(job, "yld", i))
        figures |= {"hale0": healthy[..., 0], "hale65": healthy[..., 65], "standardised_death_rate": rate}
        for name, values in (("standardised_death_rate", rate), ("5q0", table.q(0, 5)), ("45q15", table.q(15, 45))):
            figures[f"{name}_change"] = annualised_change(np.maximum(values, 1e-12), CHANGE_YEARS)
        figures["e0_without_hiv"], own = _hiv_deleted(job, code, estimates.mx, _by_single_age(job, "hiv", i))
        tables += own
        baseline = life_table(read_cubes(job.inputs["baseline"][2 * i : 2 * i + 2], ["mx"])[0], SEXES)
        log_mx.append(np.log(np.maximum(baseline.regroup(STARTS).mx, 1e-6)))
        found.append(figures)
    expected = _expected_e0(job, np.array([figures["sdi"] for figures in found]), np.array(log_mx))
    series = [
        row
        for code, figures, e0 in zip(codes, found, expected, strict=True)
        for row in _rows(code, job.years, figures | {"e0_expected": e0})
    ]
    rows = pd.DataFrame(series, columns=["location", "year", "sex", "indicator", "value"]).explode(["year", "value"])
    job.write("measures", rows.astype({"year": "float64", "value": "float64"}).dropna().astype({"year": "int64"}))
    job.write("hiv_deleted", pa.concat_tables(tables))
