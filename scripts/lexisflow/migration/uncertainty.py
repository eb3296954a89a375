"""Draws of the past population: errors of mortality, fertility, the base and migration, held in by the censuses."""

import numpy as np

from lexisflow.core.ages import AGES, Array, group_of_age
from lexisflow.core.ccmpp import populations
from lexisflow.core.components import Components
from lexisflow.core.intervals import BANDS
from lexisflow.inference.series import mirrored_normals
from lexisflow.migration.problem import Problem
from lexisflow.migration.reconstruction import Linear

FIVES = AGES[:101:5]
SCALE_SD = 0.5  # of the log of a draw's scale of migration: a country's future need not be as calm as its past
AT_ONCE = 20  # draws


def _in_fives(counts: Array) -> Array:
    """As `sum_groups`, which is slower on large batches."""
    groups = group_of_age(FIVES)[:, None] == np.arange(len(FIVES))
    return (counts.reshape(-1, len(AGES)) @ groups.astype(float)).reshape(*counts.shape[:-1], len(FIVES))


def _mortality_effects(at: Components, sx: Array, factors: Array) -> Array:
    """Populations (draw, 1 January, sex, five-year group) under each draw's mortality."""
    logs, widths, parts = np.log(np.maximum(sx, 1e-9)).astype(np.float32), np.diff([*BANDS, len(AGES)]), []
    for start in range(0, factors.shape[-1], AT_ONCE):
        powers = np.repeat(np.moveaxis(factors[..., start : start + AT_ONCE] - 1, -1, 0), widths, axis=-1)
        powers *= logs
        parts.append(_in_fives(populations(at.base, sx * np.exp(powers, out=powers), at.asfr, at.srb, at.migration)))
    return np.concatenate(parts)


def population_draws(
    problem: Problem, at: Components, sx: Array, scale: float, factors: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws of the population (1 January, sex, five-year group, draw), and of the log error in the TFR (year, draw).

    Each draw has its own errors in mortality (`factors`), in all that the reconstruction may move, and in the
    benchmarks. It is then refitted to those benchmarks, linearly, which makes it a draw from the posterior.
    """
    draws, directions, benchmarks = factors.shape[-1], problem.directions, problem.benchmarks
    now = at.populations(sx)
    effects = directions.effects(at, sx, now)
    groups = _in_fives(now)
    change = _mortality_effects(at, sx, factors) - groups
    weights = mirrored_normals(rng, len(effects), draws)
    scales = scale * np.tile(rng.lognormal(0, SCALE_SD, draws // 2), 2)
    weights[directions.parts[2]] *= np.where(directions.scaled[:, None], scales, 1)
    if benchmarks:
        linear = Linear.of(benchmarks, now, effects, problem.usual * scale)
        normals = mirrored_normals(rng, linear.misfit.size, draws).reshape(*linear.misfit.shape, draws)
        shared = np.array([b.shared_sd for b in benchmarks])[:, None, None] * mirrored_normals(rng, 1, draws)
        errors = np.linalg.cholesky(linear.noise) @ normals + shared - linear.slopes @ weights
        errors -= linear.operator @ np.array([b.groups_in(change, FIVES).T for b in benchmarks])
        weights += linear.posterior(directions.prior_sds(scale)) @ linear.weighted() @ errors.reshape(-1, draws)
    change = np.moveaxis(change, 0, -1) + np.tensordot(_in_fives(effects), weights, (0, 0))
    # A fall of over a half is read as a rate of decay, so that no group can go below nothing.
    ratio = change / (groups[..., None] + 1e-9)
    steep = ratio < -0.5
    ratio[steep] = 0.5 * np.exp(2 * ratio[steep] + 1) - 1
    people = groups[..., None] * (1 + ratio)
    rest = problem.tfr_rest[:, None] * mirrored_normals(rng, len(sx), draws)
    return people, directions.fertility.T @ weights[directions.parts[1]] + rest
