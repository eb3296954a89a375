"""From age groups to single years of age."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from lexisflow.core.ages import Array, group_of_age, sum_groups
from lexisflow.core.old_age import join_at, kannisto


def _third_derivative(x: Array, y: Array) -> Array:
    for order in (1, 2, 3):
        y = np.diff(y, axis=-1) / (x[order:] - x[:-order])
    return 6 * y[..., 0]


def _spline_slopes(x: Array, y: Array) -> Array:
    """At the knots of the cubic spline that has, at each end, the third derivative of the cubic through four points."""
    n, h, secant = len(x), np.diff(x), np.diff(y, axis=-1) / np.diff(x)
    if n < 4:
        return PchipInterpolator(x, y, axis=-1)(x, 1)
    system, right = np.zeros((n, n)), np.empty(y.shape)
    for i in range(1, n - 1):
        system[i, i - 1 : i + 2] = h[i], 2 * (h[i - 1] + h[i]), h[i - 1]
    right[..., 1:-1] = 3 * (h[1:] * secant[..., :-1] + h[:-1] * secant[..., 1:])
    system[0, :2] = system[-1, -2:] = 1
    for end, four in ((0, slice(4)), (-1, slice(-4, None))):
        right[..., end] = 2 * secant[..., end] + h[end] ** 2 * _third_derivative(x[four], y[..., four]) / 6
    return right @ np.linalg.inv(system).T


def graduate_counts(counts: Array, bounds: Array) -> Array:
    """Split counts (..., group) between whole-number `bounds` into single ages, keeping totals and signs.

    A cubic spline through the cumulated counts, with Hyman's (1983) limits on its slopes, cannot give a negative
    value, however steeply they fall.
    """
    cumulated = np.concatenate([np.zeros((*counts.shape[:-1], 1)), np.cumsum(counts, axis=-1)], axis=-1)
    secant = np.pad(counts / np.diff(bounds), [(0, 0)] * (counts.ndim - 1) + [(1, 1)], "edge")
    slopes = np.clip(_spline_slopes(bounds, cumulated), 0, 3 * np.minimum(secant[..., :-1], secant[..., 1:]))
    curve = CubicHermiteSpline(bounds, cumulated, slopes, axis=-1)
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
