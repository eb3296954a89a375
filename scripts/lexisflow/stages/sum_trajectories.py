"""World rule: the rate that, added to every country's migration, brings the world's to zero in each trajectory and
year.
"""

from pathlib import Path

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table, read_arrays
from lexisflow.tables.trajectories import read_trajectories


def _migrants_and_weights(job: Job, path: Path) -> Array:
    """Shaped (2, trajectory, year), with the medians as a last trajectory."""
    both = read_trajectories(
        path, ["unbalanced_migration", "balancing_weight"], job.config.projections.trajectories
    ).astype(float)
    return np.concatenate([both, np.median(both, axis=1, keepdims=True)], axis=1)


def balanced_migrants(job: Job) -> tuple[Array, Array]:
    """For a later job of one country: its net migrants (trajectory, year), and the medium ones (year)."""
    net, weight = _migrants_and_weights(job, job.inputs["trajectories"][0])
    if "balance" in job.inputs:
        net += weight * read_arrays(job.inputs["balance"][0])["rate"]
    return net[:-1], net[-1]


def run(job: Job) -> None:
    total = np.zeros(1)
    for path in job.inputs["trajectories"]:
        total = total + _migrants_and_weights(job, path)
    job.write_world("balance", arrays_table({"rate": -total[0] / total[1]}), ["trajectories"])
