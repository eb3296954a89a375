"""The three indicators of adult mortality, and moving between age ranges through a reference life table."""

import numpy as np
from scipy.special import logit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix

# Name, starting age and span.
INDICATORS = {"45q15": (15, 45), "35q15": (15, 35), "15q60": (60, 15)}

# SD, in logits, of carrying a level between two age ranges that have no deaths in common.
CONVERSION_SD = 0.2


def indicators_of(mx: Array) -> Array:
    """The probabilities (indicator, sex, year) of rates (year, sex, age)."""
    table = life_table(mx, SEXES)
    return np.stack([table.q(*ages).T for ages in INDICATORS.values()])


def safe_logit(q: Array) -> Array:
    """The logit, kept finite at 0 and 1: such observations are listed, but never used."""
    return logit(np.clip(q, 1e-9, 1 - 1e-9))


def hazard_of(q: Array) -> Array:
    return -np.log1p(-np.minimum(q, 1 - 1e-9))


def probability_of(hazard: Array) -> Array:
    return -np.expm1(-hazard)


def logits_per_log_rate(q: Array) -> Array:
    """How far logit q moves when all death rates change by one unit of their log."""
    hazard = np.maximum(hazard_of(q), 1e-12)
    return hazard / probability_of(hazard)


def informed_by(start: int, span: int) -> list[str]:
    """The indicators that hold at least half of an observation's ages."""
    overlap = {name: min(start + span, a + n) - max(start, a) for name, (a, n) in INDICATORS.items()}
    return [name for name, years in overlap.items() if span > 0 and years >= span / 2]


class Schedule:
    """Cumulative hazards of single-age rates (year, age), at any date and between any two ages."""

    def __init__(self, years: Array, hazard: Array) -> None:
        self.dates = years + 0.5
        self.cumulative = np.concatenate([np.zeros((len(years), 1)), np.cumsum(hazard, axis=1)], axis=1)

    def hazard(self, dates: Array, start: Array | int, end: Array | int) -> Array:
        at_date, rows = interpolation_matrix(self.dates, dates) @ self.cumulative, np.arange(len(dates))
        last = self.cumulative.shape[1] - 1
        return at_date[rows, np.minimum(end, last)] - at_date[rows, np.minimum(start, last)]

    def q(self, dates: Array, indicator: str) -> Array:
        start, span = INDICATORS[indicator]
        return probability_of(self.hazard(dates, start, start + span))


def convert(
    q: Array,
    se_logit: Array,
    dates: Array,
    source: tuple[Array, Array],
    target: tuple[Array, Array],
    reference: Schedule,
) -> tuple[Array, Array, Array]:
    """Carry probabilities from one (start, end) age range to another by shifting the reference's log hazard.

    Returns the probabilities, their sampling errors in logits, and the error of the conversion, which grows with the
    share of the two ranges' deaths that they do not have in common.
    """
    given, wanted = reference.hazard(dates, *source), reference.hazard(dates, *target)
    common = np.maximum(reference.hazard(dates, np.maximum(source[0], target[0]), np.minimum(source[1], target[1])), 0)
    same = (source[0] == target[0]) & (source[1] == target[1])
    before = np.maximum(hazard_of(q), 1e-12)
    after = before * wanted / given
    stretch = logits_per_log_rate(probability_of(after)) / logits_per_log_rate(q)
    error = CONVERSION_SD * (1 - common / (given + wanted - common))
    return np.where(same | (q == 0) | (q == 1), q, probability_of(after)), se_logit * stretch, np.where(same, 0, error)
