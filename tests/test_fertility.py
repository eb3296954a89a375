import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import FERTILE_AGES
from lexisflow.fertility.by_age import Mothers, fit_age_groups, group_shares, usual_rates
from lexisflow.fertility.calibrated_spline import calibrate, graduate_shares, model_schedules
from lexisflow.fertility.observations import GROUPS, from_births, from_rates, select
from lexisflow.fertility.schedules import at_all_ages, beta_schedule, in_groups
from lexisflow.fertility.sex_ratio import fit_sex_ratio, regional_levels
from lexisflow.fertility.total import fit_source_errors, fit_total
from lexisflow.stages.fit_world_fertility import single_age_shares

YEARS = np.arange(1950, 2024)
TFR = 2 + 4.5 / (1 + np.exp((YEARS - 1990) / 9))
UNKNOWN = np.full(len(YEARS), np.nan)
SHARES = beta_schedule(np.array(29.0), np.array(6.0))
WOMEN = np.full((len(YEARS), 131), 50_000.0)


def rates(rows):
    columns = ["date", "age_start", "age_span", "rate", "se", "source_type", "method", "source"]
    return from_rates(pd.DataFrame(rows, columns=columns))


def totals(years, values, source_type):
    return [
        (year + 0.5, np.nan, np.nan, value, np.nan, source_type, "direct", source_type)
        for year, value in zip(years, values, strict=True)
    ]


def births(starts, spans, counts, **labels):
    return pd.DataFrame(
        {"year": 2000, "sex": None, "source": "office", "age_start": starts, "age_span": spans, "births": counts}
        | labels
    )


def observed(rows, stated=None):
    return select(
        from_births(rows, YEARS, WOMEN, at_all_ages(np.tile(SHARES, (74, 1))), ["office"]), YEARS, stated, UNKNOWN, []
    )


def test_births_give_one_tfr_however_they_are_tabulated():
    single = 3 * SHARES * 50_000 * 0.8
    grouped = in_groups(single)
    layouts = [
        births(FERTILE_AGES, 1, single),
        births([*GROUPS, np.nan], [5] * 9 + [np.nan], [*0.9 * grouped, 0.1 * grouped.sum()]),
        births([0, *GROUPS[1:]], [15] + [5] * 7 + [-1], grouped),
        births([np.nan], np.nan, single.sum()),
        pd.concat(
            [births(GROUPS, 5, grouped * share / 2.06, sex=sex) for sex, share in (("female", 1), ("male", 1.06))]
        ),
    ]
    found = [observed(rows, np.full(74, 0.8)) for rows in layouts]
    assert_allclose([rows.query("indicator == 'tfr'").value.item() for rows in found], 3)
    for i in (0, 1, 2, 4):
        assert_allclose(found[i].query("indicator == 'asfr'").value, 3 * in_groups(SHARES) / 5, atol=1e-12)
    assert_allclose(found[4].query("indicator == 'srb'").value, 1.06)
    assert_allclose(single_age_shares(observed(layouts[0]).assign(country="X")), [SHARES])


def test_rows_that_cannot_be_used_say_why():
    rows = pd.concat(
        [births(GROUPS, 5, 100.0), births(GROUPS, 5, 90.0, source="yearbook"), births(GROUPS, 5, 9.0, year=1960)]
    )
    found = observed(rows, np.where(YEARS < 1970, 0.5, 1)).query("indicator == 'tfr'")
    assert sorted(found.reason) == [
        "",
        "another series was chosen: office has priority",
        "registration is under 60% complete",
    ]
    given = [
        *totals([1940, 1980, 1980, 1990], [5, 5, 5, 12], "dhs"),
        (2000.5, 15, 10, 0.1, np.nan, "dhs", "direct", "wide"),
    ]
    assert sorted(select(rates(given), YEARS, None, TFR, []).reason) == [
        "",
        "an exact duplicate of another row",
        "implausibly far from the previous revision",
        "its ages are not within one five-year group",
        "outside the years of the estimates",
    ]


def simulated_country(rng):
    surveys = np.sort(rng.choice(YEARS, 25, replace=False))
    rows = []
    for kind, bias in (("dhs", 0), ("census", -0.12)):
        size = (TFR[surveys - 1950].mean() / 4) ** 1.5
        rows += totals(
            surveys, TFR[surveys - 1950] * np.exp(size * (bias + rng.normal(0, 0.03) + rng.normal(0, 0.04, 25))), kind
        )
    return select(rates(rows), YEARS, None, TFR, [])


@pytest.fixture(scope="module")
def errors():
    rng = np.random.default_rng(0)
    return fit_source_errors(pd.concat([simulated_country(rng).assign(country=i) for i in range(30)]))


def test_the_biases_and_noise_of_sources_are_recovered(errors):
    assert_allclose(errors.fit.groups["world"].mean, [-0.12, 0], atol=0.02)
    assert_allclose([errors.fit.sds["noise/dhs"], errors.fit.sds["noise/census"]], 0.04, atol=0.006)


def test_biased_sources_and_an_outlier_give_the_true_tfr_without_a_previous_revision(errors):
    rows = simulated_country(np.random.default_rng(5))
    rows.loc[12, "value"] *= 1.5
    posterior, _ = fit_total(rows, YEARS, errors, None)
    assert_allclose(np.exp(posterior.weights @ posterior.means), TFR, rtol=0.08)


def test_complete_registration_overrules_the_previous_revision_where_it_exists(errors):
    true = TFR * (1 + 0.05 * np.sin(YEARS / 2))
    rows = select(rates(totals(YEARS[40:], true[40:], "crvs")), YEARS, np.ones(74), 1.1 * TFR, [])
    posterior, bias = fit_total(rows, YEARS, errors, 1.1 * TFR)
    found = np.exp(posterior.weights @ posterior.means)
    assert not bias.any()
    assert_allclose(found[40:], true[40:], rtol=0.006)
    assert_allclose(found[:10], 1.1 * TFR[:10], rtol=0.02)


def test_a_country_without_ages_borrows_its_regions_pattern_and_one_with_them_keeps_its_own():
    rng = np.random.default_rng(0)

    def mothers(tilt):
        true = usual_rates(TFR) * np.exp(tilt * (GROUPS - 28) / 10)
        true *= (TFR / 5 / true.sum(axis=1))[:, None]
        rows = [
            (YEARS[t] + 0.5, age, 5, 0.9 * rate * rng.lognormal(0, 0.04), np.nan, "dhs", "direct", "survey")
            for t in range(10, 74, 6)
            for age, rate in zip(GROUPS[1:-1], true[t, 1:-1], strict=True)
        ]
        return Mothers("late", YEARS, rates(rows).query("indicator == 'asfr'"), UNKNOWN), true / true.sum(
            axis=1, keepdims=True
        )

    fits = fit_age_groups([mothers(tilt)[0] for tilt in np.linspace(0, 0.6, 10)])
    (usual, late), (other, early) = mothers(0.3), mothers(-0.1)
    assert_allclose(group_shares(Mothers("late", YEARS, usual.rows[:0], UNKNOWN), TFR, fits, None), late, atol=0.015)
    found = group_shares(other, TFR, fits, None)
    assert_allclose(found[10:], early[10:], atol=0.015)
    assert_allclose(found[:, 0] / found[:, 1], 0.025)


@given(st.lists(st.floats(0, 1), min_size=9, max_size=9).filter(lambda shares: sum(shares) > 0.1))
def test_the_spline_meets_its_four_constraints(shares):
    (single,) = graduate_shares(np.array([shares]) / sum(shares), calibrate(model_schedules()))
    assert abs(single[0]) < 1e-12 and abs(single[-1]) < 1e-12 and single.min() >= -1e-12
    assert (np.diff(single[:11]) >= -1e-12).all() and (np.diff(single[30:]) <= 1e-12).all()
    assert_allclose(single.sum(), 1)


@pytest.mark.parametrize("country", ["mexico", "kuwait"])
def test_the_spline_recovers_the_uns_single_ages(shared, country):
    rows = pd.read_csv(shared / f"reference/ccmpp/{country}_130_in_rates.csv.gz").query(
        "sex == 'female' and 10 <= age <= 54"
    )
    theirs = rows.asfr.to_numpy().reshape(-1, 45) / rows.groupby("year").asfr.sum().to_numpy()[:, None]
    ours = graduate_shares(in_groups(theirs), calibrate(model_schedules()))
    assert_allclose(in_groups(ours), in_groups(theirs), atol=0.001)
    assert np.abs(ours - theirs).sum(axis=1).mean() < 0.025


def ratios(true, se, rng):
    return pd.DataFrame(
        {"date": YEARS[5:60] + 0.5, "value": true[5:60] * rng.lognormal(0, se, 55), "se_log": se, "source_type": "crvs"}
    )


def test_sex_selection_is_found_where_it_is_and_not_elsewhere():
    rng, natural = np.random.default_rng(0), np.full(74, 1.06)
    selected = natural * np.exp(np.interp(YEARS, [1982, 1993, 2000, 2015], [0, 0.08, 0.08, 0]))
    for true, wanted in ((natural, False), (selected, True)):
        found, chance = fit_sex_ratio(ratios(true, 0.005, rng), YEARS, 1.055, None, rng)
        assert (chance > 0.5) == wanted
        assert_allclose(found[:60], true[:60], atol=0.012)
    rows = [
        ratios(true, 0.005, rng).assign(country=i, region="east")
        for i, true in enumerate([natural] * 5 + [selected] * 5)
    ]
    assert regional_levels(pd.concat(rows))["east"] == pytest.approx(1.06, abs=0.002)
