"""A country's final base, fertility and migration: its reconstruction, with its part of the world's balance."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import FERTILE_AGES, Array
from lexisflow.core.ccmpp import Projection
from lexisflow.core.components import Components
from lexisflow.core.fields import below
from lexisflow.migration.patterns import settle
from lexisflow.migration.problem import Problem
from lexisflow.migration.world import Leeway
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.estimates import read_asfr
from lexisflow.tables.store import read_arrays, read_notes


def _reconciled(job: Job) -> Components:
    return Components(**below(read_arrays(job.inputs["family"][0]), job.country))


def read_components(job: Job) -> Components:
    """This stage's outputs, as the inputs of a later job."""
    if "family" in job.inputs:
        return _reconciled(job)
    base, migration = job.cubes("base", "population")[0][0], job.cubes("migration", "net_migration")[0]
    return Components(base, read_asfr(job.inputs["fertility"][0]), job.read("sex_ratio").srb.to_numpy(), migration)


def project_country(job: Job, components: Components, mx: Array) -> Projection:
    """Supplied migration is cut where it exceeds a cohort. Estimated totals are kept, by taking others instead."""
    return components.project(mx) if job.params["supplied"] else settle(components, mx)


def balanced_components(job: Job) -> Components:
    arrays = read_arrays(job.inputs["reconstruction"][0])
    alone = Components(**below(arrays, "components"))
    if "balance" not in job.inputs:
        return alone
    directions = Problem.from_arrays(read_arrays(job.inputs["problem"][0])).directions
    pull, (people,) = job.read("balance").pull.to_numpy(), job.cubes("denominators", "population")
    return Leeway(**below(arrays, "leeway")).shifted(alone, directions, pull, people)


def run(job: Job) -> None:
    problem, arrays = (
        Problem.from_arrays(read_arrays(job.inputs["problem"][0])),
        read_arrays(job.inputs["reconstruction"][0]),
    )
    alone, leeway = Components(**below(arrays, "components")), Leeway(**below(arrays, "leeway"))
    if "family" in job.inputs:
        final = _reconciled(job)
        job.notes += read_notes(job.inputs["family"][0])
    else:
        final = balanced_components(job)
    job.write_cubes("base", {"population": final.base[None]})
    job.write_cubes("migration", {"net_migration": final.migration})
    labels = {"country": job.country, "sex": "female"}
    job.write("fertility", long_table(labels, job.years, FERTILE_AGES, {"asfr": final.asfr[:, FERTILE_AGES]}))
    by_age = "bayesian" if problem.method == "bayesian" else "residual"
    steps = {"prior": problem.known, "unbalanced": alone, "net_migration": final}
    totals = {"year": job.years} | {name: step.migration.sum(axis=(1, 2)) for name, step in steps.items()}
    totals["sd"] = np.sqrt(np.maximum(np.diag(leeway.covariance), 0))
    totals["method"] = np.select([~problem.free, arrays["by_age"] > 0], ["given", by_age], "totals")
    job.write_both("totals", pd.DataFrame(totals).assign(scale=float(arrays["scale"])))
