import numpy as np
import pytest

from lexisflow.core.ages import AGES, SEXES
from lexisflow.core.life_table import life_table
from lexisflow.review import checks

YEARS = np.arange(2000, 2005)
MX = np.tile(0.001 + 3e-5 * np.exp(0.085 * AGES), (5, 2, 1)) * np.array([1, 1.4])[:, None]


def table(where=(), factor=1.0):
    mx = MX.copy()
    mx[where] *= factor
    return life_table(mx, SEXES)


def test_sound_rates_raise_nothing():
    flags = [
        *checks.jumps(YEARS, table(), np.zeros(5), 1.5),
        *checks.crossovers(YEARS, table()),
        *checks.falling_old_age(YEARS, table()),
    ]
    assert flags == []


def test_a_jump_is_flagged_unless_there_is_a_crisis():
    (flag,) = checks.jumps(YEARS, table(np.s_[3:, 1], 1.5), np.zeros(5), 1.5)
    assert (flag.sex, flag.year, flag.chart) == ("male", 2003, "e0")
    assert not list(checks.jumps(YEARS, table(np.s_[3, 1], 1.5), 0.01 * (YEARS == 2003), 1.5))


def test_crossovers_and_falling_rates():
    assert [(flag.chart, flag.year) for flag in checks.crossovers(YEARS, table(np.s_[1, 0], 2))] == [
        ("e0", 2001),
        ("adult", 2001),
    ]
    (flag,) = checks.falling_old_age(YEARS, table(np.s_[2, 0, 90:], 0.5))
    assert (flag.sex, flag.year) == ("female", 2002)


def test_sex_ratios_and_departures():
    people = np.ones((6, 2, 131))
    people[4, 1] = 3
    flags = checks.sex_ratios(YEARS, np.array([1.05, 1.2, 1.05, 1.05, 1.05]), people, (1, 1.12), (0.75, 1.3))
    assert [flag.year for flag in flags] == [2001, 2004]
    (flag,) = checks.departure("population", YEARS, np.full(5, 110.0), np.array([109, np.nan, 100, 110, 110]), 0.05)
    assert "+10.0%" in flag.text and flag.severity == pytest.approx(2)


def test_a_gap_to_a_census_is_flagged_within_the_years_of_the_run():
    (flag,) = checks.census_gaps(YEARS, np.full(5, 1200), np.array([1990, 2001.3]), np.array([10, 1000]), 0.075)
    assert "+20.0% from the adjusted census of 2001" in flag.text
