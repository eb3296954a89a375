"""One country's mortality by the GBD 2023 engine."""

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import SEXES
from lexisflow.core.intervals import bounds
from lexisflow.engines.onemod import DRAWS, SCALE, World, drawn_rates, estimate
from lexisflow.engines.places import STARTS
from lexisflow.stages.engine_places import read_places
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    place, world = read_places(job)[job.country], World.from_arrays(read_arrays(job.inputs["world"][0]))
    fits, draws, parts = [world.fitted(place, s) for s in range(len(SEXES))], [], []
    for s, (sex, fit) in enumerate(zip(SEXES, fits, strict=True)):
        rates, factor = drawn_rates(fit, place, s, DRAWS, job.random(sex))
        mx = SCALE * expit(fit.logits).ravel()
        cells = {"sex": sex, "year": np.repeat(job.years, len(STARTS)), "age_start": np.tile(STARTS, len(job.years))}
        limits = bounds(np.ascontiguousarray(rates.reshape(DRAWS, -1).T, np.float32), mx)
        parts.append(pd.DataFrame(cells | {"mx": mx, **limits, "calibration": factor}))
        draws.append(rates)
    job.write_arrays("estimate", vars(estimate(fits, draws)))
    job.write_by_sex("rates", pd.concat(parts))
