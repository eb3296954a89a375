import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, SEXES, abridged_starts, sum_groups
from lexisflow.core.life_table import life_table
from lexisflow.mortality.empirical_route import fill_years, observed_rates
from lexisflow.mortality.lee_carter import fit_lee_carter
from lexisflow.mortality.model_route import Targets
from lexisflow.mortality.old_ages import from_later_tables, implausibility, replace_old_ages
from lexisflow.mortality.registered import Registered, Series, from_life_table
from lexisflow.mortality.smoothing import graduate_table, topals
from schedules import siler

YEARS = np.arange(40)
MODEL = np.array([[siler(0.96**t, adult * 0.99**t) for adult in (1, 1.4)] for t in YEARS])
# The truth has an accident hump and lighter middle ages than the model knows of.
TRUTH = MODEL * np.exp(0.7 * np.exp(-(((AGES - 22) / 8) ** 2)) - 0.2 * np.exp(-(((AGES - 48) / 12) ** 2)))
SMOOTHERS = ["none", "moving_average_3", "moving_average_7", "age_period", "topals"]


def registered(mx, people, open_age=100, at=YEARS, rng=None, complete=True, vetted=False):
    exposure, starts = life_table(mx, SEXES).nLx * np.exp(-0.01 * AGES), abridged_starts(open_age)
    exposure *= people / exposure.sum(axis=(1, 2), keepdims=True)
    deaths = sum_groups(mx * exposure, starts)
    deaths = deaths if rng is None else rng.poisson(deaths).astype(float)
    series = [[Series(starts, deaths[t, s], exposure[t, s]) for s in range(2)] for t in at]
    return Registered(at, series, *(np.full(len(at), flag) for flag in (complete, vetted, False)))


def test_limited_lee_carter_matches_demotools(shared):
    folder = shared / "reference/demotools_lc_lim"
    given, parameters, out = (pd.read_csv(folder / name) for name in ("in.csv", "ax_bx.csv", "out.csv.gz"))
    paces = pd.read_csv(folder / "kt.csv")
    out = out[~out.option.isin(["prev_divergence", "svd"])]  # options that Lexisflow does not offer
    assert out.groupby(["case", "option"]).ngroups == 4
    for (case, option), expected in out.groupby(["case", "option"]):
        rows, at = given[given.case == case], np.unique(expected.Date)
        dates = np.unique(rows.Date)
        log_mx = np.log(rows.sort_values(["Date", "Sex", "Age"]).nMx.to_numpy()).reshape(len(dates), 2, -1)
        model, chosen = fit_lee_carter(dates, log_mx), "case == @case and option == @option"
        assert_allclose(
            np.vstack([model.a, model.b]).T, parameters.query(chosen)[["ax_f", "ax_m", "bx_f", "bx_m"]], rtol=1e-6
        )
        line = model.k[0] + np.outer((at - dates[0]) / (dates[-1] - dates[0]), model.k[-1] - model.k[0])
        ours = model.log_rates(paces.query(chosen)[["kt_f", "kt_m"]].to_numpy() if option == "e0" else line)
        theirs = expected.sort_values(["Date", "Sex", "Age"]).nMx.to_numpy().reshape(len(at), 2, -1)
        closed = log_mx.shape[-1] - 1
        assert_allclose(np.exp(ours)[..., :closed], theirs[..., :closed], rtol=1e-6, err_msg=f"{case} {option}")


def test_graduation_agrees_with_demotools(shared):
    folder = shared / "reference/demotools_lifetables"
    rates = pd.read_csv(folder / "abridged_in.csv").groupby(["case", "sex"]).mx
    cases = pd.read_csv(folder / "lt_abridged2single_out.csv.gz").query("`lambda` == 'BIC'").groupby(["case", "sex"])
    assert len(cases) == 12
    for key, expected in cases:
        abridged = rates.get_group(key).to_numpy()
        single = graduate_table(abridged[None], abridged_starts(100))[0]
        gap = np.abs(np.log(single / expected.nMx[:100].to_numpy()))
        assert gap[0] < 1e-4 and np.median(gap) < 0.025 and gap[15:90].max() < 0.08, (
            key
        )  # theirs misses groups by up to 3%
        table = life_table(np.append(single, abridged[-1]), {"f": "female", "m": "male"}[key[1]])
        assert_allclose(table.regroup(abridged_starts(100)).mx, abridged, rtol=0.02)
        assert abs(table.ex[0] - expected.ex.iloc[0]) < 0.35, key


def test_graduation_recovers_a_smooth_schedule():
    starts = abridged_starts(100)
    single = graduate_table(life_table(TRUTH[:1, 0], "female").regroup(starts).mx, starts)[0]
    assert_allclose(single[15:], TRUTH[0, 0, 15:100], rtol=0.02)
    assert (np.diff(single[:6]) < 0).all()


def test_topals_recovers_its_offsets():
    truth = siler() * np.exp(np.interp(AGES, [0, 1, 10, 20, 40, 70, 100], [0.3, 0, -0.4, 0.5, 0.1, -0.1, 0.2]))
    assert_allclose(topals(1e8 * truth[None], np.full((1, 131), 1e8), siler()[None])[0], truth, rtol=1e-3)


@pytest.mark.parametrize("open_age", [65, 80, 100])
def test_unsmoothed_registration_keeps_every_groups_deaths_and_its_crises(open_age):
    crisis, actual = np.zeros_like(TRUTH), TRUTH.copy()
    crisis[20], actual[20, :, 20:40] = 0.002, 0.02  # the stated toll and pattern are both wrong
    data = registered(actual, 1e7, open_age, vetted=True)
    found = observed_rates(data, MODEL, crisis, Targets.of(MODEL), "none")
    starts = abridged_starts(min(open_age, 90))
    ours, theirs = (sum_groups(mx * data.exposure, starts) for mx in (found.mx + found.excess, actual))
    assert_allclose(ours, theirs, rtol=0.01 if open_age == 100 else 1e-9)
    miss = np.abs(life_table(found.mx, SEXES).ex - life_table(TRUTH, SEXES).ex)[..., 0]
    assert np.delete(miss, 20, axis=0).max() < 0.1 and miss[20].max() < 1  # the crisis took some 20 years


def test_unvetted_registration_takes_child_mortality_from_the_estimates():
    missed = TRUTH * np.where(AGES < 5, 0.7, 1)
    found = observed_rates(registered(missed, 1e7), MODEL, 0 * MODEL, Targets.of(TRUTH), "none").mx
    assert_allclose(life_table(found, SEXES).q(0, 5), life_table(TRUTH, SEXES).q(0, 5), rtol=1e-6)
    assert_allclose(found[..., 20:90], TRUTH[..., 20:90], rtol=0.04)


def test_a_life_table_gives_the_rates_that_its_deaths_give():
    data, starts = registered(TRUTH, 1e7, at=YEARS[:1], vetted=True), abridged_starts(110)
    qx = life_table(TRUTH[0], SEXES).regroup(starts).qx
    pair = [from_life_table(starts, qx[s], data.exposure[0, s], MODEL[0, s], sex) for s, sex in enumerate(SEXES)]
    tables = Registered(data.at, [pair], data.complete, data.vetted, data.crisis)
    ours, theirs = (life_table(d.as_observed(d.graduate(MODEL[:1])), SEXES) for d in (tables, data))
    assert_allclose(ours.regroup(starts).qx[0, :, :19], qx[:, :19], rtol=1e-6)
    assert_allclose(ours.ex[..., :80], theirs.ex[..., :80], atol=0.02)


@pytest.mark.parametrize(("smoothing", "people"), [("moving_average_7", 1e6), ("age_period", 2e5), ("topals", 4e4)])
def test_smoothing_comes_nearer_the_truth_than_the_model_or_the_raw_rates(smoothing, people):
    data, targets = registered(TRUTH, people, rng=np.random.default_rng(1)), Targets.of(TRUTH)
    rivals = [observed_rates(data, MODEL, 0 * MODEL, targets, name).mx for name in (smoothing, "none")]
    smooth, *others = (np.abs(np.log(mx / TRUTH))[..., 10:90].mean() for mx in (*rivals, targets.match(MODEL)))
    assert smooth < 0.8 * min(others)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@given(st.integers(0, 999), st.sampled_from([20, 500, 1e5]), st.sampled_from([65, 85, 100]), st.sampled_from([0, 1, 3]))
def test_no_deaths_give_an_invalid_table(smoothing, seed, people, open_age, wildness):
    rng = np.random.default_rng(seed)
    at = np.unique(rng.integers(8, size=rng.integers(1, 5)))
    mx = np.minimum(TRUTH[:8] * np.exp(wildness * rng.normal(size=(8, 2, 131))), 3)
    data, targets = registered(mx, people, open_age, at, rng, vetted=seed % 2 == 0), Targets.of(TRUTH[:8])
    own = observed_rates(data, MODEL[:8], 0 * MODEL[:8], targets, smoothing).mx
    table = life_table(fill_years(at, own, MODEL[:8], targets)[0], SEXES)
    assert ((table.qx[..., :-1] > 0) & (table.qx[..., :-1] <= 1)).all() and (np.diff(table.lx) <= 0).all()
    assert ((table.ax[..., :-1] > 0) & (table.ax[..., :-1] < 1)).all() and np.isfinite(table.ex).all()


def test_gaps_and_ends_follow_the_countrys_pattern_without_a_seam():
    at = np.r_[15:22, 28:34]
    targets = Targets.of(TRUTH * 1.1)  # the estimates disagree with the registered level
    model = targets.match(MODEL)
    mx, weight = fill_years(at, TRUTH[at], model, targets)
    assert np.abs(np.diff(np.log(mx / TRUTH), axis=0)).max() < 0.04
    assert np.abs(np.diff(life_table(mx, SEXES).ex[..., 0] - life_table(TRUTH, SEXES).ex[..., 0], axis=0)).max() < 0.25
    assert_allclose(mx[22:28, :, 5:100], TRUTH[22:28, :, 5:100], rtol=0.07)
    assert weight[0] < 0.01 and weight[25] > 0.7
    assert_allclose(life_table(mx[0], SEXES).q(15, 45), targets.q45[0], rtol=0.01)


def test_exaggerated_old_ages_are_found_and_mended_from_later_tables():
    seen = TRUTH.copy()
    seen[:15] *= np.interp(AGES, [74, 100], [1, 0.25])
    reference = TRUTH * np.where(AGES >= 75, 1.06, 1)
    doubt = implausibility(seen, reference, YEARS)
    assert (doubt[:12] == 1).all() and (doubt[17:] == 0).all()
    mended = replace_old_ages(seen, from_later_tables(seen, reference, doubt), 85, doubt)
    assert_allclose(mended[:12, :, 85:], TRUTH[:12, :, 85:])
    assert_allclose(mended[..., :75], seen[..., :75])
    assert from_later_tables(seen[:18], reference[:18], doubt[:18]) is None
