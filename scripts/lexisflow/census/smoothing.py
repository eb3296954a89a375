"""Smoothing misreported ages (Arriaga, Johnson and Jamison 1994; Feeney 1979). Counts run from age 0."""

from collections.abc import Callable

import numpy as np

from lexisflow.core.ages import Array


def _decades(fives: Array) -> Array:
    return fives[: len(fives) // 2 * 2].reshape(-1, 2).sum(axis=1)


def _halved(fives: Array, decades: Array, older: Array, first: int = 0) -> Array:
    """`fives` with decades from the `first` split anew, given their `older` halves."""
    smoothed = fives.copy()
    halves = np.stack([decades[first : first + len(older)] - older, older], axis=1).ravel()
    smoothed[2 * first : 2 * first + len(halves)] = halves
    return smoothed


def carrier_farrag(fives: Array) -> Array:
    v = _decades(fives)
    return _halved(fives, v, v[1:-1] / (1 + ((v[:-2] + 1e-12) / (v[2:] + 1e-12)) ** 0.25), 1)


def karup_king_newton(fives: Array) -> Array:
    v = _decades(fives)
    return _halved(fives, v, v[1:-1] / 2 - (v[:-2] - v[2:]) / 16, 1)


def arriaga(fives: Array, decades: Array | None = None) -> Array:
    """Each decade split by a parabola through it and its two nearest."""
    v = _decades(fives) if decades is None else decades
    first, last = (8 * v[0] + 5 * v[1] - v[2]) / 24, v[-1] - (8 * v[-1] + 5 * v[-2] - v[-3]) / 24
    return _halved(fives, v, np.array([first, *(-v[:-2] + 11 * v[1:-1] + 2 * v[2:]) / 24, last]))


def strong(fives: Array) -> Array:
    """`arriaga`, after the decades themselves have been averaged."""
    v = _decades(fives)
    averaged = v.copy()
    averaged[1:-1] = (v[:-2] + 2 * v[1:-1] + v[2:]) / 4
    averaged[1:7] *= v[1:7].sum() / max(averaged[1:7].sum(), 1e-12)
    return arriaga(fives, averaged)


def moving_average(counts: Array, weights: tuple[float, ...]) -> Array:
    """The ends, which the weights cannot reach, keep their counts."""
    smoothed, reach = counts.copy(), len(weights) // 2
    smoothed[reach:-reach] = np.convolve(counts, np.divide(weights, sum(weights)), "valid")
    return smoothed


# Each takes closed five-year groups, at least six.
FIVE_YEAR_METHODS: dict[str, Callable[[Array], Array]] = {
    "united_nations": lambda fives: moving_average(fives, (-1, 4, 10, 4, -1)),
    "moving_average": lambda fives: moving_average(fives, (1, 2, 1)),
    "carrier_farrag": carrier_farrag,
    "karup_king_newton": karup_king_newton,
    "arriaga": arriaga,
    "strong": strong,
}


def smooth_groups(fives: Array, method: str) -> Array:
    """A method's result, made safe: where counts fall too steeply for it, a decade keeps its own. The total is kept."""
    smoothed = FIVE_YEAR_METHODS[method](fives)
    failed = np.isin(np.arange(len(fives)) // 2, np.flatnonzero(smoothed < 0.2 * fives) // 2)
    smoothed = np.where(failed, fives, smoothed)
    return smoothed * fives.sum() / max(smoothed.sum(), 1e-300)


def feeney(single: Array) -> Array:
    """Five-year groups, the last open, from single ages up to an open one that is a multiple of five.

    The excess at each multiple of five is given to the eight ages around it, until they lie on a straight line.
    """
    closed = single[:-1].reshape(-1, 5)
    round_ages, between = closed[:, 0].copy(), closed[:, 1:].sum(axis=1) + 1e-9
    for _ in range(200):
        around = between[:-1] + between[1:]
        excess = np.concatenate([[0], 8 / 9 * (round_ages[1:] + around) / around - 1, [0]])
        round_ages[1:] -= excess[1:-1] * around
        between *= np.maximum(1 + excess[:-1] + excess[1:], 1e-3)
    fives = np.append(closed.sum(axis=1), single[-1])
    fives[1:-2] = np.maximum(3 * round_ages[1:-1] + 2 * round_ages[2:], 0)
    return fives * single.sum() / fives.sum()
