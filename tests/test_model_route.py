import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import SEXES, abridged_starts
from lexisflow.core.life_table import life_table
from lexisflow.mortality.families import Family, extrapolate, read_family
from lexisflow.mortality.model_route import Targets, model_rates
from lexisflow.mortality.svd_comp import fit_svd_comp, simulate_epidemics
from schedules import siler, siler_logquad, siler_tables

FAMILY = [Family(sex, np.log([siler(x, x**0.3) for x in np.exp(np.linspace(2, -3, 21))])) for sex in SEXES]


@pytest.fixture(scope="module")
def models():
    rng = np.random.default_rng(0)
    hiv = [fit_svd_comp(*simulate_epidemics(siler_tables(600), sex, rng), sex) for sex in SEXES]
    return {"family": FAMILY, "logquad": siler_logquad(), "hiv": hiv}


def pair(value):
    return np.full((1, 2), value)


@pytest.mark.parametrize("name", ["family", "logquad", "hiv"])
@given(st.floats(0.001, 0.6), st.floats(0.2, 0.97), st.floats(0.02, 0.9), st.floats(0.08, 0.9), st.floats(0, 0.35))
def test_any_indicators_are_met_by_a_valid_table(models, name, q5, infant_share, q45, q60, untreated):
    wanted = [pair(q) for q in (q5 * infant_share, q5, q45, q60)]
    mx, _ = model_rates(models[name], Targets(*wanted), np.full((1, 2, 2), untreated))
    table = life_table(mx, SEXES)
    assert_allclose([table.q(0, 1), table.q(0, 5), table.q(15, 45), table.q(60, 15)], wanted, rtol=1e-6)
    assert (table.qx[..., :-1] < 1).all() and mx.min() > 0 and np.isfinite(table.ex).all()


@pytest.mark.parametrize("given", [["q5"], ["q5", "q45"], ["q1", "q5", "q45"], ["e0"]])
def test_a_family_gives_back_a_table_between_its_levels(given):
    truth = np.tile(siler(0.7, 0.7**0.3), (1, 2, 1))
    known = vars(Targets.of(truth)) | {"e0": life_table(truth, SEXES).ex[..., 0]}
    targets = Targets(**{name: value if name in given else None for name, value in known.items()})
    assert_allclose(model_rates(FAMILY, targets)[0], truth, rtol=0.01)


@pytest.mark.parametrize("name", ["family", "logquad"])
@pytest.mark.parametrize("e0", [8, 62, 118])
def test_life_expectancy_is_met_even_beyond_the_models_range(models, name, e0):
    mx, _ = model_rates(models[name], Targets(None, None, None, e0=pair(float(e0))))
    assert_allclose(life_table(mx, SEXES).ex[..., 0], e0, atol=1e-6)


def test_matching_leaves_no_step_in_age():
    plain = model_rates(FAMILY, Targets(None, pair(0.05), None))[0]
    moved = Targets(None, pair(0.05), pair(0.45), pair(0.3)).match(plain)
    change = np.log(moved / plain)[..., 1:]
    assert np.abs(np.diff(change)).max() < np.ptp(change) / 10


def test_the_hiv_model_recovers_unseen_epidemics_and_their_hump(models):
    rng = np.random.default_rng(5)
    background = np.array([siler(x, x**0.3) for x in np.linspace(0.5, 2, 60)])
    sexes = [simulate_epidemics(background, sex, rng) for sex in SEXES]
    truth, untreated = (np.stack(parts, axis=1) for parts in zip(*sexes, strict=True))
    found = {name: model_rates(models[name], Targets.of(truth), untreated)[0] for name in ("hiv", "logquad")}
    error = {name: np.abs(np.log(mx / truth))[..., 15:60].mean() for name, mx in found.items()}
    assert error["hiv"] < 0.08 and error["hiv"] < error["logquad"] / 2
    women = found["hiv"][untreated[:, 0, 1] > 0.15, 0]
    assert len(women) and (women[:, 34] > women[:, 50]).all()


def test_abridged_families_graduate_to_mortcasts_single_ages(shared):
    abridged, single = (
        pd.read_csv(shared / f"reference/mortcast/table_mlt_{name}.csv.gz") for name in ("abridged", "single")
    )
    rows = abridged.query("type == 'CD_West'").rename(columns={"age": "age_start"})
    for s, family in enumerate(read_family(rows.assign(sex=rows.sex.map({1: "male", 2: "female"})))):
        theirs = single.query(f"type == 'CD_West' and sex == {2 - s}").pivot(index="e0", columns="age", values="mx")
        usual = (theirs.index >= 35) & (theirs.index <= 85)
        ours, theirs = np.exp(family.log_mx)[usual], theirs.to_numpy()[usual]
        assert np.median(np.abs(np.log(ours / theirs))[:, 5:100]) < 0.01
        assert_allclose(*(life_table(mx, family.sex).ex[:, 0] for mx in (ours, theirs)), atol=0.2)


def test_families_are_extrapolated_to_115_as_the_uns_are(shared):
    rows = pd.read_parquet(shared / "revision/standards/model_life_tables.parquet").query("family == 'cd_west'")
    whole = read_family(rows)[0]
    extended = extrapolate(Family("female", whole.log_mx[:-6]))
    ours, theirs = (
        life_table(np.exp(f.log_mx[-6:]), "female").regroup(abridged_starts(100)) for f in (extended, whole)
    )
    assert_allclose(ours.ex[:, 0], theirs.ex[:, 0], atol=0.3)
    assert np.median(np.abs(np.log(ours.mx / theirs.mx))) < 0.1
