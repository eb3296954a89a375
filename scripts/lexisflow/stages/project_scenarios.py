"""A country's medium projection by single age, and what every scenario assumes."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array, sum_groups
from lexisflow.core.aggregation import COUNTS, Estimates
from lexisflow.core.components import Components
from lexisflow.core.fields import below
from lexisflow.fertility.schedules import at_all_ages
from lexisflow.migration.patterns import settle
from lexisflow.migration.uncertainty import FIVES
from lexisflow.projection.scenarios import SCENARIOS, Medium, Scenario
from lexisflow.projection.trajectories import Survival
from lexisflow.stages.assumptions import Assumptions
from lexisflow.stages.job import Job, long_table
from lexisflow.stages.sum_trajectories import balanced_migrants
from lexisflow.tables.store import write_table
from lexisflow.tables.trajectories import read_trajectories


def scenario_names(arrays: Mapping[str, Array]) -> list[str]:
    return list(below(arrays, "asfr"))


def run_scenario(arrays: Mapping[str, Array], name: str) -> Estimates:
    """From this stage's `scenario_inputs`, which are far smaller than the results that follow from them."""
    mx, asfr = arrays.get(f"mx/{name}", arrays["mx/medium"]), at_all_ages(arrays[f"asfr/{name}"])
    mx = np.broadcast_to(mx, arrays["mx/medium"].shape).copy()
    result = settle(Components(arrays["base"], asfr, arrays["srb"], arrays[f"scale/{name}"] * arrays["migration"]), mx)
    return Estimates(**{count: getattr(result, count) for count in COUNTS}, mx=mx, asfr=asfr)


def run(job: Job) -> None:
    assumed, first = Assumptions.of(job), job.years[-1] + 1
    drawn = read_trajectories(
        job.inputs["trajectories"][0], ["tfr", "e0_female", "e0_male"], job.config.projections.trajectories
    )
    tfr, *e0 = drawn.astype(float).mean(axis=1)
    mx = assumed.mortality_at(np.stack(e0, axis=1))
    migration = assumed.paths(assumed.base[None], tfr[None], Survival.alike(mx, 1)).migration_by_age(
        balanced_migrants(job)[1]
    )
    medium = Medium(
        assumed.base,
        assumed.fertility_at(tfr),
        assumed.srb,
        mx,
        migration,
        assumed.asfr[-1],
        assumed.fertility_at,
        assumed.mortality_at,
    )
    arrays = {"base": assumed.base, "srb": assumed.srb, "migration": migration, "mx/medium": mx}
    for name, scenario in (
        SCENARIOS | {name: Scenario(**dict(own)) for name, own in job.config.scenarios.items()}
    ).items():
        components, rates = medium.under(scenario)
        arrays |= {f"asfr/{name}": components.asfr[:, FERTILE_AGES], f"scale/{name}": np.array(scenario.migration)}
        if rates is not mx:
            arrays[f"mx/{name}"] = rates[:1] if (rates == rates[0]).all() else rates
    job.write_arrays("inputs", arrays)
    results = {name: run_scenario(arrays, name) for name in scenario_names(arrays)}
    cubes = vars(results["medium"]) | {"asfr": np.stack([results["medium"].asfr, 0 * results["medium"].asfr], axis=1)}
    years = first + np.arange(len(tfr) + 1)
    for s, sex in enumerate(SEXES):
        labels = {"country": job.country, "sex": sex}
        write_table(
            job.outputs["medium"][s],
            long_table(labels, years, AGES, {name: cube[:, s] for name, cube in cubes.items()}),
        )
        tables = [
            long_table(
                labels | {"variant": name}, years, FIVES, {"population": sum_groups(result.population[:, s], FIVES)}
            )
            for name, result in results.items()
        ]
        write_table(job.outputs["scenarios"][s], pa.concat_tables(tables))
