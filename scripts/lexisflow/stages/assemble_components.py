"""The base population, fertility, sex ratio at birth and migration: supplied, or else the previous revision's."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array
from lexisflow.core.components import Components, population_at
from lexisflow.core.graduation import spread_open_group
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix, year_ranges
from lexisflow.fertility.schedules import age_specific_rates
from lexisflow.migration.patterns import PATTERNS, best_mixture, distribute
from lexisflow.mortality.previous import single_age_population
from lexisflow.stages.job import Job, long_table, supplied_cube
from lexisflow.tables.estimates import read_asfr


def read_components(job: Job) -> Components:
    """This stage's outputs, as the inputs of a later job."""
    base, migration = job.cubes("base", "population")[0][0], job.cubes("migration", "net_migration")[0]
    return Components(base, read_asfr(job.inputs["fertility"][0]), job.read("sex_ratio").srb.to_numpy(), migration)


def _indicator(job: Job, name: str) -> Array:
    rows = job.read("indicators")
    rows = rows[(rows.indicator == name) & (rows.sex == "both")].sort_values("year")
    if len(missing := np.setdiff1d(job.years, rows.year)):
        job.note(
            "fallback",
            f"The previous revision has no {name} for {year_ranges(missing)}; it is interpolated, or held at the "
            "nearest year",
        )
    return np.interp(job.years, rows.year, rows.value)


def _base(job: Job, previous: tuple[Array, Array] | None, stationary: Array) -> Array:
    first = job.years[0]
    if len(supplied := job.read("supplied_base")):
        return spread_open_group(supplied_cube(supplied, "population", job.years[:1])[0], stationary)
    assert previous is not None  # the inputs were checked for one or the other
    if not previous[0][0] - 1 <= first <= previous[0][-1]:
        job.note(
            "fallback",
            f"The previous revision has no population near 1 January {first}; that of the nearest date is used",
        )
    return spread_open_group(population_at(*previous, first), stationary)


def _fertility(job: Job) -> Array:
    if len(supplied := job.read("supplied_fertility")):
        return (
            supplied.pivot(index="year", columns="age", values="asfr")
            .reindex(job.years, columns=AGES, fill_value=0)
            .to_numpy()
        )
    return age_specific_rates(_indicator(job, "tfr"), job.read("fertility_pattern"), job.years)


def _migration(job: Job, closed: Components, mx: Array, previous: tuple[Array, Array] | None) -> Array:
    if len(supplied := job.read("supplied_migration")):
        migration = supplied_cube(supplied, "net_migration", job.years)
        return np.pad(migration, [(0, 0), (0, 0), (0, len(AGES) - migration.shape[-1])])
    totals, families = _indicator(job, "net_migration"), job.read("families")
    if previous is None:
        population = closed.project(mx).population[1:]
    else:
        population = np.tensordot(interpolation_matrix(previous[0], job.years + 0.5), previous[1], 1)
        population = spread_open_group(population, life_table(mx, SEXES).nLx)
    asked = [name.lower() for name in job.setting("migration_pattern")]
    names = asked or (list(PATTERNS) if previous else ["family"])
    flows = np.stack([distribute(totals, name, families, population) for name in names])
    weights, why = np.ones((1, len(totals))), "as the settings table asks" if asked else "the default"
    if len(names) > 1:
        weights, why = best_mixture(flows, closed, mx, population), "the mixture nearest to that revision's population"
    shares = weights @ (np.abs(totals) + 1e-9) / (np.abs(totals) + 1e-9).sum()
    mixture = ", ".join(f"{name} {share:.0%}" for name, share in zip(names, shares, strict=True))
    origin = "the inputs'" if len(families) else "built-in"
    job.note("choice", f"Net migration is the previous revision's total, by {origin} age patterns ({mixture}): {why}")
    return np.einsum("py,pysa->ysa", weights, flows)


def run(job: Job) -> None:
    (mx,), rows = job.cubes("baseline", "mx"), job.read("population").query("sex != 'both'")
    previous = single_age_population(rows) if len(rows) else None
    supplied_srb = job.read("supplied_sex_ratio").set_index("year").srb
    srb = supplied_srb[job.years].to_numpy() if len(supplied_srb) else _indicator(job, "srb")
    closed = Components(_base(job, previous, life_table(mx[0], SEXES).nLx), _fertility(job), srb, np.zeros_like(mx))
    migration = _migration(job, closed, mx, previous)
    job.write_cubes("migration", {"net_migration": migration})
    job.write_cubes("base", {"population": closed.base[None]})
    labels = {"country": job.country, "sex": "female"}
    job.write("fertility", long_table(labels, job.years, FERTILE_AGES, {"asfr": closed.asfr[:, FERTILE_AGES]}))
    job.write("sex_ratio", pd.DataFrame({"country": job.country, "sex": "both", "year": job.years, "srb": srb}))
