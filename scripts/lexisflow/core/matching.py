"""Moving a schedule of death rates, without a step in age, until its life table has given indicators."""

import numpy as np

from lexisflow.core.ages import AGES, Array
from lexisflow.core.life_table import Sex, infant_ax, infant_mx, life_table

# Start and end of the ages of 4q1, 45q15 and 15q60.
_RANGES = ((1, 5), (15, 60), (60, 75))
_CHILD, _OLD = np.interp(AGES, [0, 1, 4, 15], [0, 1, 1, 0]), np.interp(AGES, [52, 67], [0, 1])
_ADULT, _FADING = (AGES > 0) * (1 - _CHILD - _OLD), np.interp(AGES, [75, 115], [1, 0])
# How much of each range's correction reaches each age. Those of neighbouring ranges share the ages between them.
_REACH = np.stack([_CHILD, _ADULT, _OLD * _FADING])


def hazards(mx: Array) -> Array:
    """Minus the log of surviving each single age above 0, as `life_table` has it up to a rate of 1."""
    return 2 * np.arctanh(np.minimum(mx, 1) / 2)


def single_age_rates(qx: Array, sex: Sex, first_age: int = 0) -> Array:
    """The rates whose life table has these probabilities of dying at closed single ages."""
    mx, lived = qx / (1 - qx / 2), np.full(qx.shape, 0.5)
    if first_age == 0:
        mx[..., 0] = infant_mx(qx[..., 0], sex)
        lived[..., 0] = 1 - infant_ax(mx[..., 0], sex)
    steep = 1 - lived * (1 + lived) * np.log(np.maximum(1 - qx, 1e-12) * (1 + lived) / lived)
    return np.where(mx > 1, steep, mx)


def match_indicators(
    mx: Array, sex: Sex, q1: Array | None, q5: Array | None, q45: Array | None, q60: Array | None = None
) -> Array:
    """Positive rates (..., age 0-130) moved to 1q0, 5q0, 45q15 and 15q60 (...). What is not given is not aimed at.

    Without 1q0, infants keep their share of the hazard under 5. Without 15q60, old ages move with the adults'.
    """
    mx = mx.copy()
    if q5 is not None:
        if q1 is None:
            young = life_table(mx[..., :6], sex)
            q1 = 1 - (1 - q5) ** (np.log1p(-young.q(0, 1)) / np.log1p(-young.q(0, 5)))
        mx[..., 0] = infant_mx(q1, sex)
    wanted = [None if q5 is None or q1 is None else 1 - (1 - q5) / (1 - q1), q45, q60]
    reach = _REACH + np.outer([0, q60 is None, 0], _REACH[2])
    aims = [(reach[i], slice(*_RANGES[i]), -np.log1p(-q)) for i, q in enumerate(wanted) if q is not None]
    for _ in range(60):
        largest = 0.0
        for weights, ages, hazard in aims:
            gap = np.log(hazard / hazards(mx[..., ages]).sum(axis=-1))
            mx *= np.exp(gap[..., None] * weights)
            largest = max(largest, np.abs(gap).max(initial=0))
        if largest < 1e-9:
            break
    return mx


def match_life_expectancy(mx: Array, sex: Sex, e0: Array) -> Array:
    """Rates (..., age) multiplied by the one factor that gives `e0` (...), between a millionth and a million."""
    low, high = np.full(e0.shape, -14.0), np.full(e0.shape, 14.0)
    for _ in range(40):
        middle = (low + high) / 2
        too_long = life_table(mx * np.exp(middle)[..., None], sex).ex[..., 0] > e0
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    return mx * np.exp((low + high) / 2)[..., None]
