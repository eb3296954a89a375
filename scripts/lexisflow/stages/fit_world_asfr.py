"""World rule: the first two stages of ST-GPR for each age group of mothers."""

import numpy as np

from lexisflow.engines.fertility import Mothers, fit_world
from lexisflow.fertility.observations import GROUPS
from lexisflow.fertility.schedules import in_groups, pattern_shares
from lexisflow.stages.given_series import covariate
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table

USUAL_SCHOOLING = ((1950, 2020), (3, 8.5))  # for a country without its own


def read_mothers(job: Job) -> dict[str, Mothers]:
    rows, covariates, patterns = map(job.by_country, ["observations", "covariates", "pattern"])
    places = {}
    for place in job.read("locations").itertuples():
        own, pattern = rows[place.country], patterns[place.country]
        schooling = covariate(covariates[place.country], "schooling", job.years)
        schooling = np.where(np.isnan(schooling), np.interp(job.years, *USUAL_SCHOOLING), schooling)
        shares = (
            in_groups(pattern_shares(pattern, job.years + 0.5))
            if len(pattern)
            else np.full((len(job.years), len(GROUPS)), np.nan)
        )
        region = place.gbd_region if isinstance(place.gbd_region, str) else place.region
        places[place.country] = Mothers(region, job.years, own[own.used], schooling, shares)
    return places


def run(job: Job) -> None:
    job.write_world(
        "fit", arrays_table(fit_world(read_mothers(job))), ["observations", "covariates", "pattern", "locations"]
    )
