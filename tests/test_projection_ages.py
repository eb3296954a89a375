"""Projected age patterns and scenarios against MortCast and ccmppWPP, and trajectories against the plain CCMPP."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.core.old_age import kannisto
from lexisflow.fertility.schedules import at_all_ages
from lexisflow.mortality.families import Family
from lexisflow.projection.fertility_ages import GLOBAL_NORM, AgePatterns
from lexisflow.projection.migration_ages import Flows
from lexisflow.projection.mortality_ages import (
    PatternOfDecline,
    RotatedLeeCarter,
    blended_rates,
    meet_e0,
    model_table_rates,
)
from lexisflow.projection.scenarios import SCENARIOS, Medium
from lexisflow.projection.trajectories import Paths, Survival
from lexisflow.workflow.config import VARIANTS
from test_ccmpp import load

MX = np.array([[1], [1.4]]) * (0.01 * np.exp(-2.0 * AGES) + 0.0003 + np.minimum(2e-5 * np.exp(0.1 * AGES), 0.7))
PEOPLE = 1000 * life_table(MX, SEXES).nLx / life_table(MX, SEXES).lx[:, :1]


@pytest.fixture(scope="module")
def mortcast(shared):
    names = [
        "in_mx.csv.gz",
        "in_e0.csv",
        "projected_mx.csv.gz",
        "projected_e0_achieved.csv",
        "table_pmd_rho.csv",
        "table_mlt_single.csv.gz",
    ]
    return {name.split(".")[0]: pd.read_csv(shared / "reference/mortcast" / name) for name in names}


def reference(mortcast, case, method):
    """The past rates, the e0 asked and achieved, the years that are saved, and their rates."""

    def cube(rows):
        return rows[["mx_f", "mx_m"]].to_numpy().reshape(rows.year.nunique(), -1, 2).swapaxes(1, 2)

    past, asked = (mortcast[name].query(f"case == {case!r}") for name in ("in_mx", "in_e0"))
    rates, achieved = (
        mortcast[name].query(f"case == {case!r} and method == {method!r}")
        for name in ("projected_mx", "projected_e0_achieved")
    )
    saved = np.isin(asked.year, rates.year)
    asked = asked[["e0_f", "e0_m"]].to_numpy()
    met = asked.copy()
    met[saved] = achieved[["e0_f", "e0_m"]]
    return cube(past), asked, met, saved, cube(rates)


@pytest.mark.parametrize("case", ["canada_1x1", "mexico_1x1", "kuwait_1x1"])
def test_rotated_lee_carter_matches_mortcast(mortcast, case):
    past, asked, achieved, saved, expected = reference(mortcast, case, "lc_rotated_ax_all")
    extended = kannisto(past, np.arange(80, 100), coherent=True)[0]
    extended[..., :100] = past[..., :100]
    assert_allclose(
        RotatedLeeCarter.fit(extended).rates(np.exp(np.log(extended).mean(axis=0)), achieved, asked)[saved],
        expected,
        rtol=1e-4,
    )


def decline(mortcast):
    rows = mortcast["table_pmd_rho"].rename(columns={"e0_mid": "e0", "age": "age_start"})
    return PatternOfDecline.from_table(rows.replace({"f": "female", "m": "male"}))


@pytest.mark.parametrize("case", ["canada_1x1", "mexico_1x1", "kuwait_1x1"])
def test_the_pattern_of_decline_matches_mortcast(mortcast, case):
    past, _, achieved, saved, expected = reference(mortcast, case, "copmd")
    assert_allclose(decline(mortcast).rates(past[-1], achieved[None])[0, saved], expected, rtol=0.01)


def test_model_tables_and_the_blend_match_mortcast(mortcast):
    """MortCast interpolates rates, not their logs, and to the nearest of 50 points."""
    west = mortcast["table_mlt_single"].query("type == 'CD_West'")
    family = [
        Family(sex, np.log(west[west.sex == code].pivot(index="e0", columns="age", values="mx").to_numpy()))
        for sex, code in zip(SEXES, (2, 1), strict=True)
    ]
    past, asked, achieved, saved, expected = reference(mortcast, "mexico_1x1", "blend_pmd_mlt")
    blend = blended_rates(decline(mortcast).rates(past[-1], asked[None]), model_table_rates(family, asked[None]))
    assert_allclose(meet_e0(blend[0], achieved, np.ones((2, 131)) * [[1], [0]])[saved], expected, rtol=0.03)


@given(st.floats(45, 100), st.floats(0.01, 12))
def test_any_life_expectancy_is_met_without_a_crossover(e0, gap):
    crossing = MX * np.array([np.ones(131), np.interp(AGES, [20, 60], [0.3, 1.5])])
    mx = meet_e0(crossing[None], np.array([[e0, e0 - gap]]), MX)[0]
    assert_allclose(life_table(mx, SEXES).ex[:, 0], [e0, e0 - gap], atol=1e-5 if gap > 0.3 else 0.3)
    assert (mx[1] >= mx[0]).all()


VARIANT_NAMES = {
    "low_fert": "low",
    "high_fert": "high",
    "constant_fert": "constant_fertility",
    "constant_mort": "constant_mortality",
    "no_change": "no_change",
    "instant_replacement_fert": "instant_replacement",
    "instant_zero_mig": "instant_replacement_zero_migration",
    "zero_mig": "zero_migration",
}


@pytest.mark.parametrize("country", ["mexico", "kuwait"])
def test_scenarios_match_ccmppwpp(shared, country):
    given, out = load(shared, f"{country}_130")
    folder, asfr = shared / "reference/ccmpp_variants", given["asfr"][:, 0, FERTILE_AGES]
    rates, people = (pd.read_csv(folder / f"{country}_{name}.csv.gz") for name in ("asfr", "pop"))
    norm = pd.read_csv(folder / "pasfr_global_norm.csv").percent.to_numpy()

    def fertility_at(tfr):
        return AgePatterns.of(asfr[:50], tfr[None], norm=norm).all_years(tfr[None])[0]

    medium = Medium(
        out["pop_jan1"][50],
        asfr[50:],
        given["srb"][50:],
        given["nMx"][50:],
        given["mig"][50:],
        asfr[49],
        fertility_at,
        None,
    )
    for theirs, ours in VARIANT_NAMES.items():
        components, mx = medium.under(SCENARIOS[ours])
        expected = rates[rates.variant == theirs].asfr.to_numpy().reshape(20, -1)
        found, loose = components.asfr[:, FERTILE_AGES], ours in ("low", "high")
        if loose:
            # The package caps the rates at 45-54 at 5%, not 5 times, of the last estimate, and raises those at 12-13.
            assert_allclose(found.sum(axis=1), expected.sum(axis=1))
            assert_allclose(found[:, 4:10], expected[:, 4:10], rtol=0.01)
            found, expected = (part[:, 10:35] / part[:, 10:35].sum(axis=1, keepdims=True) for part in (found, expected))
        assert_allclose(found, expected, rtol=5e-3 if loose else 1e-5, atol=1e-9, err_msg=ours)
        expected = people.query("variant == @theirs and year == 2020").pop_jan1.to_numpy().reshape(2, -1)[:, :130]
        assert_allclose(
            components.project(mx).population[-1, :, :130],
            expected,
            rtol=0.01 if loose else 1e-5,
            atol=0.01,
            err_msg=ours,
        )


def test_momentum_has_replacement_fertility_and_adolescents_recover_half():
    asfr, mx = np.tile(3 * np.roll(GLOBAL_NORM, -6), (30, 1)), MX * np.linspace(1, 0.5, 30)[:, None, None]
    medium = Medium(PEOPLE, asfr, np.full(30, 1.05), mx, np.ones(mx.shape), asfr[0], None, None)
    components, frozen = medium.under(SCENARIOS["momentum"])
    table = life_table(frozen[:, 0], "female")
    assert_allclose((components.asfr * table.nLx / table.lx[:, :1]).sum(axis=1), 2.05)
    fast, back = (medium.under(SCENARIOS[f"accelerated_abr_decline{end}"])[0].asfr for end in ("", "_with_recovery"))
    assert_allclose(fast[1, 15:20], 0.64 * asfr[0, 5:10])
    assert_allclose((back - fast)[15].sum(), (asfr[5].sum() - fast[5].sum()) / 2)
    assert len(SCENARIOS) == 13 and set(SCENARIOS) < set(VARIANTS)


@given(st.floats(-0.85, 0.5))
def test_migrants_add_up_and_never_exceed_their_cohort(rate):
    flows = Flows.fit(PEOPLE * np.interp(AGES, [15, 25, 40, 60], [0, 0.05, -0.01, 0]), PEOPLE)
    moved = flows.by_age(PEOPLE[None], np.array([rate * PEOPLE.sum()]))[0]
    assert moved.sum() == pytest.approx(rate * PEOPLE.sum(), abs=1e-6) and (PEOPLE + moved >= -1e-9).all()


def test_a_trajectory_equals_the_ccmpp_with_its_own_life_tables():
    rng = np.random.default_rng(1)
    e0 = np.array([78, 74]) + np.cumsum(rng.normal(0.2, 0.4, (300, 40, 1)), axis=1)
    tfr, net = 2 + np.cumsum(rng.normal(0, 0.04, (300, 40)), axis=1), rng.normal(0, 500, (300, 40))

    def rates(e0):
        return meet_e0(np.broadcast_to(MX, (*e0.shape, 131)), e0, MX)

    past, srb, flows = np.tile(2 * np.roll(GLOBAL_NORM, -3), (20, 1)), np.full(40, 1.05), Flows.fit(0 * PEOPLE, PEOPLE)
    patterns = AgePatterns.of(past, tfr)
    paths = Paths(np.tile(PEOPLE, (300, 1, 1)), tfr, patterns, srb, Survival.of(e0, rates), flows)
    kept, births, _ = paths.run(lambda t, which, _: net[which, t])
    for i in (0, 299):
        mx, asfr, people = rates(e0[i]), at_all_ages(patterns.all_years(tfr)[i]), PEOPLE
        assert_allclose(asfr.sum(axis=1), tfr[i])
        for t in range(40):
            year = Components(people, asfr[t : t + 1], srb[:1], 0 * mx[:1]).project(mx[t : t + 1])
            people = year.population[1] + flows.by_age(year.population[1:], net[i, t : t + 1])[0]
        assert_allclose(
            [kept[i, -1, :-1].sum(), kept[i, -1, -1], births[i, -1]],
            [people.sum(), people[0].sum(), year.births.sum()],
            rtol=3e-4,
        )
