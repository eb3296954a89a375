"""Refit one country against the world's parameters, and draw its future fertility, life expectancy and migration."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lexisflow.core.ages import SEXES, Array, group_of_age
from lexisflow.core.intervals import indicator_draws
from lexisflow.core.life_table import life_table
from lexisflow.migration.uncertainty import FIVES
from lexisflow.projection.correlation import correlated_errors
from lexisflow.projection.life_expectancy import GAINS, project_e0, with_recovery
from lexisflow.projection.migration_rates import Targets, extremes, project_rates, sample_country, widest
from lexisflow.projection.tfr import project_tfr
from lexisflow.projection.trajectories import Survival
from lexisflow.projection.world import KEPT_DRAWS, MODELS
from lexisflow.stages.assumptions import Assumptions
from lexisflow.stages.job import Job
from lexisflow.stages.prepare_projection import stored_past
from lexisflow.tables.draws import read_ratios
from lexisflow.tables.store import read_arrays
from lexisflow.tables.trajectories import trajectory_table

MOST_DRIFT = 0.5  # SDs
SMOOTHED_OVER = 2  # years: the independent annual errors of past fertility would be taken for turns in its trend
RETURN_YEARS = 3
Arrays = Mapping[str, Array]


def _past_draw(job: Job) -> Array:
    """The draw of the estimates that each trajectory continues."""
    return np.arange(job.config.projections.trajectories) % KEPT_DRAWS % job.config.uncertainty.draws


def drawn_bases(job: Job, base: Array) -> Array:
    """Each trajectory's base population (trajectory, sex, age)."""
    ratios = np.moveaxis(read_arrays(job.inputs["base_draws"][0])["ratios"], -1, 0)[_past_draw(job)]
    return base * (ratios if job.config.projections.from_base_draws else np.ones_like(ratios))[..., group_of_age(FIVES)]


def _ties(job: Job) -> list[tuple[str, str]]:
    rows, code = job.read("ties"), job.country
    borders = rows[(rows.kind == "contiguous") & ((rows.country == code) | (rows.other == code))]
    return [
        ("region", job.read("locations").region[0]),
        *(("contiguous", " ".join(sorted(pair))) for pair in zip(borders.country, borders.other, strict=True)),
        *(("coloniser", name) for name in rows.other[(rows.kind == "coloniser") & (rows.country == code)]),
    ]


def _note_drift(job: Job, what: str, drift: float) -> None:
    if drift > MOST_DRIFT:
        job.note(
            "not_converged",
            f"The chains of the country's own {what} still moved by {drift:.1f} SDs in their second half",
        )


def _fertility(job: Job, past: Arrays, ratios: Array, worlds: Mapping[str, Arrays], shape: tuple[int, int]) -> Array:
    logs = gaussian_filter1d(np.log(ratios.astype(float)), SMOOTHED_OVER, axis=0, mode="nearest")
    drawn = past["tfr"] * np.exp(logs.T[np.arange(KEPT_DRAWS) % logs.shape[1]])
    errors = correlated_errors(job.config.seed, job.country, _ties(job), shape[::-1])
    draws = worlds["fertility_transition"]["draws"], worlds["fertility_recovery"]["draws"]
    paths, drift = project_tfr(past["tfr"], job.years[0], drawn, draws, errors, job.random("tfr"))
    _note_drift(job, "fertility", drift)
    return paths


def _life_expectancy(job: Job, past: Arrays, factors: Array, world: Arrays) -> Array:
    table = life_table(job.cubes("baseline", "mx")[0][-1:], SEXES)
    drawn = indicator_draws(table, factors[-1:])["e0"][0].T.astype(float)
    start = (past["e0"][-1] + drawn - np.median(drawn, axis=0))[_past_draw(job)]
    names = [f"{name}_{end}" for name in GAINS for end in ("min", "max")]
    limits = {name: float(value) for name in names if (value := job.choice(f"e0_{name}"))}
    fitted = world["draws"], world["extras"]
    paths, drift = project_e0(stored_past(past).life, start, past["hiv_ahead"], fitted, limits, job.random("e0"))
    _note_drift(job, "life expectancy", drift)
    return with_recovery(paths, past["lost"])


def _migration(job: Job, past: Arrays, world: Arrays, shape: tuple[int, int]) -> Array:
    rates, rng, first = past["rates"], job.random("migration"), job.years[-1] + 1
    if not rates.any():
        job.note("choice", "There is no net migration in the estimates, and none is projected")
        return np.zeros(shape)
    reference, usual = stored_past(past).rates, world["extras"].reshape(2, -1)
    own = extremes(reference)
    limits = {"own": own, "world": usual}.get(job.choice("migration_limits"), widest(own, usual))
    paths = project_rates(rates[-1], sample_country(reference, world["draws"], rng), limits, shape, rng)
    back, returning = job.choice("migration_baseline_year"), job.number("migration_return_share", 0)
    rate, since = job.choice("migration_target_rate"), job.number("migration_target_year", first)
    targets = Targets(
        int(float(back)) - first if back else None,
        returning * rates[-RETURN_YEARS:].sum(),
        float(rate) if rate else None,
        int(since - first),
    )
    return targets.apply(paths, rates[-1])


def run(job: Job) -> None:
    past, assumed = read_arrays(job.inputs["past"][0]), Assumptions.of(job)
    worlds = dict(zip(MODELS, map(read_arrays, job.inputs["worlds"]), strict=True))
    factors, _, tfr_ratios = read_ratios(job.inputs["draws"], job.config.uncertainty.draws)
    shape = job.config.projections.trajectories, len(job.config.years.projected)
    tfr = _fertility(job, past, tfr_ratios, worlds, shape)
    e0 = _life_expectancy(job, past, factors, worlds["life_expectancy"])
    rates = _migration(job, past, worlds["migration"], shape)
    # Rates become counts in a first run under the medium mortality, since the world's balance needs counts.
    survival = Survival.alike(assumed.mortality_at(e0.mean(axis=0)), len(tfr))
    paths = assumed.paths(drawn_bases(job, assumed.base), tfr, survival)
    kept, _, net = paths.run(lambda t, which, people: rates[which, t] * people.sum(axis=(1, 2)))
    columns = {"tfr": tfr, "e0_female": e0[..., 0], "e0_male": e0[..., 1], "unbalanced_migration": net}
    columns["balancing_weight"] = kept[:, :-1, :-1].sum(axis=-1)
    job.write("trajectories", trajectory_table(job.country, job.years[-1] + 1, columns))
