"""World rule: hide one fold of the observations, fit every engine to the rest, and predict them."""

from lexisflow.engines.held_out import Settings, hidden_years, predictions, split
from lexisflow.stages.engine_places import POOLED, read_places
from lexisflow.stages.job import Job


def run(job: Job) -> None:
    config, fold, places = job.config, job.wildcards["fold"], read_places(job)
    model = config.mortality
    settings = Settings(
        config.seed,
        **dict(config.validation),
        **dict(config.previous),
        hiv_start=model.hiv_start,
        pool_country_sds=model.pool_country_sds,
    )
    hidden = {code: hidden_years(fold, code, place, settings) for code, place in places.items()}
    rows = predictions(*split(places, hidden, settings.error_sd), settings)
    job.write_world("predictions", rows.assign(design=fold.rstrip("_0123456789")), POOLED)
