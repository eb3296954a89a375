"""From age groups to single years of age."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from lexisflow.core.ages import Array, group_of_age, sum_groups
from lexisflow.core.old_age import join_at, kannisto


def graduate_counts(counts: Array, bounds: Array) -> Array:
    """Split counts (..., group) between whole-number `bounds` into single ages, keeping totals and signs.

    A monotone cubic through the cumulated counts cannot give a negative value, however steeply they fall.
    """
    cumulated = np.concatenate([np.zeros((*counts.shape[:-1], 1)), np.cumsum(counts, axis=-1)], axis=-1)
    curve = PchipInterpolator(bounds, cumulated, axis=-1)
    return np.maximum(np.diff(curve(np.arange(bounds[0], bounds[-1] + 1)), axis=-1), 0)


def age_scale(age: Array) -> Array:
    """An age axis on which log mortality bends little: logarithmic in childhood, close to linear later."""
    return np.log(age + 0.25) + age / 10


def graduate_rates(mx: Array, bounds: Array) -> Array:
    """Split positive death rates (..., group) between `bounds` (from 0) into single ages.

    A cubic spline in log mx is moved at its knots until the life-table deaths over person-years of every group
    equal that group's rate. A last rescaling within groups closes whatever gap is left.
    """
    starts, ages = bounds[:-1], np.arange(bounds[-1])
    group = group_of_age(starts, ages)
    centres = sum_groups(age_scale(ages), starts) / np.diff(bounds)
    basis = CubicSpline(centres, np.eye(len(starts)), bc_type="natural")(age_scale(ages)).T

    def shortfall(single: Array) -> Array:
        m = np.minimum(single, 1)
        hazard = 2 * np.arctanh(m / 2)
        before = np.cumsum(hazard, axis=-1) - hazard
        lived = np.exp(before[..., starts][..., group] - before) / (1 + m / 2)
        return mx * sum_groups(lived, starts) / sum_groups(lived * single, starts)

    knots = np.log(mx)
    for _ in range(6):
        knots = knots + np.log(shortfall(np.exp(knots @ basis)))
    single = np.exp(knots @ basis)
    for _ in range(2):
        single *= shortfall(single)[..., group]
    return single


def complete_rates(abridged: Array, starts: Array) -> tuple[Array, Array]:
    """Single-age rates to 130 from abridged ones (..., sex, group), and where the old-age slope was bounded.

    The closed groups below 100 are graduated, and a coherent Kannisto curve through their last 20 ages takes over.
    """
    closed = min(int(np.searchsorted(starts, 100)), len(starts) - 1)
    end = int(starts[closed])
    single = graduate_rates(abridged[..., :closed], starts[: closed + 1])
    tail, bounded = kannisto(single, np.arange(end - 20, end), coherent=True)
    return join_at(single, tail, end), bounded[..., 0]


def spread_open_group(counts: Array, weights: Array) -> Array:
    """Extend single-age `counts` to the length of `weights`, sharing the last (open) count out in proportion."""
    last = counts.shape[-1] - 1
    tail = weights[..., last:] + 1e-300
    return np.concatenate([counts[..., :last], counts[..., last:] * tail / tail.sum(axis=-1, keepdims=True)], axis=-1)
