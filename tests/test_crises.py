import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, SEXES
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.mortality.child import BIRTH_SHARES, child_mortality, splice
from lexisflow.mortality.crises import CrisisTables, add_crises, remove_crises
from lexisflow.mortality.previous import Previous
from lexisflow.tables.inputs import default_crisis_patterns

YEARS = np.arange(2000, 2004)
MX = np.tile(0.03 * np.exp(-AGES) + 0.001 + 3e-5 * np.exp(0.085 * AGES), (4, 2, 1)) * np.array([1, 1.2])[:, None]
PEOPLE = Components(
    np.tile(2e4 * np.exp(-AGES / 25), (2, 1)), np.tile(0.1 * (abs(AGES - 30) < 15), (4, 1)), np.full(4, 1.05), 0 * MX
)


def crises_of(rows, by_age=None):
    totals = pd.DataFrame(rows, columns=["year", "type", "deaths", "lower", "upper"][: len(rows[0])])
    return CrisisTables(totals, default_crisis_patterns(), by_age).in_years(YEARS)


def added(*rows, by_age=None):
    return add_crises(MX, crises_of(rows, by_age), lambda mx: PEOPLE.project(mx).exposure)


def test_covid_follows_the_countrys_own_pattern_and_later_years_borrow_it():
    groups = [("female", 0, 60, -20), ("female", 60, -1, 420), ("male", 0, 60, 100), ("male", 60, -1, 500)]
    by_age = pd.DataFrame(groups, columns=["sex", "age_start", "age_span", "deaths"]).assign(year=2001, type="covid19")
    mx, _ = added((2001, "covid19", 1000), (2002, "covid19", 510), by_age=by_age)
    deaths = np.add.reduceat((mx - MX) * PEOPLE.project(mx).exposure, [0, 60], axis=-1).reshape(4, 4)
    assert_allclose(deaths[1:3], [[-20, 420, 100, 500], [0, 210, 50, 250]], rtol=1e-4, atol=1e-6)
    by_age_alone = added((2000, "flood", 5), by_age=by_age)[1]
    assert_allclose(by_age_alone, [5, 1000, 0, 0], rtol=1e-4, atol=1e-6)


def test_tolls_are_drawn_between_their_bounds_around_the_estimate():
    rows = [(2000, "flood", 100, 80, 400), (2001, "flood", 100, 150, np.nan), (2002, "flood", 100, np.nan, 120)]
    tolls = crises_of(rows).draw(20_000, np.random.default_rng(0))[:3, 0]
    assert_allclose(np.quantile(tolls, [0, 0.5, 1], axis=1).T, [[80, 100, 400], [100] * 3, [100, 100, 120]], rtol=0.02)


def test_a_crisis_that_kills_a_fifth_gives_its_deaths():
    mx, _ = added((2001, "genocide", 180_000), (2001, "battle", 20_000))
    assert_allclose(((mx - MX) * PEOPLE.project(mx).exposure).sum(axis=(1, 2)), [0, 200_000, 0, 0], rtol=1e-5)


def test_types_strike_their_own_ages():
    battle, heat = (added((2000, name, 1000))[0][0] - MX[0] for name in ("battle", "heatwave"))
    assert battle[1, 22] > 50 * max(battle[0, 22], battle[1, 5])
    assert heat[0, 88] > 50 * heat[0, 30]


def test_impossible_tolls_leave_valid_rates_and_are_seen_to_be_missed():
    mx, deaths = added((2000, "covid19", -1e6), (2002, "famine", 5e6))
    assert mx.min() > 0 and -1e6 < deaths[0] < 0 < deaths[2] < 2e6


def test_small_tolls_are_subtracted_and_large_ones_bridged():
    normal = 0.01 * 0.97 ** np.arange(7)[:, None] * np.array([1, 1.02, 1, 1, 1, 1, 1])[:, None]
    stated = np.array([0, 1e-4, 0, 0, 0.03, 0, 0])[:, None]
    actual = stated * np.array([1, 1, 1, 1, 2, 1, 1])[:, None]  # the producer assumed twice our toll
    assert_allclose(remove_crises(normal + actual, stated, 5.0 * np.arange(7), stated[:, 0] == 0), normal, rtol=0.01)


def test_splicing_leaves_no_step():
    base = np.linspace(0.2, 0.1, 40)
    joined = splice(np.where(np.arange(40) >= 30, 1.3 * base, np.nan), base)
    assert np.abs(np.diff(np.log(joined / base))).max() < 0.02 and joined[0] < 1.05 * base[0]


def test_child_mortality_keeps_the_given_level_and_sex_ratio():
    rows = [(5, "both", year, 0.08) for year in YEARS] + [(5, "male", 2003, 0.06), (5, "female", 2003, 0.04)]
    estimates = pd.DataFrame(rows, columns=["age_span", "sex", "year", "q"])
    nothing = pd.DataFrame({"indicator": ["e0"], "sex": "both", "year": 2000, "value": 60.0})
    child = child_mortality(estimates, nothing, Previous(MX, 0 * MX, MX), YEARS)
    table = life_table(MX, SEXES)
    assert_allclose(child.q5 @ BIRTH_SHARES, 0.08)
    assert_allclose(child.q5[3, 1] / child.q5[3, 0], 1.5)
    assert_allclose(child.q1 / child.q5, table.q(0, 1) / table.q(0, 5), rtol=0.01)
