"""Crisis-free death rates at ages 0-130 from child and adult mortality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.graduation import graduate_rates
from lexisflow.core.life_table import match_probability
from lexisflow.core.old_age import kannisto
from lexisflow.mortality.logquad import LogQuad


@dataclass(frozen=True)
class Baseline:
    """`mx` (year, sex, age), the model's `k` (year, sex), and the years whose old-age slope was bounded."""

    mx: Array
    k: Array
    slope_bounded: Array


def complete_rates(abridged: Array, starts: Array) -> tuple[Array, Array]:
    """Single-age rates to 130 from abridged ones (..., sex, group), and where the old-age slope was bounded.

    The closed groups below 100 are graduated. A Kannisto curve with one slope for both sexes is fitted to their last
    20 ages and takes over gradually across the last ten, so that there is no step where the groups end.
    """
    closed = min(int(np.searchsorted(starts, 100)), len(starts) - 1)
    end = int(starts[closed])
    single = graduate_rates(abridged[..., :closed], starts[: closed + 1])
    mx, bounded = kannisto(single, np.arange(end - 20, end), coherent=True)
    weight = np.clip((AGES[:end] - (end - 11)) / 10, 0, 1)
    mx[..., :end] = single ** (1 - weight) * mx[..., :end] ** weight
    return mx, bounded[..., 0]


def baseline_rates(models: Sequence[LogQuad], q1: Array, q5: Array, q45: Array) -> Baseline:
    """Rates whose complete life tables reproduce 1q0, 5q0 and 45q15, each shaped (year, sex)."""
    k = np.stack([models[s].solve_k(q5[:, s], q45[:, s]) for s in range(len(SEXES))], axis=1)
    abridged = np.stack([models[s].rates(q5[:, s], k[:, s], q1[:, s]) for s in range(len(SEXES))], axis=1)
    mx, bounded = complete_rates(abridged, models[0].starts)
    # Abridged and complete tables place deaths slightly differently within a group.
    mx = match_probability(mx, 1, 4, 1 - (1 - q5) / (1 - q1))
    return Baseline(match_probability(mx, 15, 45, q45), k, bounded)
