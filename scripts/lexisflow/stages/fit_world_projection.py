"""World rule: posterior draws of the world's parameters of one projection model."""

import json

import numpy as np

from lexisflow.core.series import random_stream
from lexisflow.paths import RESOURCES
from lexisflow.projection.world import LEAST_RECOVERED, default_fit, fit_model, has_failed, informing
from lexisflow.stages.job import Job
from lexisflow.stages.prepare_projection import stored_past
from lexisflow.tables.store import arrays_table, read_arrays


def run(job: Job) -> None:
    model, settings = job.wildcards["model"], job.config.mcmc
    title, stored = model.replace("_", " "), map(read_arrays, job.inputs["pasts"])
    countries = informing(
        model, [stored_past(a) for a in stored if a["national"] and a["population"][-1] >= settings.least_population]
    )
    if fitted := len(countries) >= settings.least_countries * (LEAST_RECOVERED if model == "fertility_recovery" else 1):
        rng = random_stream(job.config.seed, job.rule, model)
        fit = fit_model(model, countries, job.config.years.first, settings.chains, settings.iterations, rng)
        if len(failed := fit.summary[has_failed(fit.summary)]):
            job.note(
                "not_converged",
                f"The chains of the {title} model have R-hat up to {failed.r_hat.max():.3f} and effective sizes down "
                f"to {failed.ess.min():.0f}, for {', '.join(failed.index)}; raise mcmc.iterations",
            )
    else:
        fit = default_fit(json.loads((RESOURCES / "default_world.json").read_text(encoding="utf-8"))[model])
        job.note(
            "fallback",
            f"Too few countries ({len(countries)}) inform the {title} model, so it takes the built-in world parameters",
        )
    arrays = {"draws": fit.draws, "extras": fit.extras, "countries": np.array(len(countries) * fitted)}
    job.write_world(
        "fit", arrays_table(arrays | {f"summary/{name}": row for name, row in fit.summary.iterrows()}), ["pasts"]
    )
