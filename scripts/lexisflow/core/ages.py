"""The age and sex axes that every array in the project uses, and grouping along them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SEXES = ("female", "male")
OPEN_AGE = 130
AGES = np.arange(OPEN_AGE + 1)
FERTILE_AGES = np.arange(10, 55)


def abridged_starts(open_age: int) -> Array:
    """Lower bounds 0, 1, 5, 10, ... of the abridged groups; the last is open."""
    return np.concatenate([[0, 1], np.arange(5, open_age + 1, 5)])


def sum_groups(counts: Array, starts: Array) -> Array:
    """Sum single ages (last axis, from age 0) into groups beginning at `starts`; the last group is open."""
    return np.add.reduceat(counts, np.asarray(starts, dtype=int), axis=-1)


def group_of_age(starts: Array, ages: Array = AGES) -> Array:
    """Index of the group that holds each single age."""
    return np.searchsorted(starts, ages, side="right") - 1
