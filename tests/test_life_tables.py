import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import lexisflow
from lexisflow.core.ages import AGES, abridged_starts
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.life_table import (
    abridged_life_table,
    build_table,
    child_ax,
    infant_ax,
    infant_mx,
    life_table,
    partial_life_table,
)
from schedules import siler

SEX = {"f": "female", "m": "male", "b": "both"}
RULE = {"ak": "andreev_kingkade", "cd": "coale_demeny"}
THEIRS = {"qx": "nqx", "ax": "nAx", "lx": "lx", "dx": "ndx", "nLx": "nLx", "Tx": "Tx", "ex": "ex"}


@pytest.fixture
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / "demotools_lifetables" / name)


def assert_same_table(table, expected):
    for ours, theirs in THEIRS.items():
        assert_allclose(getattr(table, ours), expected[theirs], rtol=1e-6, err_msg=ours)


def with_demotools_closure(table):
    """DemoTools gives those who reach 130 half a year, whatever their death rate; we give them 1 / mx."""
    return build_table(table.mx, np.append(table.ax[:-1], 0.5), table.age)


def test_infant_and_child_ax_match_demotools(reference):
    rules = reference("a0_rules.csv").query("region == 'w'")
    for (rule, sex), rows in rules.groupby(["rule", "sex"]):
        assert_allclose(infant_ax(rows.m0.to_numpy(), SEX[sex], RULE[rule]), rows.a0, rtol=1e-6)
        if sex != "b":
            assert_allclose(child_ax(rows.m0.to_numpy(), SEX[sex]), rows.a1_4, rtol=1e-6)


def test_complete_tables_match_demotools(reference):
    rates = reference("single130_in.csv").groupby(["case", "sex"]).mx
    cases = reference("lt_single_mx130_out.csv.gz").groupby(["case", "sex", "a0rule", "OAnew"])
    assert len(cases) >= 10
    for (case, sex, rule, open_age), expected in cases:
        table = life_table(rates.get_group((case, sex)).to_numpy(), SEX[sex], RULE[rule])
        assert_same_table(with_demotools_closure(table).regroup(AGES[: open_age + 1]), expected)
        assert_allclose(table.ex[:100], expected.ex[:100], rtol=1e-6)


def test_abridged_tables_match_demotools(reference):
    rates = reference("abridged_in.csv").groupby(["case", "sex"]).mx
    tails = reference("lt_abridged_tail.csv").groupby(["case", "sex"]).nMx
    cases = reference("lt_abridged_out.csv.gz").groupby(["case", "sex", "axmethod", "a0rule"])
    assert len(cases) == 48
    for (case, sex, method, rule), expected in cases:
        mx = np.concatenate([rates.get_group((case, sex))[:-1], tails.get_group((case, sex))])
        table = abridged_life_table(mx, SEX[sex], RULE[rule], greville=method == "un")
        assert_same_table(table.regroup(abridged_starts(100)), expected)


def test_complete_tables_match_mortcast(shared):
    tables = pd.read_csv(shared / "reference/mortcast/life_table_out.csv")
    cases = tables[tables.case.str.endswith("1x1")].groupby(["case", "sex"])
    assert len(cases) == 6
    for (_, sex), expected in cases:
        assert_allclose(life_table(expected.mx.to_numpy(), SEX[sex]).ex, expected.ex, rtol=1e-6)


def test_constant_rate_gives_its_reciprocal_as_life_expectancy():
    assert_allclose(life_table(np.full(131, 0.04), "male").ex, 25)


@given(arrays(float, 131, elements=st.just(0.0) | st.floats(1e-7, 0.5) | st.floats(0.5, 50)))
def test_any_rates_give_a_valid_table(mx):
    mx[-1] += 0.01
    table = life_table(mx, "female")
    assert ((table.qx[:-1] >= 0) & (table.qx[:-1] < 1)).all()
    assert ((table.ax[:-1] > 0) & (table.ax[:-1] < 1)).all()
    assert (np.diff(table.lx) <= 0).all()
    assert np.isfinite(table.ex).all()
    assert_allclose(table.dx, table.mx * table.nLx, rtol=1e-9, atol=1e-200)
    assert_allclose(table.dx.sum(), 100_000)
    assert ((survival_ratios(table) >= 0) & (survival_ratios(table) <= 1 + 1e-12)).all()
    abridged = table.regroup(abridged_starts(100))
    assert_allclose(abridged.nLx.sum(), table.Tx[0])
    assert np.isfinite(abridged.mx).all() and np.isfinite(abridged.ax).all()


def test_a_higher_rate_never_lowers_the_probability_of_dying():
    mx = np.linspace(0, 8, 801)
    assert (np.diff(life_table(np.stack([mx, mx, mx + 1], axis=1), "male").qx[:, 1]) > 0).all()


def test_five_year_rate_of_0_6_keeps_qx_below_1():
    assert (abridged_life_table(np.full(22, 0.6), "male").qx[:-1] < 1).all()


def test_batch_of_sexes_equals_separate_tables():
    mx = np.random.default_rng(1).uniform(0.001, 0.2, (3, 2, 131))
    assert_allclose(life_table(mx, ("female", "male")).ex[2, 1], life_table(mx[2, 1], "male").ex)


def test_infant_rate_inverts_the_probability():
    q0 = np.array([0.001, 0.02, 0.05, 0.1, 0.4])
    mx = np.stack([infant_mx(q0, "female"), np.ones(5)], axis=1)
    assert_allclose(life_table(mx, "female").qx[:, 0], q0, rtol=1e-12)


@pytest.mark.parametrize("mx", [[0.1, np.nan, 0.2], [0.1, -0.1, 0.2], [0.1, 0.1, 0]])
def test_impossible_rates_are_refused(mx):
    with pytest.raises(ValueError, match="death rate"):
        life_table(np.array(mx), "male")


@pytest.mark.parametrize("given", ["qx", "lx"])
def test_the_same_table_from_mx_qx_or_lx(given):
    mx = siler()
    mx[[30, 31]] = 0, 1.7
    table = lexisflow.life_table(mx[:101], "male")
    assert_allclose(
        lexisflow.life_table(table[given], "male", given=given, open_rate=mx[100]), table, rtol=1e-9, atol=1e-9
    )
    whole = lexisflow.life_table(mx, "male")
    assert_allclose(lexisflow.life_table(whole[given][:101], "male", given=given).ex, whole.ex[:101], atol=0.02)


@pytest.mark.parametrize("first_age", [15, 20])
def test_rates_of_adults_alone_give_adult_indicators(first_age):
    whole, adults = life_table(siler(), "male"), partial_life_table(siler()[first_age:], first_age)
    assert_allclose([adults.q(20, 40), adults.ex[0]], [whole.q(20, 40), whole.ex[first_age]])
    shown = lexisflow.life_table(siler()[first_age:], "male", first_age=first_age, abridged=True)
    assert_allclose(shown.ex, whole.ex[first_age::5])
    with pytest.raises(ValueError, match="5q0 needs rates from age 0"):
        adults.q(0, 5)
