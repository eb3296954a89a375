"""CPU time of the adult mortality model on one core, for one sex and indicator with 10,000 draws per country.

    python benchmarks/adult_model_speed.py RESULTS

RESULTS is a finished run, such as that of the twin. Reading its files is not timed.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lexisflow.inference.series import standard_normals, summarise
from lexisflow.mortality.adult import fit_country, fit_world
from lexisflow.mortality.anchor import Anchor
from lexisflow.mortality.indicators import safe_logit
from lexisflow.stages.fit_world_mortality import model_inputs
from lexisflow.stages.job import Job
from lexisflow.workflow.config import load_config
from lexisflow.workflow.execution import Call

FOLDERS = {
    "observations": "observations",
    "child": "child_mortality",
    "hiv": "extracts/hiv",
    "locations": "extracts/locations",
    "adult": "adult_mortality",
}


def main(results, sex="male", indicator="45q15"):
    config = load_config()
    settings, error = config.mortality, config.previous
    files = {name: sorted(map(str, (results / folder).glob("*.parquet"))) for name, folder in FOLDERS.items()}
    job = Job(Call("benchmark", files, {}, {}, {"config": config.model_dump()}, ""))
    countries = model_inputs(job, sex)[indicator]
    previous = job.read("adult").query("sex == @sex and indicator == @indicator").previous.to_numpy()
    rng, seconds = np.random.default_rng(1), []

    started = time.process_time()
    world = fit_world(countries, sex, indicator, settings.hiv_start, settings.pool_country_sds)
    pooling = time.process_time() - started
    for country, q in zip(countries, previous.reshape(len(countries), -1), strict=True):
        started = time.process_time()
        fit = fit_country(
            country, world, Anchor(safe_logit(q), error.error_sd, error.error_range, settings.anchor_distance)
        )
        summarise(fit.posterior.draw(standard_normals(rng, len(q), settings.draws)))
        seconds.append(time.process_time() - started)
    print(f"{len(countries)} countries, {sum(len(country.observations) for country in countries):,} observations")
    print(
        f"world fit: {pooling + sum(seconds):.1f} CPU s ({pooling:.1f} for the world's effects, {sum(seconds):.1f} "
        "for the countries)"
    )
    print(f"one country: median {np.median(seconds):.3f} CPU s, slowest {max(seconds):.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]), *sys.argv[2:])
