"""Flag what an analyst should look at in one country."""

from collections.abc import Iterator
from dataclasses import astuple, fields

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES
from lexisflow.core.life_table import life_table
from lexisflow.core.series import mid_year
from lexisflow.review.checks import (
    HIGHEST_SEVERITY,
    Flag,
    census_gaps,
    crossovers,
    departure,
    falling_old_age,
    jumps,
    priority,
    sex_ratios,
)
from lexisflow.stages.country_results import CountryResults, read_results
from lexisflow.stages.job import Job

NOTE_SEVERITY = {"fallback": 1.0, "not_converged": HIGHEST_SEVERITY}
# The chart that shows the effect of a stage's fallback; the other stages work on adult mortality.
CHARTS = {
    "prepare_previous": "child",
    "estimate_child_mortality": "child",
    "tabulate_surveys": "child",
    "estimate_indirectly": "inquiries",
    "simulate_crvs_errors": "completeness",
    "build_baseline": "lexis",
    "add_crises": "e0",
    "observe_fertility": "fertility",
    "estimate_fertility": "fertility",
    "adjust_censuses": "population",
    "estimate_denominators": "migration",
    "reconstruct_population": "misfit",
    "project_population": "change",
    "draw_trajectories": "projected-population",
    "project_trajectories": "projected-population",
}


def _flags(job: Job, results: CountryResults) -> Iterator[Flag]:
    limits, years, estimates = job.config.checks, job.years, results.estimates
    table, totals = life_table(estimates.mx, SEXES), estimates.population.sum(axis=(1, 2))
    tolls = job.read("crises").groupby("year").deaths.sum().reindex(years, fill_value=0).to_numpy()
    yield from jumps(years, table, tolls / totals[:-1], limits.e0_jump)
    yield from crossovers(years, table)
    yield from falling_old_age(years, table)
    srb = job.read("sex_ratio").srb.to_numpy()
    yield from sex_ratios(years, srb, estimates.population, limits.sex_ratio_at_birth, limits.adult_sex_ratio)
    yield from departure("e0", years, table.ex[..., 0], results.previous_e0, limits.e0_departure)
    july = mid_year(totals)
    yield from departure("population", years, july, results.previous_population, limits.population_departure)
    if "adult_mortality" in job.inputs:
        adult = job.read("adult_mortality", ["indicator", "median", "previous"]).query("indicator == '45q15'")
        ours, previous = (adult[name].to_numpy().reshape(len(SEXES), -1).T for name in ("median", "previous"))
        yield from departure("45q15", years, ours, previous, limits.adult_departure)
    used = results.censuses[results.censuses.used]
    dates = np.append(years, years[-1] + 1)
    yield from census_gaps(dates, totals, used.date.to_numpy(), used.adjusted.to_numpy(), limits.census_departure)
    for note in results.notes:
        if note.kind in NOTE_SEVERITY:
            yield Flag(
                note.kind, "both", None, NOTE_SEVERITY[note.kind], CHARTS.get(note.stage, "adult"), note.text + "."
            )


def run(job: Job) -> None:
    results = read_results(job)
    flags = pd.DataFrame(map(astuple, _flags(job, results)), columns=[field.name for field in fields(Flag)])
    flags = flags.astype(dict.fromkeys(["check", "sex", "chart", "text"], "str") | {"year": "Int64", "severity": float})
    flags["priority"] = priority(flags.severity, results.estimates.population[-1].sum())
    flags.insert(0, "country", job.country)
    job.write("checks", flags.sort_values("priority", ascending=False, kind="stable"))
