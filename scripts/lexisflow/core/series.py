"""Annual series: interpolation, and random streams that do not depend on the order of jobs."""

import zlib
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from lexisflow.core.ages import Array


def interpolate_smoothly(dates: Array, values: Array, at: Array) -> Array:
    """Monotone cubic interpolation along the first axis; beyond the ends, the last slope runs on for half a step."""
    if len(dates) == 1:
        return np.repeat(values, len(at), axis=0)
    curve = PchipInterpolator(dates, values, axis=0)
    inside = np.clip(at, dates[0], dates[-1])
    beyond = np.clip(at - inside, (dates[0] - dates[1]) / 2, (dates[-1] - dates[-2]) / 2)
    shape = (-1,) + (1,) * (values.ndim - 1)
    first, last = (values[1] - values[0]) / (dates[1] - dates[0]), (values[-1] - values[-2]) / (dates[-1] - dates[-2])
    return curve(inside) + beyond.reshape(shape) * np.where(beyond.reshape(shape) < 0, first, last)


def interpolation_matrix(knots: Array, at: Array) -> Array:
    """Weights (len(at), len(knots)) of linear interpolation, constant beyond the ends."""
    position = np.interp(at, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(knots))), 0)


def mid_year(january: Array, axis: int = 0) -> Array:
    """The means of successive 1 January counts."""
    counts = np.moveaxis(january, axis, 0)
    return np.moveaxis((counts[1:] + counts[:-1]) / 2, 0, axis)


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The generator that belongs to a seed and a stage, country and sex."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def year_ranges(years: Any) -> str:
    """Years for a note: '1990-1993, 2001'."""
    ordered = np.unique(years).astype(int)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
