"""Shares of fertility by age: the previous revision's, and a model schedule."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, Array
from lexisflow.core.graduation import graduate_counts
from lexisflow.core.series import interpolation_matrix


def in_groups(single: Array) -> Array:
    """Sums over ages 10-14 to 50-54, of values at `FERTILE_AGES`."""
    return single.reshape(*single.shape[:-1], len(FERTILE_AGES) // 5, 5).sum(axis=-1)


def at_all_ages(single: Array) -> Array:
    """Values at `FERTILE_AGES`, padded to ages 0-130."""
    return np.pad(single, [(0, 0)] * (single.ndim - 1) + [(FERTILE_AGES[0], AGES[-1] - FERTILE_AGES[-1])])


def beta_schedule(mean: Array, sd: Array) -> Array:
    """Shares (..., fertile age) of a beta distribution between ages 12 and 54, with this mean and SD."""
    x, centre = np.clip((FERTILE_AGES + 0.5 - 12) / 42, 0, 1), (mean[..., None] - 12) / 42
    size = centre * (1 - centre) / (sd[..., None] / 42) ** 2 - 1
    shares = x ** np.maximum(centre * size - 1, 0.5) * (1 - x) ** np.maximum((1 - centre) * size - 1, 0.5)
    return shares / shares.sum(axis=-1, keepdims=True)


def usual_shares(tfr: Array) -> Array:
    """Shares (..., fertile age): the more children women have, the more years they spread them over."""
    return beta_schedule(np.interp(tfr, [2, 7], [28, 29.5]), np.interp(tfr, [1.5, 7], [5.6, 7.6]))


def pattern_shares(pattern: pd.DataFrame, dates: Array | None = None) -> Array:
    """Shares (date, fertile age) from `previous/fertility_pattern`, interpolated to `dates` or else for its periods."""
    shares = pattern.assign(middle=pattern.year_start + pattern.year_span / 2).pivot(
        index="middle", columns="age_start", values="share"
    )
    bounds = np.append(shares.columns, (pattern.age_start + pattern.age_span).max())
    grouped = (
        shares.to_numpy() if dates is None else interpolation_matrix(shares.index.to_numpy(), dates) @ shares.to_numpy()
    )
    single = np.pad(
        graduate_counts(grouped, bounds), [(0, 0), (bounds[0] - FERTILE_AGES[0], FERTILE_AGES[-1] + 1 - bounds[-1])]
    )
    return single / single.sum(axis=1, keepdims=True)
