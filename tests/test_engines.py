"""The engines' algebra against brute force, their hold-outs, and the workflow under them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, gamma, kv

from lexisflow.core.ages import SEXES
from lexisflow.core.life_table import life_table
from lexisflow.engines.ensemble import best_weights, interval_score, scoreboard, with_ensemble
from lexisflow.engines.held_out import Settings, hidden_years, predictions, split
from lexisflow.engines.relational import BOUNDS, Library, extend, fit_extension
from lexisflow.inference.binomial import Term, fit_smooth_terms
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.kernels import KernelFit, conditioned, matern_one
from lexisflow.inference.space_time import Model, Series, first_stage, smoothed
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import safe_logit
from lexisflow.mortality.stand_in import usual_schedule
from lexisflow.stages.engine_places import read_places
from lexisflow.stages.job import Job
from lexisflow.workflow.config import load_config
from lexisflow.workflow.execution import Call


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_gaussian_process_equals_the_product_of_its_densities(rng):
    t = np.arange(12.0)
    scaled = np.sqrt(2) * np.abs(t[:, None] - t) / 5 + np.eye(12)
    assert_allclose(matern_one(t, 5), np.where(np.eye(12), 1, scaled * kv(1, scaled) / gamma(1)), rtol=1e-8)
    prior, sampling, y, noise = (
        Gaussian(t / 10, matern_one(t, 5)),
        rng.random((5, 12)),
        rng.random(5),
        0.1 * np.eye(5) + 0.02,
    )
    precision = np.linalg.inv(prior.covariance) + sampling.T @ np.linalg.solve(noise, sampling)
    mean = np.linalg.solve(
        precision, np.linalg.solve(prior.covariance, prior.mean) + sampling.T @ np.linalg.solve(noise, y)
    )
    found = conditioned(prior, sampling, y, noise)
    assert_allclose(found.mean, mean, atol=1e-9)
    assert_allclose(found.covariance, np.linalg.inv(precision), atol=1e-9)


def binomial_loss(eta, y, weight):
    return (weight * (np.logaddexp(0, eta) - y * eta)).sum()


def test_the_kernel_regression_equals_a_dense_solution(rng):
    kernels, offset = (matern(np.arange(6), 0.5, 3) + 0.1, matern(np.arange(4), 1, 2)), rng.normal(-3, 0.3, (6, 4))
    weight = rng.choice([0, 30, 2000], (6, 4))
    y = rng.binomial(weight, expit(offset + 0.5)) / np.maximum(weight, 1)
    inverse, fit = np.linalg.inv(np.kron(*kernels)), KernelFit.of(kernels, offset, y, weight, 1e-8)
    best = minimize(
        lambda u: binomial_loss(offset + u.reshape(6, 4), y, weight) + u @ inverse @ u / 2, np.zeros(24), jac="3-point"
    )
    assert_allclose(fit.u.ravel(), best.x, atol=1e-5)
    p = expit(offset + fit.u)
    spread = np.linalg.inv(inverse + np.diag((weight * p * (1 - p)).ravel()))
    assert_allclose(np.cov(fit.deviations(200_000, rng).reshape(-1, 24).T), spread, atol=0.02 * spread.max())


def test_the_smooth_regression_equals_a_bounded_optimiser(rng):
    design, terms = np.column_stack([np.ones(40), rng.random(40)]), [Term(5), Term(30, 1, 1)]
    weight, offset = np.full((40, 5), 500), np.full((40, 5), -2.0)
    y = rng.binomial(weight, expit(offset + np.outer(design[:, 1], [-0.6, -0.3, 0, 0.5, 1]))) / weight

    def loss(beta):
        own = beta.reshape(2, 5)
        penalty = sum(t.smooth * (np.diff(b) ** 2).sum() + t.ridge * b @ b for t, b in zip(terms, own, strict=True))
        return binomial_loss(offset + design @ own, y, weight) + penalty / 2

    best = minimize(loss, np.zeros(10), jac="3-point", bounds=[(None, None)] * 5 + [(0, None)] * 5, tol=1e-14)
    assert_allclose(fit_smooth_terms(design, terms, offset, y, weight).ravel(), best.x, atol=1e-3)
    assert best.x[5] == 0


def test_the_first_stage_recovers_its_coefficients(rng):
    places = []
    for _ in range(60):
        design, extra = np.column_stack([np.ones(30), rng.normal(size=30)]), rng.random(30) * (rng.random() < 0.4)
        y = np.log(np.exp(design @ [-1, 0.4] + rng.normal(0, 0.2)) + 0.6 * extra) + rng.normal(0, 0.05, 30)
        places.append(Series("r", design, extra, np.arange(30) + 0.5, y, np.zeros((30, 30)), np.full(30, ""), 30))
    beta, effect = first_stage(places, Model((0, 0), ()))
    assert_allclose([beta[1], effect], [0.4, 0.6], atol=0.02)
    assert beta[0] == pytest.approx(-1, abs=0.07)


def test_space_time_smoothing_equals_a_weighted_regression(rng):
    counts, means, t = rng.random((2, 20)) * (rng.random((2, 20)) < 0.7) + 0.0, rng.normal(size=(2, 20)), np.arange(20)
    counts[counts < 0.01], counts[:, [0, -1]] = 0, 0.5
    found = smoothed(*np.stack([counts, counts * means], axis=1), 0.8, 0.5)
    for year in (0, 7, 19):
        weights = counts * (1 - (abs(t - year) / (1 + abs(t - year).max())) ** 0.5) ** 3
        weights = (weights / weights.sum(axis=1, keepdims=True) * [[0.8], [0.2]]).ravel()
        x = np.column_stack([np.repeat(np.eye(2), 20, axis=0), np.tile(t - year, 2)])
        line = np.linalg.solve((x.T * weights) @ x + np.diag([0, 0, 1]), (x.T * weights) @ means.ravel())[0]
        k = counts[0].sum() / (counts[0].sum() + (counts[0] == 0).sum())
        assert found[year] == pytest.approx(k * line + (1 - k) * weights @ means.ravel())


def test_the_relational_model_returns_its_own_table_and_extends_old_ages():
    mx = usual_schedule(np.outer(np.geomspace(0.005, 0.25, 150), [0.93, 1.07]))
    mx[75, :, 15:30] *= 1.6
    table = life_table(mx, SEXES)
    whole = safe_logit(table.regroup(BOUNDS).qx[..., :-1])
    cut = np.where(BOUNDS[:-1] < 90, whole, np.nan)
    assert_allclose(extend(cut, fit_extension(whole))[..., :-2], whole[..., :-2], atol=0.2)
    own, levels = np.arange(150) == 75, (table.q(0, 5)[[75]], table.q(15, 45)[[75]])
    near, far = (
        Library(whole, np.full(150, 2000), mine, ~own).rates(np.array([2000]), *levels)[0]
        for mine in (own, own & False)
    )
    assert_allclose(life_table(near, SEXES).regroup(BOUNDS).qx[:, :19], expit(whole[75, :, :19]), rtol=0.04)
    assert (far[:, 22] < 0.8 * near[:, 22]).all()


def test_the_ensemble_prefers_the_better_engine_and_is_not_scored_on_its_own_weights(rng):
    assert_allclose(interval_score(np.array([0, 3]), 0, 1), [3.92, 3.92 + 40 * 1.04], atol=0.01)
    rows = pd.DataFrame({"country": np.repeat([f"C{i}" for i in range(60)], 50), "y": rng.normal(size=3000)})
    rows = rows.assign(situation="complete registration", design="random", naive=0.0, naive_sd=1.0)
    for name, sd in {"wpp": 0.3, "stgpr": 0.1, "onemod": 0.3}.items():
        rows[name], rows[f"{name}_sd"] = rows.y + rng.normal(0, sd, 3000), sd
    assert best_weights(rows)[1] > 0.8
    scores = scoreboard(scored := with_ensemble(rows)).query("situation == 'all registration'").set_index("engine")
    assert_allclose(scores.coverage.drop("ensemble"), 0.95, atol=0.015)
    moved = with_ensemble(rows.assign(y=rows.y.mask(rows.country == "C0", 50)))
    assert_allclose(moved.ensemble[:50], scored.ensemble[:50])


@pytest.fixture(scope="module")
def ensemble(finished, tmp_path_factory):
    project = finished.copy(tmp_path_factory.mktemp("ensemble") / "project")
    project.settings |= {
        "mortality": {"engine": "ensemble"},
        "fertility": {"engine": "stgpr"},
        "validation": {"folds": 2},
    }
    project.run("estimates", "validate")
    return project


def test_a_default_run_has_nothing_of_the_other_engines(finished):
    assert not [name for name in finished.dates() if "stgpr" in name or "onemod" in name or "engine" in name]


def test_the_ensemble_runs_through_to_population_near_the_default(finished, ensemble):
    before, after = (
        p.read("summary/indicators.parquet").query("variant == 'medium'").set_index("indicator").value
        for p in (finished, ensemble)
    )
    for name, most in {"e0": 0.015, "tfr": 0.05, "population": 0.02}.items():
        assert 0 < np.median(np.abs(after[name].to_numpy() / before[name].to_numpy() - 1)) < most, name
    assert ensemble.read("life_tables").qx.between(0, 1).all()
    assert set(ensemble.read("mortality_routes").route) == {"ensemble"}
    assert ensemble.read("onemod_rates").age_start.nunique() == 25
    assert set(ensemble.read("summary/scoreboard.parquet").engine) == {"wpp", "stgpr", "onemod", "ensemble", "naive"}
    assert "interval score" in (ensemble.results / "report/engines/index.html").read_text()


def test_crises_are_not_added_twice(finished, ensemble):
    deaths = (p.read("population").query("country == 'SWE'").groupby("year").deaths.sum() for p in (finished, ensemble))
    assert_allclose(*(total[[2019, 2020]] for total in deaths), rtol=0.035)


def test_nothing_hidden_reaches_a_prediction(ensemble):
    """Neither the hidden values, nor the previous revision that has seen them."""
    folders = {"places": "engine_inputs", "observations": "selected_observations", "locations": "extracts/locations"}
    inputs = {name: sorted(map(str, (ensemble.results / folder).iterdir())) for name, folder in folders.items()}
    places = read_places(Job(Call("", inputs, {}, {}, {"config": load_config().model_dump()}, "")))
    settings = Settings(1, 0.2, 5, 2, 0.12, 25, 1976, True)
    hidden = {code: hidden_years("last_years", code, place, settings) for code, place in places.items()}
    before = predictions(*split(places, hidden, 0.12), settings)
    for code, place in places.items():
        rows = place.observations
        rows["q_previous"] *= 1.3
        rows.loc[hidden[code][rows.date.astype(int) - 1950] | (rows.source_type == "estimate"), "q_crisis_free"] *= 0.5
        place.deaths[hidden[code]] *= 0.5
    after, names = predictions(*split(places, hidden, 0.12), settings), ["wpp", "stgpr", "onemod", "naive"]
    assert len(before) > 15 and (after.y < before.y - 0.5).all()
    assert_allclose(after[names], before[names], atol=1e-9)


def test_one_engine_alone_and_back_to_the_default(finished, ensemble, tmp_path):
    project = ensemble.copy(tmp_path / "project")
    project.settings["mortality"] = {"engine": "onemod"}
    project.run("estimates")
    own = project.read("onemod_rates/SWE_male.parquet").query("age_start == 50").mx.to_numpy()
    assert_allclose(project.read("baseline_mortality/SWE_male.parquet").query("age == 52").mx, own, rtol=0.03)
    project.settings = dict(finished.settings)
    project.run("estimates")
    assert finished.contents().items() <= project.contents().items()
