"""Laws of old-age mortality, fitted to some ages and carried on to 130."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from lexisflow.core.ages import AGES, Array
from lexisflow.core.life_table import life_table

# Fitted slopes of adult populations lie well inside these bounds, per year of age.
SLOPE_BOUNDS = (0.04, 0.2)


def _line(y: Array, fit_ages: Array, coherent: bool = False) -> tuple[Array, Array]:
    """The least-squares line through `y` at `fit_ages`, at all ages, and where its slope had to be bounded."""
    x = fit_ages - fit_ages.mean()
    slope = (y @ x / (x @ x))[..., None]
    if coherent:
        slope = slope.mean(axis=-2, keepdims=True)
    bounded = np.clip(slope, *SLOPE_BOUNDS)
    return y.mean(axis=-1, keepdims=True) + bounded * (AGES - fit_ages.mean()), (bounded != slope)[..., 0]


def gompertz(mx: Array, fit_ages: Array) -> tuple[Array, Array]:
    """Log mx is linear in age. Arguments and results as in `kannisto`."""
    line, bounded = _line(np.log(np.maximum(mx[..., fit_ages], 1e-6)), fit_ages)
    return np.exp(line), bounded


def makeham(mx: Array, fit_ages: Array) -> tuple[Array, Array]:
    """Gompertz plus a constant, found by ever finer grids, which cannot stop early as an optimiser can."""
    rates = np.maximum(mx[..., None, fit_ages], 1e-6)
    lowest = rates.min(axis=-1, keepdims=True)
    centre, reach = lowest / 2, lowest / 2
    for _ in range(8):
        constant = np.clip(centre + reach * np.linspace(-1, 1, 11)[:, None], 0, 0.99 * lowest)
        line, bounded = _line(np.log(rates - constant), fit_ages)
        curves = constant + np.exp(line)
        best = (np.log(curves[..., fit_ages] / rates) ** 2).sum(axis=-1).argmin(axis=-1)[..., None, None]
        centre, reach = np.take_along_axis(constant, best, -2), reach / 5
    return np.take_along_axis(curves, best, -2)[..., 0, :], np.take_along_axis(bounded, best[..., 0], -1)[..., 0]


def coale_guo(mx: Array, fit_ages: Array) -> tuple[Array, Array]:
    """Coale and Guo (1989): the rise of log mx slows steadily, to give 0.66 more at ages 105-109 than at 75-79.

    The slowing starts from the Gompertz line at the last of `fit_ages`, or at 95 if they go beyond.
    """
    line, bounded = gompertz(mx, fit_ages)
    start = min(fit_ages[-1], 95)
    at_77 = mx[..., 75:80].mean(axis=-1, keepdims=True) if start >= 79 else line[..., 77:78]
    bend = np.log((at_77 + 0.66) / line[..., 107:108]) / (107 - start) ** 2
    return np.maximum.accumulate(line * np.exp(bend * np.maximum(AGES - start, 0) ** 2), axis=-1), bounded


def kannisto(mx: Array, fit_ages: Array, coherent: bool = False) -> tuple[Array, Array]:
    """Rates at ages 0-130 whose logit is the least-squares line through `mx` (..., age) at `fit_ages`.

    With `coherent`, the axis before age is sex and the sexes share one slope (Sevcikova and others 2016).
    Also returns where the slope had to be moved into `SLOPE_BOUNDS`.
    """
    line, bounded = _line(logit(np.clip(mx[..., fit_ages], 1e-6, 0.99)), fit_ages, coherent)
    return expit(line), bounded


LAWS: dict[str, Callable[[Array, Array], tuple[Array, Array]]] = {
    "gompertz": gompertz,
    "makeham": makeham,
    "coale_guo": coale_guo,
    "kannisto": kannisto,
    "coherent_kannisto": lambda mx, fit_ages: kannisto(mx, fit_ages, coherent=True),
}


def join_at(young: Array, old: Array, age: Array | int) -> Array:
    """`young` giving way to `old` (..., age 0-130) over the ten years before `age`, so that there is no step."""
    weight = np.clip((AGES - np.asarray(age)[..., None] + 11) / 10, 0, 1)
    young = np.pad(young, [(0, 0)] * (young.ndim - 1) + [(0, len(AGES) - young.shape[-1])], "edge")
    return young ** (1 - weight) * old**weight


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
