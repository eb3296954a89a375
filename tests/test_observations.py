"""From series of deaths and surveys to the observations that the model sees."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from lexisflow.core.age_groups import resolve_ages
from lexisflow.core.ages import AGES
from lexisflow.mortality.bias import fit_world_bias, fitted_bias
from lexisflow.mortality.completeness import half_width, implied_completeness, stated_completeness
from lexisflow.mortality.crvs import simulate_errors, to_bands
from lexisflow.mortality.inclusion import Context, Criteria, apply_criteria, assign_indicators
from lexisflow.mortality.indicators import Schedule
from lexisflow.mortality.sampling import impute_errors, logit_errors, pool_errors
from lexisflow.mortality.series import choose_series
from lexisflow.workflow.config import load_config

YEARS = np.arange(1990, 2010)
HAZARD = np.tile(2e-4 * np.exp(0.07 * AGES), (20, 1))


def resolved(*rows):
    groups = resolve_ages(*np.array(rows, dtype=float).T)
    return list(zip(groups.start, groups.count, strict=True))


def test_overlapping_and_unknown_ages():
    assert resolved((0, 1, 7), (0, 5, 10), (5, -1, 90), (np.nan, np.nan, 100)) == [(0, 14), (1, 6), (5, 180)]
    assert resolved((85, -1, 60), (85, 5, 30), (90, 5, 20), (95, -1, 10)) == [(85, 30), (90, 20), (95, 10)]
    assert resolve_ages(*np.array([(0, 1, 7), (1, 4, 9), (0, 5, 50)], dtype=float).T).contradictory


@given(st.integers(0, 1000))
def test_redundant_groups_change_nothing(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 50, 12)
    extra = {tuple(sorted(rng.choice(13, 2, replace=False))) for _ in range(6)}
    rows = [(5 * i, 5, n) for i, n in enumerate(counts)] + [(5 * a, 5 * (b - a), counts[a:b].sum()) for a, b in extra]
    assert resolved(*rng.permutation(rows)) == list(zip(range(0, 60, 5), counts, strict=True))


def series(source, deaths, year=2000, status="final", ages=range(0, 85, 5)):
    return pd.DataFrame(
        {"year": year, "source": source, "status": status, "age_start": ages, "age_span": 5, "deaths": deaths}
    )


@pytest.mark.parametrize(
    ("offers", "winner", "why"),
    [
        ([series("B", 100), series("A", 101)], "A", "has priority"),
        ([series("A", 65), series("B", 100), series("C", 101)], "B", "agrees with the others"),
        ([series("A", 190), series("B", 100), series("A", 102, 2001)], "B", "agrees with the others"),
        ([series("A", 100, ages=range(0, 50, 5)), series("B", 100)], "B", "covers more ages"),
        ([series("A", 100, status="provisional"), series("B", 100)], "B", "is final"),
    ],
)
def test_one_series_is_chosen_and_the_others_say_why_not(offers, winner, why):
    rows = choose_series(pd.concat(offers), "deaths", ["A", "B"], 0.05).query("year == 2000")
    assert set(rows.source[rows.chosen]) == {winner}
    assert f"another series was chosen: {winner} {why}" in set(rows.reason)


def test_ten_year_groups_are_split_and_gaps_stay_gaps():
    rows = pd.DataFrame({"age_start": [15, 25, 45, 55, 65], "age_span": [10, 10, 10, 10, -1], "deaths": 30.0})
    bands = to_bands(rows, "deaths", np.zeros(5, int), 2.0 ** (AGES[None] // 5))[0]
    assert_allclose(bands, [10, 20, 10, 20, np.nan, np.nan, 10, 20, 10, 20, np.nan, np.nan], rtol=1e-6)


def test_completeness_is_interpolated_held_and_capped():
    rows = pd.DataFrame({"sex": ["both", "male", "both"], "year": [1995, 1995, 2005], "completeness": [0.5, 0.8, 1.4]})
    assert_allclose(stated_completeness(rows, "male", YEARS)[[0, 10, 19]], [0.8, 0.9, 1])
    assert stated_completeness(rows[:0], "male", YEARS) is None
    assert_allclose(half_width(np.array([0.6, 0.775, 0.95, 1])), [0.25, 0.15, 0.05, 0])
    assert_allclose(implied_completeness(YEARS, np.full(20, 700), np.full(20, 1000), YEARS), 0.7)
    assert (implied_completeness(YEARS[:1], np.array([7]), np.array([10]), YEARS) > 0.99).all()


@pytest.mark.parametrize(("z", "printed", "factor"), [(1.0, False, 1), (0.6, False, 1 / 0.6), (0.6, True, 1.4)])
def test_simulated_errors_agree_with_closed_forms(z, printed, factor):
    deaths, exposure, z = np.full((1, 12), 400.0), np.full((1, 12), 1e5), np.array([z])
    got = simulate_errors(deaths, exposure, z, half_width(z), np.array([20_000]), printed, np.random.default_rng(0))[
        "45q15"
    ]
    m = 0.004 * factor
    q = 1 - (1 - 10 * m / (2 + 5 * m)) ** 9
    uniform = np.linspace(z - half_width(z), z + half_width(z), 2001)
    log_sd = np.hypot(np.log(2 - uniform if printed else uniform).std(), (3600 * factor) ** -0.5)
    assert_allclose(got.q, q)
    assert_allclose(got.se_logit, log_sd * -np.log(1 - q) / q, rtol=0.03)


def surveys(**columns):
    defaults = {"age_start": 15, "age_span": 35, "sex": "male", "recall_lag": 3.0, "q": 0.2, "se": np.nan}
    return pd.DataFrame(defaults | columns)


def test_missing_errors_come_from_the_narrowest_group_with_donors():
    pooled = pool_errors(pd.concat([surveys(se=[0.01, 0.02, 0.06]), surveys(se=[0.04] * 4, recall_lag=12.0)]))
    rows = surveys(se=[0.5, np.nan, np.nan, np.nan], recall_lag=[3, 4, 22, 3], age_span=[35, 35, 35, 45])
    filled = impute_errors(rows, pooled)
    assert_allclose(filled.se, [0.5, 0.02, 0.04, 0.04])
    assert list(filled.se_basis) == ["reported", "same ages, sex and recall lag", "same ages and sex", "same sex"]
    assert impute_errors(rows, pooled[:0]).se_basis[1] == "default: no donors"


def test_logit_errors_agree_with_simulation():
    draws = np.random.default_rng(0).normal(0.1, 0.02, 200_000)
    assert_allclose(logit_errors(np.array([0.1]), np.array([0.02])), logit(draws[draws > 0]).std(), rtol=0.01)


def true_q(start, span, level=1.0):
    return 1 - np.exp(-level * HAZARD[0, start : start + span].sum())


def screened(crisis_rate=0.0, **columns):
    defaults = {
        **{
            "indicator": "45q15",
            "date": [2000.5],
            "source": "S",
            "source_type": "crvs",
            "age_start": 15,
            "age_span": 45,
        },
        **{
            "recall_lag": np.nan,
            "completeness": 1.0,
            "q": true_q(15, 45),
            "se_logit": 0.01,
            "se_completeness": 0.0,
            "reason": "",
        },
    }
    rate = crisis_rate * (YEARS == 2000)
    context = Context(
        YEARS, Schedule(YEARS, HAZARD), Schedule(YEARS, np.outer(rate, AGES >= 0)), rate, np.full(20, 0.05)
    )
    return apply_criteria(
        pd.DataFrame(defaults | columns), context, Criteria(**dict(load_config().inclusion)), ["banned"]
    )


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"completeness": 0.59}, "under 60% complete"),
        ({"q": 0.0}, "is 0 or 1"),
        ({"q": 0.019}, "below the lowest"),
        ({"recall_lag": 26}, "more than 25 years"),
        ({"crisis_rate": 0.001}, "a crisis year"),
        ({"crisis_rate": 0.02, "date": [2003.0], "source_type": "dhs"}, "a crisis year"),
        ({"date": [1989.5]}, "outside the years"),
        ({"source": "banned"}, "excluded in the settings"),
        ({"q": true_q(15, 45, 0.3)}, "implausibly far"),
    ],
)
def test_exclusions_give_their_reason(columns, reason):
    (row,) = screened(**columns).itertuples()
    assert not row.used and reason in row.reason


def test_a_spike_is_excluded_and_its_neighbours_are_not():
    rows = screened(date=YEARS[:7] + 0.5, q=[true_q(15, 45, level) for level in (1, 1, 1, 1.9, 1, 1, 1)])
    assert list(rows.used) == [True, True, True, False, True, True, True]


def test_a_small_crisis_is_taken_out_of_the_observation():
    rows = screened(crisis_rate=5e-4, q=1 - (1 - true_q(15, 45)) * np.exp(-45 * 5e-4))
    assert rows.used[0]
    assert_allclose(rows.q_crisis_free, true_q(15, 45))


def test_other_ages_are_converted_with_an_error_that_grows_with_the_distance():
    rows = screened(
        date=[2000.5] * 2, age_start=[15, 25], age_span=[35, 10], q=[true_q(15, 35, 1.5), true_q(25, 10, 1.5)]
    )
    assert_allclose(rows.q, true_q(15, 45, 1.5))
    assert 0 < rows.se_conversion[0] < rows.se_conversion[1]


def test_observations_that_cannot_be_used_are_still_listed():
    rows = assign_indicators(
        surveys(age_start=[15, 15, 0, 60], age_span=[35, 35, 5, 15], observed_sex=["male"] * 3 + ["both"])
    )
    assert list(rows.indicator) == ["45q15", "35q15", "45q15", "35q15", "45q15", "15q60"]
    assert [reason[:8] for reason in rows.reason] == ["", "", "an exact", "an exact", "its ages", "not by s"]


def test_bias_regression_finds_the_worlds_bias_and_shrinks_a_lone_observation():
    rng = np.random.default_rng(4)
    lag, country = np.tile([2.0, 8, 14], 240), np.repeat(np.arange(60), 12)
    bias = -0.2 - 0.02 * lag + rng.normal(0, 0.1, 60)[country]
    rows = pd.DataFrame(
        {"country": country, "recall_lag": lag, "q_crisis_free": expit(-1 + bias + rng.normal(0, 0.08, 720))}
    )
    rows = rows.assign(used=True, source_type="dhs", method="siblings", q5=0.05, se_sampling=0.05, q_previous=expit(-1))
    world = fit_world_bias(rows)
    fitted = np.concatenate([fitted_bias(group, world)[0] for _, group in rows.groupby("country")])
    assert world.fit.converged and np.sqrt(np.mean((fitted - bias) ** 2)) < 0.035
    lone = rows[:1].assign(q_crisis_free=expit(-1.6))
    mean, sd, _ = fitted_bias(lone, world)
    assert -0.55 < mean[0] < -0.3 and sd[0] > 0.04
    assert -0.6 < fitted_bias(lone, replace(world, fit=replace(world.fit, groups={})))[0][0] < 0
