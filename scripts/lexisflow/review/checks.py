"""Checks of one country's results. Each gives flags; a severity of 1 is just at the check's threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import LifeTable
from lexisflow.core.series import year_ranges

HIGHEST_SEVERITY = 5.0
CRISIS_RATE = 3e-4  # crisis deaths per person from which a year may jump


@dataclass(frozen=True)
class Flag:
    """`year` is the worst one, and `chart` the panel of the country's page that shows it."""

    check: str
    sex: str
    year: int | None
    severity: float
    chart: str
    text: str


def _flag(check: str, chart: str, years: Array, severity: Array, size: Array, text: str) -> Iterator[Flag]:
    """One flag for the worst cell of `severity`, shaped (year,) or (year, sex), if any reaches 1."""
    severity = np.nan_to_num(severity)
    if severity.size and severity.max() >= 1:
        worst = np.unravel_index(severity.argmax(), severity.shape)
        sex, year = SEXES[worst[1]] if severity.ndim == 2 else "both", int(years[worst[0]])
        affected = years[(severity >= 1).reshape(len(years), -1).any(axis=1)]
        also = f" Years affected: {year_ranges(affected)}." if len(affected) > 1 else ""
        message = text.format(size=size[worst], year=year, sex=sex.capitalize()) + also
        yield Flag(check, sex, year, min(float(severity.max()), HIGHEST_SEVERITY), chart, message)


def jumps(years: Array, table: LifeTable, crisis_rate: Array, limit: float) -> Iterator[Flag]:
    change, crisis = np.diff(table.ex[..., 0], axis=0), np.abs(crisis_rate) >= CRISIS_RATE
    severity = np.abs(change) / limit * ~(crisis[1:] | crisis[:-1])[:, None]
    yield from _flag(
        "jump", "e0", years[1:], severity, change, "{sex} e0 moves by {size:+.1f} years in {year}, with no crisis."
    )


def crossovers(years: Array, table: LifeTable) -> Iterator[Flag]:
    lead, q45 = table.ex[:, 1, 0] - table.ex[:, 0, 0], table.q(15, 45)
    text = "Men outlive women by {size:.1f} years in {year}."
    yield from _flag("crossover", "e0", years, np.where(lead > 0, 1 + lead / 2, 0), lead, text)
    excess = q45[:, 0] / np.maximum(q45[:, 1], 1e-12) - 1
    text = "Women's 45q15 is {size:.1%} above men's in {year}."
    yield from _flag("crossover", "adult", years, np.where(excess > 0, 1 + 5 * excess, 0), excess, text)


def falling_old_age(years: Array, table: LifeTable) -> Iterator[Flag]:
    """From age 65, how far the rate of five ages lies below the highest at younger ones."""
    mx = table.mx[..., 65:110].reshape(*table.mx.shape[:-1], -1, 5).mean(axis=-1)
    fall = (1 - mx / np.maximum(np.maximum.accumulate(mx, axis=-1), 1e-12)).max(axis=-1)
    text = "{sex} death rates fall with age above 65, by up to {size:.0%} in {year}."
    yield from _flag("old_age", "lexis", years, np.sqrt(fall / 0.02), fall, text)


def _outside(values: Array, bounds: Sequence[float]) -> Array:
    low, high = np.log(bounds)
    return np.abs(np.log(np.maximum(values, 1e-9)) - (low + high) / 2) / ((high - low) / 2)


def sex_ratios(
    years: Array, srb: Array, population: Array, at_birth: Sequence[float], adult: Sequence[float]
) -> Iterator[Flag]:
    yield from _flag(
        "sex_ratio", "change", years, _outside(srb, at_birth), srb, "{size:.3f} boys are born per girl in {year}."
    )
    women, men = population[: len(years), :, 20:60].sum(axis=-1).T
    ratio = men / np.maximum(women, 1e-9)
    text = "There are {size:.2f} men per woman at ages 20-59 in {year}."
    yield from _flag("sex_ratio", "pyramid", years, _outside(ratio, adult), ratio, text)


def departure(what: str, years: Array, ours: Array, previous: Array, limit: float) -> Iterator[Flag]:
    """Of `e0` in years, or of `45q15` or `population` as a share. `previous` is missing where it is not known."""
    gap = ours - previous if what == "e0" else ours / np.maximum(previous, 1e-12) - 1
    chart, text = {
        "e0": ("e0", "{sex} e0 is {size:+.1f} years from the previous revision's in {year}."),
        "45q15": ("adult", "{sex} 45q15 is {size:+.0%} from the previous revision's in {year}."),
        "population": ("population", "The population is {size:+.1%} from the previous revision's in {year}."),
    }[what]
    yield from _flag("previous_revision", chart, years, np.abs(gap) / limit, gap, text)


def census_gaps(dates: Array, population: Array, when: Array, counts: Array, limit: float) -> Iterator[Flag]:
    """`population` is the total at `dates`, and `counts` are the adjusted totals of the censuses taken `when`."""
    within = (dates[0] <= when) & (when <= dates[-1])
    when, gap = when[within], np.interp(when[within], dates, population) / counts[within] - 1
    text = "The population is {size:+.1%} from the adjusted census of {year}."
    yield from _flag("census", "pyramid", when.astype(int), np.abs(gap) / limit, gap, text)


def priority(severity: Array, population: float) -> Array:
    """Severity, weighted so that a flag in a country of 100 million counts twice one in a country of 10,000."""
    return severity * np.log10(max(population, 100)) / 6
