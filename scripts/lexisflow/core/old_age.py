"""Kannisto tails: logit mx is linear in age (Thatcher, Kannisto and Vaupel 1998)."""

import numpy as np
from scipy.special import expit, logit

from lexisflow.core.ages import AGES, Array
from lexisflow.core.life_table import life_table

# Fitted slopes of adult populations lie well inside these bounds, per year of age.
SLOPE_BOUNDS = (0.04, 0.2)


def kannisto(mx: Array, fit_ages: Array, coherent: bool = False) -> tuple[Array, Array]:
    """Rates at ages 0-130 on the least-squares line through `mx` (..., age) at `fit_ages`.

    With `coherent`, the axis before age is sex and the sexes share one slope (Sevcikova and others 2016).
    Also returns where the slope had to be moved into `SLOPE_BOUNDS`.
    """
    y = logit(np.clip(mx[..., fit_ages], 1e-6, 0.99))
    x = fit_ages - fit_ages.mean()
    slope = (y @ x / (x @ x))[..., None]
    if coherent:
        slope = slope.mean(axis=-2, keepdims=True)
    bounded = np.clip(slope, *SLOPE_BOUNDS)
    return expit(y.mean(axis=-1, keepdims=True) + bounded * (AGES - fit_ages.mean())), (bounded != slope)[..., 0]


def extend_open_group(mx: Array) -> tuple[Array, Array]:
    """Extend single-age rates whose last age is open to age 130, so that the open group's rate is reproduced.

    The shape is a Kannisto curve through the last 20 closed ages. An open group without deaths keeps the curve's own
    level. Also returns where that happened or the slope was bounded.
    """
    last = mx.shape[-1] - 1
    curve, bounded = kannisto(mx, np.arange(max(last - 20, 1), last))
    empty = mx[..., -1] == 0
    low, high = np.full(empty.shape, -20.0), np.full(empty.shape, 20.0)
    extended = curve.copy()
    for _ in range(45):
        middle = (low + high) / 2
        extended[..., last:] = curve[..., last:] * np.exp(np.where(empty, 0, middle))[..., None]
        too_long = life_table(extended, "both").ex[..., last] * mx[..., -1] > 1
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    extended[..., :last] = mx[..., :last]
    return extended, bounded | empty
