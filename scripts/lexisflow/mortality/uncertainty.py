"""Draws of a country's death rates: the errors of its levels, of its age pattern, and of its crises' tolls."""

from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import SEXES, Array, sum_groups
from lexisflow.core.intervals import BANDS
from lexisflow.inference.series import smooth_normals
from lexisflow.mortality.crises import Crises

# For each of the BANDS, the SD of a model life table's log rates at given 5q0, 45q15 and 15q60, rounded from what
# benchmarks/hidden_patterns.py finds. The first two are assumed. Ages 60-74 have none: 15q60 is their level.
MODEL_SDS = np.array([0.04, 0.15, 0.4, 0.3, 0.2, 0.06, 0, 0.07])
# How much of the error in 5q0, 45q15 and 15q60 each band takes.
LOADINGS = np.array([[1, 1, 0.5, 0, 0, 0, 0, 0], [0, 0, 0.5, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 0.7]], np.float32)
CHILD_ADULT_CORRELATION = 0.5
# Errors in complete registration and its denominators that no number of deaths reduces: in general, and if vetted.
SYSTEMATIC_SD, VETTED_SD = 0.015, 0.005
# Years: over which errors stay alike, that smoothing pools, and from data at which a pattern is mostly the model's.
ERROR_RANGE, POOLED_YEARS, PATTERN_REACH = 25, 5, 15


@dataclass(frozen=True)
class Evidence:
    """What a country's rates rest on, by year. `adult` holds draws of the log errors in the hazards of 45q15 and of
    15q60, shaped (2, year, sex, draw). The rest is as in the stages `child_mortality` and `mortality_routes`."""

    adult: Array
    child_sd: Array
    direct: Array
    vetted: Array
    years_from_data: Array


def _pattern_errors(evidence: Evidence, hazard: Array, deaths: Array, rng: np.random.Generator) -> Array:
    """Factors that leave the hazards under 5 and at 15-59 as they are."""
    years, draws = len(hazard), evidence.adult.shape[-1]
    seen = np.minimum(np.hypot(0.03, (POOLED_YEARS * deaths + 1) ** -0.5), MODEL_SDS)
    sd = MODEL_SDS + (seen - MODEL_SDS) * np.exp(-evidence.years_from_data / PATTERN_REACH)[:, None, None]
    factors = np.exp(sd.astype(np.float32)[..., None] * smooth_normals(rng, (*hazard.shape, draws), ERROR_RANGE))
    for bands in (slice(0, 2), slice(3, 6)):
        shares = (hazard[..., bands] / hazard[..., bands].sum(axis=-1, keepdims=True)).astype(np.float32)
        factors[:, :, bands] /= shares[:, :, None] @ factors[:, :, bands]
    return factors.reshape(years, len(SEXES), len(BANDS), draws)


def baseline_factors(evidence: Evidence, mx: Array, deaths: Array, rng: np.random.Generator) -> Array:
    """Factors (year, sex, band, draw) for crisis-free `mx`, which give these `deaths` (year, sex, age)."""
    (adult, old), deaths = evidence.adult, sum_groups(deaths, BANDS)
    years, _, draws = adult.shape
    shared = adult.mean(axis=1, keepdims=True)
    shared /= shared.std(axis=-1, keepdims=True) + 1e-9
    own = np.sqrt(1 - CHILD_ADULT_CORRELATION**2) * smooth_normals(rng, (years, 1, draws), ERROR_RANGE)
    child = (evidence.child_sd[:, None, None] * (CHILD_ADULT_CORRELATION * shared + own)).astype(np.float32)
    levels = np.stack([np.broadcast_to(child, adult.shape), adult, old], axis=2)
    factors = np.exp(LOADINGS.T @ levels) * _pattern_errors(evidence, sum_groups(mx, BANDS), deaths, rng)
    if (direct := evidence.direct).any():
        vetted = evidence.vetted[direct][:, None, None, None]
        errors = (
            np.where(vetted, VETTED_SD, SYSTEMATIC_SD) * smooth_normals(rng, (years, 1, 1, draws), ERROR_RANGE)[direct]
        )
        errors = (
            errors + rng.standard_normal(factors[direct].shape, np.float32) / np.sqrt(deaths[direct] + 2)[..., None]
        )
        # Unless they are vetted, the rates under 5 are the estimates of child mortality.
        factors[direct] = np.where(~vetted & (BANDS < 5)[:, None], factors[direct], np.exp(errors))
    return factors


def with_crises(factors: Array, mx: Array, crises: Crises, exposure: Array, rng: np.random.Generator) -> Array:
    """The factors of the rates `mx` with crises, from those of their crisis-free part and from drawn tolls."""
    weights = exposure + 1e-12
    total = sum_groups(mx * weights, BANDS)
    shares = sum_groups(crises.rates_by_type(exposure) * weights[:, None], BANDS) / total[:, None]
    tolls = crises.draw(factors.shape[-1], rng)
    change = (tolls - crises.deaths[..., None]) / np.where(crises.deaths == 0, np.inf, crises.deaths)[..., None]
    normal = np.clip(1 - shares.sum(axis=1), 0, 2)[..., None]
    drawn = np.moveaxis(shares, 1, -1) @ change[:, None]
    return np.maximum(1 + normal * (factors - 1) + drawn, 0.05).astype(np.float32)
