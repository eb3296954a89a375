"""Finding old-age mortality that is too low to be true, and replacing it (WPP 2024 methodology, I.C.1, step g)."""

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.old_age import LAWS, join_at
from lexisflow.mortality.smoothing import moving_sum

DEFAULT_AGE = 85
# Each sign of bad old ages counts for nothing at its first value, and in full at its second.
TOO_LONG, TOO_SHORT, TOO_FLAT = (1.1, 1.2), (1 / 0.8, 1 / 0.7), (-0.06, -0.04)
LATER_TABLES = (5, 10)  # the fewest that can stand as a pattern, and the most that are used


def implausibility(mx: Array, reference: Array, years: Array) -> Array:
    """From 0 to 1, for each year and sex: how sure it is that the rates (year, sex, age) above 75 are wrong.

    The signs are an e75 far from that of the `reference`, which has the same 15q60, and rates that hardly rise. They
    are averaged over five years, so that the correction sets in gradually.
    """

    def averaged(values: Array) -> Array:
        return moving_sum(values, years, 5) / moving_sum(np.ones_like(values), years, 5)

    ratio = averaged(life_table(mx, SEXES).ex[..., 75] / life_table(reference, SEXES).ex[..., 75])
    slope = averaged(np.log(mx[..., 85:95].mean(axis=-1) / mx[..., 70:80].mean(axis=-1)) / 15)
    signs = [(ratio, TOO_LONG), (1 / ratio, TOO_SHORT), (-slope, TOO_FLAT)]
    return np.max([np.interp(values, limits, [0, 1]) for values, limits in signs], axis=0)


def from_later_tables(mx: Array, reference: Array, doubt: Array) -> Array | None:
    """The `reference`, times the ratio to it of the first sound tables after the last doubtful one, if any."""
    doubtful = np.flatnonzero(doubt.max(axis=1) > 0)
    later = np.arange(len(mx))[doubtful[-1] + 1 :][: LATER_TABLES[1]] if len(doubtful) else np.arange(len(mx))[-10:]
    if len(later) < LATER_TABLES[0]:
        return None
    return reference * np.exp(np.log(mx[later] / reference[later]).mean(axis=0))


def by_law(mx: Array, law: str, age: int) -> Array:
    """A law fitted to the twenty ages before `age`."""
    return LAWS[law](mx, np.arange(age - 20, age))[0]


def replace_old_ages(mx: Array, replacement: Array, age: int, weight: Array | float = 1.0) -> Array:
    """Rates that are the replacement's from `age`, to the extent of `weight` (year, sex)."""
    return mx * (join_at(mx, replacement, age) / mx) ** np.asarray(weight)[..., None]
