"""The groups' projections, summed within each scenario and trajectory, and the tables of all places."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.core.aggregation import from_sums
from lexisflow.core.fields import below
from lexisflow.projection.outlook import peak, scenario_figures, trajectory_draws, variant_bounds
from lexisflow.projection.trajectories import STARTS
from lexisflow.projection.world import MODELS, has_failed
from lexisflow.stages.aggregate_groups import whole_groups
from lexisflow.stages.job import Job
from lexisflow.stages.project_scenarios import run_scenario, scenario_names
from lexisflow.tables.store import read_arrays
from lexisflow.tables.summaries import countries_rows, projected_rows
from lexisflow.tables.trajectories import read_groups, read_trajectories


def _sums(members: Mapping[str, list[int]], parts: Callable[[int], Mapping[str, Array]]) -> dict[str, dict[str, Any]]:
    """The `parts` of the countries, by their numbers, summed for each group."""
    sums: dict[str, dict[str, Any]] = {group: defaultdict(float) for group in members}
    for i in sorted({i for numbers in members.values() for i in numbers}):
        for name, values in parts(i).items():
            for group in (group for group, numbers in members.items() if i in numbers):
                sums[group][name] += values
    return sums


def _convergence(job: Job) -> pd.DataFrame:
    fits = dict(zip(MODELS, map(read_arrays, job.inputs["worlds"]), strict=True))
    rows = [
        (model, int(fit["countries"]), name, *row)
        for model, fit in fits.items()
        for name, row in below(fit, "summary").items()
    ]
    table = pd.DataFrame(rows, columns=["model", "countries", "parameter", "mean", "sd", "r_hat", "ess"])
    return table.assign(failed=has_failed(table))


def run(job: Job) -> None:
    countries, years, count = job.params["countries"], job.config.years, job.config.projections.trajectories
    members = {group: [countries.index(code) for code in codes] for group, codes in whole_groups(job)[0].items()}

    def drawn(i: int) -> dict[str, Array]:
        path = job.inputs["populations"][i]
        total, net = read_trajectories(path, ["population", "net_migration"], count).astype(float)
        past = read_arrays(job.inputs["pasts"][i])["population"]
        return {"kept": read_groups(path, len(STARTS) + 1, count), "total": total, "net": net[:, :-1], "past": past}

    def scenarios(i: int) -> dict[str, Array]:
        arrays = read_arrays(job.inputs["scenarios"][i])
        return {f"{name}/{part}": values for name in names for part, values in vars(run_scenario(arrays, name)).items()}

    names, figures, people = scenario_names(read_arrays(job.inputs["scenarios"][0])), {}, {}
    for group, sums in _sums(members, scenarios).items():
        results = {name: from_sums(below(sums, name), len(members[group])) for name in names}
        figures[group], people[group] = scenario_figures(results), results["medium"].population
    rows = []
    peaks = job.read("peaks").drop(columns="sex").rename(columns={"country": "location"}).to_dict("records")
    for group, sums in _sums(members, drawn).items():
        draws = trajectory_draws(np.moveaxis(sums["kept"], 0, -1), sums["total"], people[group])
        limits = variant_bounds(draws | {"net_migration": sums["net"].T}, figures[group]["medium"])
        rows.append(projected_rows(group, years.projected, figures[group] | limits))
        peaks.append({"location": group, **peak(sums["past"], sums["total"], years.first)})
    job.write("projections", chain(countries_rows(job.inputs["indicators"]), rows))
    job.write("peaks", pd.DataFrame(peaks))
    job.write("convergence", _convergence(job))
