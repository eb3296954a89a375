"""One country's page of the report, and the data that it alone loads."""

from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array, sum_groups
from lexisflow.core.aggregation import indicators
from lexisflow.core.life_table import life_table
from lexisflow.core.series import mid_year
from lexisflow.fertility.schedules import in_groups
from lexisflow.migration.benchmarks import Benchmark
from lexisflow.report.method import Method, describe, route_spells
from lexisflow.report.site import columns_of, compact, write_data, write_page
from lexisflow.stages.country_results import CountryResults, read_results
from lexisflow.stages.job import Job

SHOWN_AGES = AGES[:101]
PROJECTED = ["population", "tfr", "e0", "net_migration", "old_age_dependency"]
OBSERVATIONS = [
    *("sex", "indicator", "date", "source", "source_type", "method", "age_start", "age_span", "completeness"),
    *("q", "q_adjusted", "se_logit", "used", "reason"),
]
CHILD_OBSERVATIONS = ["observed_sex", "date", "source", "source_type", "method", "q", "reference", "used", "reason"]
FERTILITY_OBSERVATIONS = [
    "indicator",
    "date",
    "source",
    "source_type",
    "method",
    "age_start",
    "value",
    "used",
    "reason",
]


def _censuses(job: Job, results: CountryResults) -> list[dict[str, Any]]:
    """Each census as counted, as adjusted, and the share by which the estimates differ in five-year groups."""
    steps = job.read("census_steps")
    at, found = steps.groupby(["date", "step", "sex"]).indices, []
    start, span, count = (steps[name].to_numpy() for name in ("age_start", "age_span", "population"))
    for row in results.censuses.itertuples():
        counted, adjusted = ([at[row.date, step, sex] for sex in SEXES] for step in ("unknown_ages", "children"))
        census = {name: getattr(row, name) for name in ("date", "source", "used", "reason", "smoothing", "error_basis")}
        census |= {
            "total": round(row.counted),
            "adjusted_total": round(row.adjusted),
            "net_error": round(row.net_error, 4),
        }
        census["groups"] = [
            {"start": start[i].tolist(), "span": span[i].tolist(), "count": compact(count[i], 1)} for i in counted
        ]
        census["adjusted"] = np.rint(sum_groups(count[np.array(adjusted)], SHOWN_AGES)).astype(int).tolist()
        if row.used and row.date >= job.years[0]:
            benchmark = Benchmark(row.date - job.years[0], count[np.array(adjusted)], row.grade, row.own_sd)
            misfit = (benchmark.groups_in(results.estimates.population) - benchmark.groups) / np.maximum(
                benchmark.groups, 1
            )
            census["misfit"] = np.round(misfit.reshape(len(SEXES), -1), 4).tolist()
        found.append(census)
    return found


def _fertility(job: Job, asfr: Array) -> dict[str, Any]:
    rows = job.read("fertility_observations", FERTILITY_OBSERVATIONS)
    shown = (rows.indicator != "single_age") & rows.date.between(job.years[0], job.years[-1] + 1)
    return {
        "fertility_observations": columns_of(rows[shown]),
        "total_fertility": columns_of(job.read("total_fertility", ["year", "median", "previous", "basis"])),
        "asfr": compact(in_groups(asfr[:, FERTILE_AGES]).T / 5),
    }


def _by_variant(rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By indicator and variant: lists by sex, then year."""
    found: dict[str, dict[str, Any]] = {}
    for (name, variant), values in rows.groupby(["indicator", "variant"]):
        found.setdefault(name, {})[variant] = compact(values.value.to_numpy().reshape(values.sex.nunique(), -1))
    return found


def _bounds(job: Job) -> dict[str, dict[str, Any]]:
    rows = job.read("indicators")
    return _by_variant(rows[(rows.variant != "medium") & rows.indicator.isin(["e0", "tfr", "population_july"])])


def _projection(job: Job) -> dict[str, dict[str, Any]]:
    rows = job.read("projected_indicators")
    return _by_variant(rows[rows.indicator.isin(PROJECTED) | rows.indicator.str.startswith("growth_from")])


def run(job: Job) -> None:
    results, place = read_results(job), job.read("locations").iloc[0]
    estimates, table = results.estimates, results.estimates.life_tables()
    figures = indicators(estimates, table)
    data = {
        "code": job.country,
        "simulated": job.params["simulated"],
        "years": job.years.tolist(),
        # By sex, then year, then age.
        "mx": compact(table.regroup(SHOWN_AGES).mx[:, :2].swapaxes(0, 1), 4),
        "population": np.rint(sum_groups(estimates.population, SHOWN_AGES).swapaxes(0, 1)).astype(int).tolist(),
        "e0": compact(figures["e0"].T),
        "e0_crisis_free": compact(life_table(job.cubes("baseline_mortality", "mx")[0], SEXES).ex[..., 0].T),
        "e0_previous": compact(results.previous_e0.T),
        "population_previous": compact(results.previous_population),
        **{name: compact(figures[name][:, 2]) for name in ("population_july", "births", "deaths", "net_migration")},
        **{name: compact(figures[name]) for name in ("tfr", "srb")},
        "censuses": _censuses(job, results),
        "migration": columns_of(
            job.read("migration_totals", ["year", "prior", "unbalanced", "net_migration", "sd", "method"])
        ),
        **_fertility(job, estimates.asfr),
        "bounds": _bounds(job),
    }
    method, routes = Method(), job.read("mortality_routes")
    if "observations" in job.inputs:
        observations, adult = job.read("observations", OBSERVATIONS), job.read("adult_mortality")
        method, shown = (
            describe(observations, adult, routes),
            observations.date.between(job.years[0], job.years[-1] + 1),
        )
        data |= {
            "observations": columns_of(observations[shown]),
            "observations_outside": int((~shown).sum()),
            "adult": columns_of(adult.drop(columns="country")),
            "child": columns_of(job.read("child_mortality").drop(columns="country")),
            "child_observations": columns_of(
                job.read("child_observations").query("indicator == '5q0'")[CHILD_OBSERVATIONS]
            ),
            "census_pairs": columns_of(job.read("census_pairs").drop(columns=["country", "q"])),
            "completeness": columns_of(job.read("completeness").drop(columns="country")),
        }
    if projected := "peak" in job.inputs:
        data |= {"projection": _projection(job), "old_age_dependency": compact(mid_year(figures["old_age_dependency"]))}
    write_data(job.outputs["data"][0], "COUNTRY", data)
    write_page(
        job.outputs["page"][0],
        "country.html",
        root="../",
        place={"code": job.country, "name": place["name"], "region": place.region},
        simulated=job.params["simulated"],
        years=job.years,
        figures=figures,
        peak=job.read("peak").iloc[0].to_dict() if projected else None,
        horizon=job.config.years.last_projection,
        method=method,
        spells=route_spells(routes),
        route_reason=routes.reason.iloc[0],
        estimated="observations" in job.inputs,
        flags=list(job.read("checks").itertuples()),
        notes=[note for note in results.notes if note.kind == "choice"],
    )
