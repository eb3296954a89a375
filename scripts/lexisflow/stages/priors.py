"""Setting up a country's reconstruction: its benchmarks, and what is known of its base, fertility and migration."""

from dataclasses import replace

import numpy as np

from lexisflow.census.base import base_from_census
from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.components import Components, population_at
from lexisflow.core.graduation import spread_open_group
from lexisflow.core.series import year_ranges
from lexisflow.errors import InputError
from lexisflow.inference.units import leading_directions
from lexisflow.migration.benchmarks import Benchmark
from lexisflow.migration.patterns import PATTERNS, distribute, migrant_shares
from lexisflow.migration.prior import Totals, prior_totals, usual_rate
from lexisflow.migration.problem import Problem, migration_directions
from lexisflow.migration.reconstruction import Directions, base_directions
from lexisflow.migration.residual import previous_migration
from lexisflow.stages.given_series import is_anchored, previous_indicator
from lexisflow.stages.job import Job, supplied_cube
from lexisflow.tables.draws import read_draws
from lexisflow.tables.estimates import read_asfr

NEAR_BASE = 15  # years within which a census gives the base, even if there is a previous revision
# The previous revision is a benchmark every so many years, where no census is within half of that, with this SD.
ANCHOR_EVERY, ANCHOR_SD = 10, 0.025
ANCHORED_SHARE = 0.6  # of the usual migration, by which the previous revision's may be wrong
MOST_FERTILITY_DIRECTIONS = 14


def used_censuses(job: Job) -> list[Benchmark]:
    """With their times from the base; those before it are negative."""
    steps = job.read("census_steps", ["date", "step", "population"])
    final = steps[steps.step == "children"]
    counts = final.population.to_numpy().reshape(len(SEXES), -1, len(AGES))
    dates = list(final.date.to_numpy()[: counts[0].size : len(AGES)])
    return [
        Benchmark(
            row.date - job.years[0],
            counts[:, dates.index(row.date)],
            row.grade,
            row.own_sd,
            row.shared_sd,
            row.single_ages,
        )
        for row in job.read("censuses").itertuples()
        if row.used
    ]


def _base(job: Job, known: Components, sx: Array, censuses: list[Benchmark], rough: Array) -> tuple[Array, Array]:
    """The prior of the base population, and the directions in which it may be moved."""
    if len(supplied := job.read("supplied_base")):
        base = spread_open_group(supplied_cube(supplied, "population", job.years[:1])[0], np.cumprod(sx[0], axis=-1))
        return base, np.zeros((0, *base.shape))
    nearest = min(
        censuses, key=lambda b: abs(b.time) + 5 * (b.grade == "poor") + 50 * (b.grade == "broad"), default=None
    )
    if job.params["has_previous"] and (nearest is None or (is_anchored(job) and nearest.time > NEAR_BASE)):
        job.note("choice", "The base population starts from the previous revision's: no usable census is near")
        return population_at(job.years + 0.5, rough, job.years[0]), base_directions(0.08, 0.06)
    if nearest is None:
        raise InputError(
            f"{job.country} has no usable census to give its base population: see {job.inputs['censuses'][0]}"
        )
    way, distance = "forward" if nearest.time <= 0 else "back", abs(nearest.time)
    job.note(
        "choice", f"The base population starts from the census of {int(job.years[0] + nearest.time)}, projected {way}"
    )
    level = np.hypot(0.08, min(2 * distance * usual_rate(nearest.counts.sum()), 0.7))
    return base_from_census(nearest.counts, nearest.time, sx, known), base_directions(level, 0.06 + 0.002 * distance)


def _benchmarks(job: Job, censuses: list[Benchmark], known: Components, sx: Array, rough: Array) -> list[Benchmark]:
    """The censuses; the last one before the base, moved to it; and where none is near, the previous revision."""
    benchmarks = [b for b in censuses if b.time >= 0]
    for early in [b for b in censuses if b.time < 0][-1:]:
        moved, sd = base_from_census(early.counts, early.time, sx, known), -early.time * usual_rate(early.counts.sum())
        benchmarks.insert(0, replace(early, time=0.0, counts=moved, own_sd=np.hypot(early.own_sd, sd)))
    if job.params["has_previous"] and is_anchored(job):
        times = np.array([b.time for b in benchmarks])
        far = [t for t in range(0, len(job.years), ANCHOR_EVERY) if (np.abs(times - t - 0.5) >= ANCHOR_EVERY / 2).all()]
        if benchmarks:  # where the censuses around it show it to be far off, it is no guide
            sizes = np.interp(times, np.arange(len(rough)) + 0.5, rough.sum(axis=(1, 2)))
            gaps = np.abs([b.counts.sum() for b in benchmarks] / sizes - 1)
            far = [t for t in far if np.interp(t, times, gaps) <= job.config.censuses.max_departure]
        benchmarks += [
            Benchmark(t + 0.5, rough[t], "previous", ANCHOR_SD, ANCHOR_SD) for t in far if rough[t].sum() > 0
        ]
        if far:
            job.note(
                "choice", f"No census is near {year_ranges(job.years[far])}: the previous revision is a weak benchmark"
            )
    return benchmarks


def _totals(job: Job, censuses: int) -> tuple[Totals, bool]:
    """The known net migration, and whether it is the previous revision's."""
    previous = previous_indicator(job, "net_migration")
    if not is_anchored(job) and censuses > 1:
        previous = None
    totals = prior_totals(
        np.zeros(len(job.years)) if previous is None else previous, job.read("flows"), job.read("refugees"), job.years
    )
    if previous is None and censuses < 2 and not totals.given.all():
        job.note("fallback", "There is no previous migration and no pair of censuses: net migration is taken as none")
    return totals, previous is not None


def _fertility_directions(job: Job) -> tuple[Array, Array]:
    errors = read_draws(job.inputs["fertility_draws"], ["tfr"], job.config.uncertainty.draws)[:, 0, 0].astype(float)
    covariance = errors @ errors.T / errors.shape[1]
    directions = leading_directions(covariance, 0.97)[:MOST_FERTILITY_DIRECTIONS]
    return directions, np.sqrt(np.maximum(np.diag(covariance) - (directions**2).sum(axis=0), 0))


def set_up(job: Job, sx: Array, rough: Array) -> Problem:
    """`sx` and `rough`, a mid-year population, are those that the work starts from."""
    censuses, families, years = used_censuses(job), job.read("families"), len(job.years)
    if len(supplied := job.read("supplied_migration")):
        migration = supplied_cube(supplied, "net_migration", job.years)
        migration = np.pad(migration, [(0, 0), (0, 0), (0, len(AGES) - migration.shape[-1])])
        totals, from_previous, names = (
            Totals(np.zeros(years), np.zeros(years), np.ones(years, dtype=bool)),
            False,
            ["family"],
        )
    else:
        (totals, from_previous), asked = _totals(job, len(censuses)), job.choice("migration_pattern")
        names = [asked] if asked else list(PATTERNS)
        migration = distribute(totals.others, names[0], families, rough) + distribute(
            totals.refugees, "population", families, rough
        )
        if (
            from_previous
            and job.params["has_previous"]
            and is_anchored(job)
            and not asked
            and not job.cubes("previous", "stand_in")[0].any()
        ):
            moved = previous_migration(migration, rough, sx, usual_rate(float(np.median(rough.sum(axis=(1, 2))))))
            migration = np.where(totals.given[:, None, None], migration, moved)
            job.note("choice", "The prior of net migration has the ages that the previous revision's populations imply")
        origin, fitted = (
            "the inputs'" if len(families) else "built-in",
            "" if asked else ", mixed with others to fit any benchmarks",
        )
        job.note("choice", f"Totals of net migration get their ages from {origin} {names[0]} pattern{fitted}")
    known = Components(
        0 * rough[0], read_asfr(job.inputs["fertility"][0]), job.read("sex_ratio").srb.to_numpy(), migration
    )
    base, base_moves = _base(job, known, sx, censuses, rough)
    known = replace(known, base=base)
    benchmarks = _benchmarks(job, censuses, known, sx, rough)

    size = replace(known, migration=0 * migration).populations(sx).sum(axis=(1, 2)) + 1
    if benchmarks:
        times, counts = np.array(sorted((b.time, b.counts.sum()) for b in benchmarks)).T
        size *= np.exp(
            np.interp(np.arange(years + 1), times, np.log(counts / np.interp(times, np.arange(years + 1), size)))
        )
    usual = usual_rate(float(np.median(size))) * (ANCHORED_SHARE if from_previous else 1)
    shares = np.stack([migrant_shares(totals.others, name, families, rough) for name in names])
    fertility, rest = _fertility_directions(job)
    moves = migration_directions(totals, shares, usual * size[:-1])
    directions = Directions(base_moves, fertility, **moves, fits_fertility=job.config.reconstruction.adjust_fertility)
    method = job.choice("migration_method") or job.config.reconstruction.method
    return Problem(known, directions, benchmarks, ~totals.given, usual, rest, method)
