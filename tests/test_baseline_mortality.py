import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, SEXES, abridged_starts
from lexisflow.core.graduation import graduate_counts, graduate_rates
from lexisflow.core.life_table import abridged_life_table, life_table
from lexisflow.core.old_age import LAWS, extend_open_group, kannisto
from lexisflow.mortality.logquad import LogQuad, fit_logquad
from lexisflow.mortality.model_route import Targets, model_rates
from schedules import siler, siler_logquad

SEX = {"f": "female", "m": "male", "b": "both"}


@pytest.fixture(scope="module")
def models():
    return siler_logquad()


def test_logquad_matches_demotools(shared):
    folder = shared / "reference/demotools_logquad"
    coefficients = pd.read_csv(folder / "coefficients.csv").groupby("sex")
    tables = pd.read_csv(folder / "life_tables.csv.gz").groupby(["case", "sex", "given1", "given2"])
    cases = pd.read_csv(folder / "targets_and_k.csv")
    assert len(cases) == 48
    for case in cases.itertuples():
        model = LogQuad(SEX[case.sex], *coefficients.get_group(case.sex)[["ax", "bx", "cx", "vx"]].to_numpy().T)
        expected = tables.get_group((case.case, case.sex, case.given1, case.given2))
        mx = model.rates(np.array(case.q0_5), np.array(case.k))
        mx[-1] = 1 / expected.ex.iloc[-1]  # DemoTools replaces the model's 110+ by a loosely fitted tail
        table = abridged_life_table(mx, SEX[case.sex])
        for ours, theirs in {"mx": "nMx", "ax": "nAx", "qx": "nqx", "lx": "lx", "nLx": "nLx"}.items():
            assert_allclose(getattr(table, ours)[:23], expected[theirs][:23], rtol=1e-6)
        assert_allclose(table.ex, expected.ex, rtol=1e-6)
        assert_allclose(model.solve_k(np.array(case.q0_5), np.array(case.q15_45)), case.k, atol=1e-6)
        assert_allclose(model.match_e0(np.array(case.e0), np.array(case.q0_5))[1], case.k, atol=1e-3)


def test_kannisto_matches_mortcast(shared):
    rates = pd.read_csv(shared / "reference/mortcast/in_mx.csv.gz").groupby(["case", "year"])
    out = pd.read_csv(shared / "reference/mortcast/kannisto_out.csv")
    cases = out[out.case.str.endswith("1x1")].groupby(["case", "method", "year"])
    assert len(cases) >= 6
    for (case, method, year), expected in cases:
        mx = rates.get_group((case, year))[["mx_f", "mx_m"]].to_numpy().T
        curve, _ = kannisto(mx, np.arange(80, 100), coherent=method != "kannisto")
        assert_allclose(curve[:, expected.age], expected[["mx_f", "mx_m"]].to_numpy().T, rtol=1e-6)


def test_fitting_recovers_the_coefficients():
    rng = np.random.default_rng(0)
    age = abridged_starts(100)
    v = np.exp(-(((age - 40) / 25) ** 2)) * (age >= 5) * (age < 90)
    slope = np.append(0.85, 1.1 - age[1:] / 100)
    level = np.append(-0.6, np.log(siler()[age[1:]]) + 2.7 * slope[1:])
    truth = LogQuad("male", level, slope, np.full(22, -0.01), v / np.linalg.norm(v))
    q5 = np.exp(rng.uniform(-5, -1.5, 3000))
    fitted = fit_logquad(truth.rates(q5, rng.normal(size=3000)), "male")
    assert_allclose(fitted.v, truth.v, atol=0.01)
    assert_allclose(fitted.rates(q5, np.zeros(3000))[:, 2:], truth.rates(q5, np.zeros(3000))[:, 2:], rtol=0.05)


@given(st.floats(0.002, 0.5), st.floats(0.3, 0.95), st.floats(0.02, 0.9))
def test_baseline_reproduces_its_three_indicators(models, q5, infant_share, q45):
    q5, q45 = np.full((1, 2), q5), np.full((1, 2), q45)
    table = life_table(model_rates(models, Targets(q5 * infant_share, q5, q45))[0], SEXES)
    assert_allclose([table.q(0, 1), table.q(0, 5), table.q(15, 45)], [q5 * infant_share, q5, q45], rtol=1e-6)
    assert (np.diff(table.mx[..., 115:]) > 0).all()


def test_graduation_recovers_a_smooth_schedule_and_keeps_group_rates():
    bounds = abridged_starts(100)
    abridged = life_table(siler(), "male").regroup(bounds).mx[:-1]
    single = graduate_rates(abridged, bounds)
    assert_allclose(single[15:], siler()[15:100], rtol=0.02)
    assert (np.diff(single[:7]) < 0).all()
    assert_allclose(life_table(np.append(single, 1), "male").regroup(bounds).mx[:-1], abridged, rtol=1e-5)


def test_graduation_recovers_real_single_ages(shared):
    schedules = pd.read_csv(shared / "reference/demotools_lifetables/single130_in.csv").mx.to_numpy().reshape(-1, 131)
    bounds = abridged_starts(100)
    single = graduate_rates(life_table(schedules, "both").regroup(bounds).mx[:, :-1], bounds)
    error = np.abs(np.log(single / schedules[:, :100]))
    assert np.median(error[:, 1:15]) < 0.05
    assert np.median(error[:, 15:]) < 0.01


@pytest.mark.parametrize("counts", [[900, 160, 5, 0.4], [10_000, 600, 400, 0]])
def test_steep_counts_keep_totals_and_stay_positive(counts):
    single = graduate_counts(np.array(counts), np.arange(0, 21, 5))
    assert single.min() >= 0
    assert_allclose(single.reshape(4, 5).sum(axis=1), counts, atol=1e-9)


@pytest.mark.parametrize("open_age", [65, 80, 100])
def test_extension_reproduces_the_open_group(open_age):
    short = life_table(siler(), "male").regroup(AGES[: open_age + 1])
    extended, fell_back = extend_open_group(short.mx)
    assert not fell_back
    assert_allclose(life_table(extended, "male").ex[: open_age + 1], short.ex, rtol=1e-9)


@pytest.mark.parametrize("old", [np.linspace(0.4, 0.1, 21), np.full(21, 1.4), np.zeros(21)])
def test_extension_of_absurd_old_age_rates_says_that_it_fell_back(old):
    extended, fell_back = extend_open_group(np.append(siler()[:80], old))
    assert fell_back
    assert np.isfinite(life_table(extended, "male").ex).all()


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("gompertz", 2e-5 * np.exp(0.095 * AGES)),
        ("makeham", 0.004 + 2e-5 * np.exp(0.095 * AGES)),
        ("kannisto", 1 / (1 + 1e5 * np.exp(-0.11 * AGES))),
        ("coherent_kannisto", 1 / (1 + 1e5 * np.exp(-0.11 * AGES))),
    ],
)
def test_laws_recover_their_own_curves(law, truth):
    assert_allclose(LAWS[law](np.stack([truth, truth]), np.arange(60, 80))[0][1], truth, rtol=1e-5)


def test_coale_guo_slows_steadily_to_its_closing_rate():
    mx = 2e-5 * np.exp(0.105 * AGES)
    curve = LAWS["coale_guo"](mx, np.arange(65, 85))[0]
    assert_allclose(curve[107], mx[75:80].mean() + 0.66)
    assert_allclose(np.diff(np.log(curve[84:108]), 3), 0, atol=1e-12)
    assert_allclose(curve[65:85], mx[65:85])
    assert (np.diff(curve) >= 0).all()


@pytest.mark.parametrize("law", LAWS)
def test_nearly_equal_years_have_nearly_equal_old_ages(law):
    rng = np.random.default_rng(0)
    first = siler() * np.exp(rng.normal(0, 0.05, (200, 2, 131)))
    second = first * np.exp(rng.normal(0, 1e-3, first.shape))
    e85 = [life_table(LAWS[law](mx, np.arange(65, 85))[0], SEXES).ex[..., 85] for mx in (first, second)]
    assert_allclose(*e85, atol=0.03)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("old", [np.linspace(0.4, 0.1, 131), np.full(131, 1.4), np.zeros(131)])
def test_laws_fitted_to_absurd_rates_are_bounded_and_whole(law, old):
    curve, bounded = LAWS[law](np.stack([old, old]), np.arange(65, 85))
    assert bounded.all() and np.isfinite(life_table(curve, SEXES).ex).all()
