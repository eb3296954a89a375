"""Derived measures against closed forms, and subnational units that add up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.core.raking import Part, rake_to
from lexisflow.measures.development import lag_distributed_income, socio_demographic_index
from lexisflow.measures.health import (
    annualised_change,
    expected_by_index,
    healthy_years,
    standardised_rate,
    without_hiv,
)
from lexisflow.mortality.stand_in import usual_schedule
from lexisflow.tables.families import find_families


def test_closed_forms():
    table = life_table(np.full(131, 0.02), "female")
    assert_allclose(healthy_years(table, np.full(131, 0.1)), 0.9 * table.ex)
    assert healthy_years(table, 1.0 * (AGES >= 50))[0] == pytest.approx(50 * (1 - np.exp(-1)), rel=1e-3)
    assert_allclose(without_hiv(np.array([1.0, 1]), np.array([0.3, 2])), [0.7, 0.1])
    people = np.exp(-0.03 * AGES)
    assert standardised_rate(people * (AGES < 5), people, 0 * people) == pytest.approx(0.0886, rel=1e-3)
    assert_allclose(annualised_change(np.exp(-0.03 * np.arange(15)), 10), [-0.03] * 5)
    assert_allclose(lag_distributed_income(np.arange(12.0)), [6, 7, 8])
    assert_allclose(
        socio_demographic_index(np.array([250 * 240**0.5, 1e6]), np.array([8.5, 0]), np.array([1.5, 0])),
        [0.5, 0.005 ** (1 / 3)],
    )


def test_the_splines_find_a_curve_among_outliers():
    rng = np.random.default_rng(1)
    index = rng.uniform(0.1, 0.9, 2000)
    true = np.stack([-4 * index**2, np.sin(3 * index)], axis=1)
    seen = true + rng.normal(0, 0.1, true.shape) + 3 * (rng.random((2000, 1)) < 0.03)
    assert np.abs(expected_by_index(index, seen, rng) - true).max() < 0.07


def test_parts_are_raked_to_a_whole_and_a_whole_is_summed():
    rng = np.random.default_rng(2)

    def part(size, q5):
        mx, asfr = (
            usual_schedule(np.full((20, 2), q5)),
            np.tile(np.isin(AGES, FERTILE_AGES) * rng.random(131) / 7, (20, 1)),
        )
        base = size * life_table(mx[0], SEXES).nLx / 1e5
        return Part(Components(base, asfr, np.full(20, rng.uniform(1, 1.1)), rng.normal(0, 0.01, mx.shape) * base), mx)

    units, whole = [part(300, 0.02), part(800, 0.1)], [part(1000, 0.05)]
    for moved, fixed in ((units, whole), (whole, units)):
        found, wanted = ([one.project() for one in parts] for parts in (rake_to(moved, fixed), fixed))
        for name in ("population", "deaths"):
            assert_allclose(
                *(sum(getattr(one, name) for one in side) for side in (found, wanted)), rtol=1e-9, atol=1e-8
            )
        assert_allclose(*(sum(one.births.sum(axis=-1) for one in side) for side in (found, wanted)), rtol=1e-9)
    first, second = rake_to(units, whole)
    assert_allclose((first.mx / second.mx)[..., :100], (units[0].mx / units[1].mx)[..., :100])


def test_families_are_whole_and_may_have_levels():
    parents = pd.Series({"A": None, "A1": "A", "A2": "A", "A2x": "A2", "B": None, "B1": "B", "C": None, "C1": "C"})
    settings = pd.DataFrame({"country": ["C"], "setting": "subnational", "value": "None"})
    families, notes = find_families(parents, settings, set(parents.index) - {"B1"})
    assert (
        families == {"A": {"A": "", "A1": "A", "A2": "A", "A2x": "A2"}}
        and len(notes) == 1
        and notes[0].startswith("B ")
    )


def test_the_examples_units_add_up(example):
    rows = example.read("population").query("country.str.startswith('AUS')")
    counts = rows.groupby([rows.country == "AUS", "year", "sex", "age"])[["population", "deaths"]].sum()
    assert_allclose(counts.loc[False], counts.loc[True], rtol=1e-9, atol=1e-8)
    e0 = example.read("life_tables").query("age == 0").groupby("country").ex.mean()
    assert e0["AUS-B"] < e0["AUS"] < e0["AUS-A"]


def test_the_example_has_every_measure(example):
    rows = example.read("summary/measures.parquet").query("year == 2003 and sex != 'male'")
    found = rows.pivot(index="location", columns="indicator", values="value")
    e0 = example.read("life_tables").query("age == 0 and year == 2003 and sex == 'female'").set_index("country").ex
    assert (found.hale0 / e0).between(0.75, 0.92).all() and found.sdi.between(0, 1).all()
    assert found.e0_without_hiv["ZWE"] > e0["ZWE"] + 5 and found.e0_without_hiv.count() == 2
    assert (found.e0_expected - e0).abs().median() < 5 and found["5q0_change"].median() < 0
    deleted = example.read("summary/hiv_deleted.parquet").query("country == 'ZWE' and age == 0 and year == 2003")
    assert deleted.ex.iloc[0] == found.e0_without_hiv["ZWE"]
