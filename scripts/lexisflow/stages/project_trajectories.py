"""A country's population in every trajectory, and its projected indicators with their bounds and scenarios."""

import numpy as np
import pandas as pd

from lexisflow.projection.outlook import peak, scenario_figures, trajectory_draws, variant_bounds
from lexisflow.projection.trajectories import Survival
from lexisflow.stages.assumptions import Assumptions
from lexisflow.stages.draw_trajectories import drawn_bases
from lexisflow.stages.job import Job
from lexisflow.stages.project_scenarios import run_scenario, scenario_names
from lexisflow.stages.sum_trajectories import balanced_migrants
from lexisflow.tables.store import read_arrays
from lexisflow.tables.summaries import projected_rows
from lexisflow.tables.trajectories import packed_groups, read_trajectories, trajectory_table

E0_TOLERANCE = 0.01  # years


def run(job: Job) -> None:
    assumed, years, arrays = Assumptions.of(job), job.config.years, read_arrays(job.inputs["scenarios"][0])
    drawn = read_trajectories(
        job.inputs["trajectories"][0], ["tfr", "e0_female", "e0_male"], job.config.projections.trajectories
    ).astype(float)
    tfr, e0, asked = drawn[0], np.moveaxis(drawn[1:], 0, -1), balanced_migrants(job)[0]
    paths = assumed.paths(drawn_bases(job, assumed.base), tfr, Survival.of(e0, assumed.mortality))
    kept, births, net = paths.run(lambda t, which, _: asked[which, t])
    if cut := int((np.abs(net - asked) > 0.5).any(axis=1).sum()):
        job.note("fallback", f"In {cut} trajectories emigration is cut, because it would take nearly everyone")
    scenarios = {name: run_scenario(arrays, name) for name in scenario_names(arrays)}
    total, figures = kept[..., :-1].sum(axis=-1), scenario_figures(scenarios)
    if (miss := np.abs(figures["medium"]["e0"][:, :2] - e0.mean(axis=0)).max()) > E0_TOLERANCE:
        job.note("not_converged", f"The projected death rates miss their life expectancy by up to {miss:.2f} years")
    draws = trajectory_draws(kept, total, scenarios["medium"].population)
    draws |= {"tfr": tfr.T, "e0": np.moveaxis(e0, 0, -1), "births": births.T, "net_migration": net.T}
    rows = projected_rows(job.country, years.projected, figures | variant_bounds(draws, figures["medium"]))
    job.write("indicators", rows.rename_columns({"location": "country"}))
    past = read_arrays(job.inputs["past"][0])["population"]
    job.write_both("peak", pd.DataFrame([peak(past, total, years.first)]))
    columns = {"population": total, "net_migration": np.pad(net, [(0, 0), (0, 1)], constant_values=np.nan)}
    job.write("populations", trajectory_table(job.country, years.projected[0], columns | packed_groups(kept)))
