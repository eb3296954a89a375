import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.census import scores
from lexisflow.census.base import base_from_census
from lexisflow.census.children import YEARS_BEFORE, expected_children
from lexisflow.census.counts import choose_censuses
from lexisflow.census.enumeration import Place, fit_error_model, net_errors
from lexisflow.census.open_group import fitting_growth, stable_weights
from lexisflow.census.protocol import Rates, adjust
from lexisflow.census.screening import irreconcilable
from lexisflow.census.smoothing import FIVE_YEAR_METHODS, feeney, moving_average, smooth_groups
from lexisflow.core.ages import AGES, abridged_starts, sum_groups
from lexisflow.core.graduation import graduate_counts
from lexisflow.core.life_table import RADIX
from lexisflow.core.series import mid_year
from lexisflow.simulation.rows import by_sex_and_age
from schedules import COUNTRY, SX, TABLE

PEOPLE = mid_year(COUNTRY.populations(SX))
RATES = Rates(np.arange(1950, 1990), TABLE.nLx / RADIX, COUNTRY.asfr, COUNTRY.srb, PEOPLE)


@pytest.fixture
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference/demotools_age_structure" / name)


def series(rows, *keys):
    return {key: group["pop"].to_numpy(float) for key, group in rows.groupby(list(keys))}


def rows_of(counts, starts, date=1980.5, **labels):
    labels = {"source": "office", "concept": "de_facto", "coverage": np.nan} | labels
    return by_sex_and_age("date", [date], starts, "population", sum_groups(counts, starts), **labels)


def heaped(counts, share):
    rounded = np.where(AGES >= 18, np.rint(AGES / 5) * 5, AGES)[:, None] == AGES
    return counts @ (share * rounded + (1 - share) * np.eye(len(AGES)))


def test_heaping_indices_match_demotools(reference):
    singles, cases = (
        series(reference("single_in.csv"), "case"),
        reference("heaping_out.csv").query("method in ['0,5', 'orig']"),
    )
    assert set(cases["index"]) == {"whipple", "myers", "bachi"}
    for case in cases.to_dict("records"):
        ours = getattr(scores, case["index"])(singles[case["case"],], case["ageMin"], case["ageMax"])
        assert_allclose(ours, case["value"], rtol=1e-6, err_msg=str(case))


def test_ratio_scores_match_demotools(reference):
    fives = series(reference("five_in.csv"), "case", "sex")
    for case in reference("age_ratio_out.csv").query("method == 'UN'").itertuples():
        assert_allclose(
            scores.age_ratio_score(fives[case.case, case.sex][:-1][: case.ageMax // 5 + 1]), case.age_ratio_score
        )
    for case in reference("sex_ratio_out.csv").itertuples():
        both = np.stack([fives[case.case, sex] for sex in "fm"])
        closed = both[:, :-1][:, : case.ageMax // 5 + 1]
        ours = scores.sex_ratio_score(closed), scores.joint_score(closed), scores.joint_score(closed, both.sum())
        assert_allclose(ours, [case.sex_ratio_score, case.joint_unadjusted, case.joint_adjusted])


def test_smoothers_match_demotools(reference):
    names = {"Carrier-Farrag": "carrier_farrag", "KKN": "karup_king_newton", "Arriaga": "arriaga", "Strong": "strong"}
    names |= {"United Nations": "united_nations", "MAV2": "moving_average"}
    methods = {theirs: FIVE_YEAR_METHODS[ours] for theirs, ours in names.items()}
    methods |= {"MAV3": lambda x: moving_average(x, (1, 1, 1)), "MAV4": lambda x: moving_average(x, (1, 2, 2, 2, 1))}
    fives, cases = (
        series(reference("five_in.csv"), "case", "sex"),
        series(reference("smooth_age_5_out.csv"), "case", "sex", "method"),
    )
    assert {key[2] for key in cases} == set(methods)
    for (case, sex, method), expected in cases.items():
        assert_allclose(methods[method](fives[case, sex][:-1]), expected[:-1], rtol=1e-6, err_msg=f"{case} {method}")
    singles = series(reference("single_in.csv"), "case")
    for (case,), expected in series(reference("feeney_out.csv").query("OAG"), "case").items():
        assert_allclose(feeney(singles[case,]), expected, rtol=1e-6)


def test_graduation_matches_demotools(reference):
    fives, cases = (
        series(reference("five_in.csv"), "case", "sex"),
        series(reference("graduate_out.csv.gz").query("method == 'mono'"), "case", "sex"),
    )
    assert len(cases) >= 8
    for key, expected in cases.items():
        assert_allclose(graduate_counts(fives[key][:-1], 5 * np.arange(len(fives[key]))), expected[:-1], rtol=1e-6)


def test_the_open_group_matches_demotools(shared):
    cases = pd.read_csv(shared / "reference/demotools_opag_basepop/opag.csv").groupby(["case", "sex", "open_age"])
    assert len(cases) >= 6
    for (_, _, open_age), rows in cases:
        lived, counts = rows.nLx.to_numpy(), rows.pop_in.dropna().to_numpy()
        lived = np.append(graduate_counts(lived[:-1], AGES[:101:5]), lived[-1])
        weights = sum_groups(stable_weights(lived, rows.r.iloc[0]), AGES[:101:5])[open_age // 5 :]
        assert_allclose(
            counts[open_age // 5 :].sum() * weights / weights.sum(), rows.pop_out[open_age // 5 :], rtol=1e-6
        )
        assert abs(fitting_growth(np.repeat(counts / 5, 5), lived, open_age) - rows.r.iloc[0]) < 2e-4


def test_expected_children_match_demotools(shared):
    folder = shared / "reference/demotools_opag_basepop"
    tables = pd.read_csv(folder / "basepop_five.csv").groupby("case")
    for case in pd.read_csv(folder / "basepop_five_scalars.csv").itertuples():
        rows, share = (
            tables.get_group(case.case),
            (case.refDate - YEARS_BEFORE - case.date_1) / (case.date_2 - case.date_1),
        )
        first, last = (rows[[f"nLx_f_{i}", f"nLx_m_{i}"]].to_numpy().T / RADIX for i in (1, 2))
        early, late = rows[["asfr_1", "asfr_2"]].dropna().to_numpy().T
        women = np.add.reduceat(rows.pop_f.to_numpy(), [0, *range(2, len(rows))])
        ours = expected_children(
            women, first + np.multiply.outer(share, last - first), early + np.outer(share, late - early), case.srb
        )
        assert_allclose(ours, rows[["out_f", "out_m"]][:3].T, rtol=1e-6)


@pytest.mark.parametrize("method", FIVE_YEAR_METHODS)
@given(st.lists(st.sampled_from([0, 0.4, 5, 160, 400, 600, 10_000]), min_size=10, max_size=20))
def test_smoothing_steep_counts_keeps_the_total_and_gives_nothing_negative(method, counts):
    smoothed = smooth_groups(np.array(counts, dtype=float), method)
    assert smoothed.min() >= 0
    assert_allclose(smoothed.sum(), sum(counts), atol=1e-6)


@pytest.mark.parametrize("method", [*FIVE_YEAR_METHODS, "none", "feeney"])
def test_abridged_groups_come_back_at_all_ages(method):
    (census,) = choose_censuses(rows_of(PEOPLE[30], abridged_starts(80)))
    single = adjust(census, 0, RATES, 3, method).steps["open_group"][1]
    assert_allclose(single.sum(), PEOPLE[30].sum())
    assert_allclose(single[:, :90], PEOPLE[30, :, :90], rtol=0.12)
    # No waves in childhood, and no saw teeth in old age.
    assert (np.diff(single[:, :15]) < 0).all() and (np.diff(single[:, 65:110]) < 0).all()


@pytest.mark.parametrize(("share", "method"), [(0, "none"), (0.06, "moving_average"), (0.4, "feeney")])
def test_the_protocol_recovers_a_flawed_census(share, method):
    counts = heaped(PEOPLE[30] * np.where(AGES < 5, 0.9, 1), share) * 0.96 * 0.8
    rows = rows_of(0.98 * counts, AGES[:91], coverage=0.8)
    unknown = rows_of(0.02 * counts, AGES[:1], coverage=0.8).assign(age_start=np.nan, age_span=np.nan)
    (census,) = choose_censuses(pd.concat([rows, unknown]))
    adjusted = adjust(census, -0.04, RATES, 3)
    totals = [step[1].sum() / counts.sum() for step in adjusted.steps.values()]
    assert_allclose(totals[:7], [0.98, 1, 1 / 0.8, *[1 / 0.8 / 0.96] * 4])
    assert adjusted.smoothing == method
    assert_allclose(adjusted.benchmark.sum(), PEOPLE[30].sum(), rtol=0.005)
    assert np.median(np.abs(adjusted.benchmark / PEOPLE[30] - 1)[:, :85]) < 0.015


def test_broad_groups_and_a_census_before_the_rates_are_adjusted():
    (census,) = choose_censuses(rows_of(PEOPLE[0], np.array([0, 15, 65]), date=1946.2))
    adjusted = adjust(census, 0, RATES, 3)
    assert adjusted.grade == "broad"
    assert_allclose(adjusted.benchmark, PEOPLE[0], rtol=1e-6, atol=1e-6)


def test_one_series_of_each_census_is_chosen_by_the_protocols_order():
    offers = [
        rows_of(PEOPLE[30], AGES[:81:5], source="grouped"),
        rows_of(PEOPLE[30], AGES[:81], date=1980.6, source="usual residents", concept="De jure"),
        rows_of(PEOPLE[30], AGES[:81], source="present"),
        rows_of(PEOPLE[30], AGES[:81], source="present"),
        rows_of(PEOPLE[20], AGES[:81], date=1970.5, source="women alone").query("sex == 'female'"),
    ]
    found = {census.source: census for census in choose_censuses(pd.concat(offers))}
    assert {name: census.reason.split("present ")[-1] for name, census in found.items()} == {
        "present": "",
        "grouped": "has finer ages",
        "usual residents": "counts the population present",
        "women alone": "it lacks some ages or a sex",
    }
    assert_allclose(found["present"].total, PEOPLE[30].sum())


def test_the_mixed_model_recovers_its_effects():
    rng, years, places, truths = np.random.default_rng(0), np.arange(1950, 2024), [], []
    for i in range(150):
        level, area = rng.normal(0, 0.8) - 0.02 * (years - 1985), i % 6
        covariates = np.stack([level + np.log(0.05), np.full(74, np.nan), np.full(74, np.nan)], axis=1)
        true = -0.03 - 0.012 * level + 0.008 * (area - 2.5) + rng.normal(0, 0.015)
        places.append(
            Place([f"area {area}"], years, covariates, years[10:60:12], true[10:60:12] + rng.normal(0, 0.01, 5))
        )
        truths.append(true[70])
    model = fit_error_model(places)
    assert_allclose(
        [model.fit.sds["country"], model.fit.sds["noise"], model.fit.groups["world"].mean[1]],
        [0.015, 0.01, -0.012],
        atol=0.002,
    )
    found = [net_errors(place, model, np.array([1960.3, 2020.5])) for place in places]
    assert all(
        list(one.surveyed) == [True, False] and one.error[0] == place.errors[0]
        for one, place in zip(found, places, strict=True)
    )
    assert np.std([one.error[1] for one in found] - np.array(truths)) < 0.006


@pytest.mark.parametrize("position", [0, 2, 4])
def test_a_census_of_part_of_the_territory_is_found(position):
    years, dates = np.arange(1950, 2024), np.arange(1960.5, 2010, 10)
    totals, nobody = 5e7 * np.exp(0.021 * (dates - 1960)), np.zeros(5, dtype=bool)
    assert irreconcilable(dates, totals, years, np.full(74, 0.02), nobody) == {}
    totals[position] *= 0.7
    assert irreconcilable(dates, totals, years, np.full(74, 0.02), nobody) == {position: pytest.approx(-0.3, abs=0.02)}
    assert position not in irreconcilable(dates, totals, years, np.full(74, 0.02), np.arange(5) == position)


def test_lasting_heavy_immigration_is_not_taken_for_bad_censuses():
    dates = np.arange(1960.5, 2015, 10)
    totals = 1e5 * np.exp(np.cumsum([0, 0.9, 1.0, 0.6, 0.5, 0.9]))
    assert irreconcilable(dates, totals, np.arange(1950, 2024), np.full(74, 0.025), np.zeros(6, dtype=bool)) == {}


@pytest.mark.parametrize(("elapsed", "tolerance"), [(0.5, 0.005), (8.5, 0.005), (30.5, 0.02)])
def test_the_base_is_recovered_from_a_later_census(elapsed, tolerance):
    base = base_from_census(PEOPLE[int(elapsed)], elapsed, SX, COUNTRY)
    assert_allclose(base.sum(), COUNTRY.base.sum(), rtol=tolerance)
    assert_allclose(base[:, :25], COUNTRY.base[:, :25], rtol=0.025)


def test_an_earlier_census_is_projected_forward():
    assert_allclose(
        base_from_census(COUNTRY.base, -3, SX[:1].repeat(40, axis=0), COUNTRY),
        COUNTRY.populations(SX[:1].repeat(40, axis=0))[3],
    )
