"""The curves of fertility and life expectancy, and their likelihoods, compiled.

The units' series lie end to end along the last axis of their data, divided at `starts`.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from lexisflow.core.ages import Array

STEEPNESS = math.log(81)
LEAST_SD = 0.04  # of a year's change in the TFR
SPAN_LIMITS = (30, 86)  # of the four spans of the curve of life expectancy together
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}


@njit(inline="always", **_OPTIONS)
def _logistic(x: float) -> float:
    """To within 1e-7, by squaring a short series, which unlike the library's exp runs on whole vectors at a time."""
    y = min(max(x, -30.0), 30.0) / -128
    power = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24)))
    for _ in range(7):
        power *= power
    return 1 / (1 + power)


@njit(inline="always", **_OPTIONS)
def _decline_shape(unit: Array) -> tuple[float, float, float, float, float]:
    """From the unit's parameters: the pace, and the slope and middle of the curve's end and of its start."""
    pace, end = 0.05 + 0.45 * _logistic(unit[0]), 1 + 1.5 * _logistic(unit[1])
    first, middle, last = math.exp(unit[2]), math.exp(unit[3]), math.exp(unit[4])
    span = max(unit[5] - end, 0.1) / (first + middle + last)
    return (
        pace,
        STEEPNESS / (span * last),
        end + span * last / 2,
        STEEPNESS / (span * first),
        unit[5] - span * first / 2,
    )


@njit(inline="always", **_OPTIONS)
def _decline(tfr: float, shape: tuple[float, float, float, float, float]) -> float:
    pace, end_slope, end, start_slope, start = shape
    return max(pace * (_logistic(end_slope * (tfr - end)) - _logistic(start_slope * (tfr - start))), 0.0) * (tfr > 1)


@njit(**_OPTIONS)
def fertility_decline(tfr: Array, units: Array) -> Array:
    """The expected fall in a year at each `tfr`, under that row of `units`."""
    return np.array([_decline(tfr[i], _decline_shape(units[i])) for i in range(len(tfr))])


@njit(**_OPTIONS)
def transition_likelihood(units: Array, shared: Array, data: Array, starts: Array) -> Array:
    """`data` (row, 3, year) holds a year's TFR, its change, and 1 before 1975.

    It has one row for all chains, or one for each. A unit's first error is given.
    """
    result, errors = np.zeros(units.shape[:2]), np.empty(data.shape[2] + 1)
    for chain in range(len(units)):
        rows = data[chain % len(data)]
        memory, sd, above, below, peak, early = shared[chain]
        for c in range(len(starts) - 1):
            tfr, change, is_early = rows[0, starts[c] : starts[c + 1]], rows[1, starts[c] :], rows[2, starts[c] :]
            shape, squares, product = _decline_shape(units[chain, c]), 0.0, 1.0
            for t in range(len(tfr)):
                errors[t] = change[t] + _decline(tfr[t], shape)
            for t in range(len(tfr) - 1):
                level = tfr[t + 1] - peak
                sigma = max(sd - above * max(level, 0.0) + below * min(level, 0.0), LEAST_SD)
                sigma *= 1 + (early - 1) * is_early[t + 1]
                squares += ((errors[t + 1] - memory * errors[t]) / sigma) ** 2
                product *= sigma / 0.1
            result[chain, c] = -squares / 2 - math.log(product)
    return result


@njit(**_OPTIONS)
def recovery_likelihood(units: Array, shared: Array, sums: Array) -> Array:
    """`sums` (unit, 6) are those of 1, x, y, xx, xy and yy, where x is a year's TFR and y the next one's."""
    result = np.empty(units.shape[:2])
    for chain in range(len(units)):
        weight, log_sd = 0.5 / shared[chain, 0] ** 2, math.log(shared[chain, 0])
        for c in range(len(sums)):
            n, x, y, xx, xy, yy = sums[c, 0], sums[c, 1], sums[c, 2], sums[c, 3], sums[c, 4], sums[c, 5]
            slope = units[chain, c, 1]
            constant = units[chain, c, 0] * (1 - slope)
            squares = yy + slope * (slope * xx - 2 * xy) + constant * (n * constant + 2 * (slope * x - y))
            result[chain, c] = -squares * weight - n * log_sd
    return result


@njit(inline="always", **_OPTIONS)
def _gain_shape(unit: Array) -> tuple[float, float, float, float, float, float]:
    first, second = unit[0] + unit[1] / 2, unit[0] + unit[1] + unit[2] + unit[3] / 2
    return unit[4], STEEPNESS / max(unit[1], 1e-3), first, unit[5] - unit[4], STEEPNESS / max(unit[3], 1e-3), second


@njit(inline="always", **_OPTIONS)
def _gain(e0: float, shape: tuple[float, float, float, float, float, float]) -> float:
    return shape[0] * _logistic(shape[1] * (e0 - shape[2])) + shape[3] * _logistic(shape[4] * (e0 - shape[5]))


@njit(**_OPTIONS)
def expected_gain(e0: Array, units: Array) -> Array:
    """In a year, at each `e0`, under that row of `units`."""
    return np.array([_gain(e0[i], _gain_shape(units[i])) for i in range(len(e0))])


@njit(inline="always", **_OPTIONS)
def _surprises(unit: Array, shared: Array, rows: Array, start: int, end: int, errors: Array) -> tuple[float, float]:
    """The sum of squares of what the earlier errors did not foretell, and the error that they foretell next."""
    e0, gain, hiv, weight = rows[0, start:end], rows[1, start:], rows[2, start:], rows[3, start:]
    shape, hiv_effect, memory, lasting = _gain_shape(unit), shared[1], shared[2], shared[3]
    for t in range(len(e0)):
        errors[t] = (gain[t] - _gain(e0[t], shape) - hiv_effect * hiv[t]) * weight[t]
    kept, taken, squares, foretold = memory * (1 - lasting), memory * lasting, 0.0, 0.0
    for t in range(len(e0)):
        squares += (errors[t] - foretold) ** 2
        foretold = kept * foretold + taken * errors[t]
    return squares, foretold


@njit(**_OPTIONS)
def foretold_errors(units: Array, shared: Array, rows: Array) -> Array:
    """For one country's `rows`, under each row of `units` and `shared`: the next gain's expected relative error."""
    errors = np.empty(rows.shape[1])
    return np.array([_surprises(units[i], shared[i], rows, 0, len(errors), errors)[1] for i in range(len(units))])


@njit(**_OPTIONS)
def gain_likelihood(units: Array, shared: Array, rows: Array, starts: Array) -> Array:
    """`rows` (4, year) hold a year's e0, its gain, the change in untreated HIV, and 1 over the relative SD.

    The limits on the sum of the spans are soft, by a year: a wall would block every move of the world's parameters.
    """
    result, errors = np.zeros(units.shape[:2]), np.empty(rows.shape[1])
    for chain in range(len(units)):
        sd = shared[chain, 0]
        for c in range(len(starts) - 1):
            unit, years = units[chain, c], starts[c + 1] - starts[c]
            squares = _surprises(unit, shared[chain], rows, starts[c], starts[c + 1], errors)[0]
            span = unit[0] + unit[1] + unit[2] + unit[3]
            outside = max(span - SPAN_LIMITS[1], SPAN_LIMITS[0] - span, 0.0)
            result[chain, c] = -squares / (2 * sd**2) - years * math.log(sd) - outside**2 / 2
    return result
