"""The samplers against data simulated from their models, and the simulations against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit, softmax
from scipy.stats import truncnorm

from lexisflow.inference.diagnostics import effective_size, r_hat
from lexisflow.inference.mcmc import sample_unit, sample_world
from lexisflow.inference.pooling import Hierarchy, Pooled, Prior
from lexisflow.projection.correlation import correlated_errors
from lexisflow.projection.life_expectancy import GAINS, History, fit_gap, future_hiv, gain_model, project_e0
from lexisflow.projection.migration_rates import Targets, extremes, project_rates, sample_rates_world
from lexisflow.projection.outlook import peak
from lexisflow.projection.tfr import recovery_model, recovery_start, transition_model, transition_start
from lexisflow.tables.schemas import E0_CURVE_LIMITS

A = np.log(81)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_recovers(names, draws, truth):
    """Each value is within 3.5 posterior SDs, and the posterior is at least as narrow as stated."""
    for name, (value, widest) in truth.items():
        own = draws[..., names.index(name)]
        assert abs(own.mean() - value) < 3.5 * own.std() < 3.5 * widest, (name, own.mean(), own.std())


def test_diagnostics_of_an_autoregression_and_of_chains_that_disagree(rng):
    chains = lfilter([1], [1, -0.8], rng.standard_normal((4, 10_000)))
    assert effective_size(chains) == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15) and r_hat(chains) < 1.01
    assert (
        r_hat(chains + np.array([[2], [0], [0], [0]])) > 1.05 and r_hat(chains * np.array([[4], [1], [1], [1]])) > 1.05
    )


def normal_model(y):
    pooled = {"x": Pooled(Prior(0, 10), highest_sd=5)}
    return Hierarchy(pooled, {"idle": Prior(0, 1)}, lambda x, _: -((x[..., 0] - y) ** 2) / 2, np.zeros((len(y), 0, 2)))


def test_the_world_posterior_equals_that_on_a_grid(rng):
    y = rng.normal(2, 1.6, 12)
    draws = sample_world(normal_model(y), 16, 300, 900, rng)
    mean, sd = np.meshgrid(np.linspace(-4, 8, 300), np.linspace(0.005, 5, 300))
    logs = -(mean**2) / 200 - (((y - mean[..., None]) ** 2).sum(-1) / (1 + sd**2) + 12 * np.log(1 + sd**2)) / 2
    for sampled, grid in ((draws[..., 0], mean), (np.exp(draws[..., 1]), sd)):
        centre = (softmax(logs) * grid).sum()
        assert_allclose(
            [sampled.mean(), sampled.std()], [centre, np.sqrt((softmax(logs) * (grid - centre) ** 2).sum())], atol=0.04
        )


def test_one_unit_has_the_conjugate_posterior(rng):
    model = normal_model(np.array([3.0]))
    units, drift = sample_unit(model, np.zeros((2000, 3)), model.bounds(), rng)
    assert_allclose([units.mean(), units.var()], [1.5, 0.5], atol=0.06)
    assert drift < 0.15


def test_phases_of_fertility():
    tfr = np.interp(np.arange(74), [0, 10, 45, 73], [6, 6.6, 1.3, 1.9])
    assert transition_start(tfr) == 10 and transition_start(tfr / 2) is None
    assert recovery_start(tfr) == 52 and recovery_start(tfr[:50]) == 50


def test_the_transition_is_recovered(rng):
    series = []
    for _ in range(40):
        pace, end, *gammas = rng.normal([-1, 0.8, -1, 0.5, 1.5], 0.4)
        d, d4, f, error = 0.05 + 0.45 * expit(pace), 1 + 1.5 * expit(end), [6.5, 6.4], -0.05
        d1, _, d3 = (6.5 - d4) * softmax(gammas)
        while len(f) < 60 and f[-1] > 2.05:
            sd = max(0.06 - 0.01 * max(f[-1] - 4.5, 0) - 0.005 * max(4.5 - f[-1], 0), 0.04)
            error = 0.5 * error + rng.normal(0, sd)
            f.append(
                f[-1] - d * (expit(A * (f[-1] - d4 - d3 / 2) / d3) - expit(A * (f[-1] - 6.5 + d1 / 2) / d1)) + error
            )
        series.append(np.array(f))
    model = transition_model(series, 1980)
    truth = {"pace_mean": (-1, 0.3), "memory": (0.5, 0.05), "sd": (0.06, 0.01), "pace_log_sd": (np.log(0.4), 0.4)}
    assert_recovers(model.names, sample_world(model, 2, 500, 500, rng), truth)


def test_the_recovery_is_recovered(rng):
    levels, slopes = rng.normal(1.7, 0.1, 40), rng.normal(0.8, 0.04, 40)
    start = [1.0] * 5 + [1.4] * 3
    series = [
        np.append(start, mu + lfilter([1], [1, -rho], rng.normal(0, 0.04, 200), zi=[rho * (1.4 - mu)])[0])
        for mu, rho in zip(levels, slopes, strict=True)
    ]
    model = recovery_model(series)
    truth = {
        "level_mean": (1.7, 0.03),
        "persistence_mean": (0.8, 0.02),
        "level_log_sd": (np.log(0.1), 0.2),
        "sd": (0.04, 0.002),
    }
    assert_recovers(model.names, sample_world(model, 8, 400, 300, rng), truth)


def test_gains_in_life_expectancy_are_recovered(rng):
    histories = []
    for _ in range(40):
        d1, d2, d3, d4, k = rng.normal([8, 38, 13, 19, 0.7], [2, 2, 1.5, 1.5, 0.1])
        z, e0 = truncnorm.rvs(-2, 0.5, 0.12, 0.02, random_state=rng), [rng.uniform(35, 60)]
        hiv = rng.uniform(0, 15) * np.sin(np.linspace(0, np.pi, 70)) ** 4 * (rng.random() < 0.3)
        shape = History(np.zeros(0), np.zeros(0), hiv)
        errors = lfilter([1, -0.9 * (1 - 0.25)], [1, -0.9], rng.normal(0, 0.6, 69))
        for change, error in zip(np.diff(hiv), errors, strict=True):
            gain = k * expit(A * (e0[-1] - d1 - d2 / 2) / d2) + (z - k) * expit(
                A * (e0[-1] - d1 - d2 - d3 - d4 / 2) / d4
            )
            e0.append(e0[-1] + gain - 0.8 * change + error * shape.relative_sd(e0[-1]))
        histories.append(History(np.column_stack([e0, e0]), np.ones(70, bool), hiv))
    model = gain_model(histories)
    truth = {"k_mean": (0.7, 0.1), "sd": (0.6, 0.02), "hiv_effect": (-0.8, 0.15)}
    truth |= {"memory": (0.9, 0.05), "lasting": (0.25, 0.04)}
    assert_recovers(model.names, sample_world(model, 2, 500, 500, rng), truth)


def test_projected_e0_has_the_variance_of_its_lasting_errors(rng):
    history = History(np.full((20, 2), 86.0), np.zeros(20, bool), np.zeros(20))
    world = np.tile([10, 40, 12, 18, 0.7, 0.12, *[-8] * 6, 0.5, 0, 0.9, 0.2], (50, 1))
    start, gap = np.full((20_000, 2), 95.0), np.array([0, 0, 1, 0, 0, 0.1, 3, 0.1])
    paths = project_e0(history, start, np.zeros(31), (world, gap), {}, rng)[0]
    weights = np.cumsum([1, *0.2 * 0.9 ** np.arange(1, 30)])
    assert paths[:, -1, 0].std() == pytest.approx(0.5 * 0.285 * np.linalg.norm(weights), rel=0.02)


def test_the_sex_gap_is_recovered(rng):
    histories = []
    for _ in range(100):
        e0, gap = np.linspace(rng.uniform(40, 65), 82.5, 70), [rng.uniform(1, 6)]
        for level in e0[1:]:
            gap.append(0.1 + 0.9 * gap[-1] + 0.006 * level - 0.02 * max(level - 75, 0) + 0.1 * rng.standard_t(3))
        histories.append(History(np.column_stack([e0, e0 - gap]), np.ones(70, bool), np.zeros(70)))
    assert_allclose(fit_gap(histories)[2:7], [0.9, 0.006, -0.02, 0.1, 3], rtol=0.15)


def test_hiv_falls_to_a_tenth_and_art_reaches_its_goal():
    prevalence, art = future_hiv(0.2, 0.6, np.arange(2023, 2101))
    assert_allclose([prevalence[0], prevalence[-1], art[0], art[27], art[-1]], [0.2, 0.02, 0.6, 0.9, 0.9])


def test_migration_is_recovered(rng):
    sds = rng.gamma(3, 1 / 5e-5, 120) ** -0.5
    series = [rng.normal(0.002, 0.005) + lfilter([1], [1, -0.8 * rng.random()], rng.normal(0, sd, 70)) for sd in sds]
    truth = {"mean": (0.002, 0.001), "sd": (0.005, 0.001), "shape": (np.log(2), 0.3), "rate": (np.log(5e-5), 0.25)}
    assert_recovers(list(truth), sample_rates_world(series, 4, 100, 300, rng), truth)


def test_migration_keeps_within_its_limits_and_meets_its_targets(rng):
    limits = extremes(rng.normal(0, 0.01, 70))
    paths = project_rates(0.03, [np.array([0.01]), np.array([0.8]), np.array([0.02])], limits, (60, 77), rng)
    reached = np.array([extremes(path) for path in paths])
    assert (reached[:, 0] >= limits[0] - 1e-12).all() and (reached[:, 1] <= limits[1] + 1e-12).all()
    assert_allclose(reached[:, 1, -1].max(), limits[1, -1])
    assert_allclose(np.median(Targets(rate=-0.002, rate_from=10).apply(paths, 0.03), axis=0)[10:], -0.002)
    fewer, more = (np.median(Targets(5, share).apply(paths, 0.03), axis=0).sum() for share in (0.02, 0.05))
    assert fewer - more == pytest.approx(0.03)


def test_errors_have_the_published_correlations():
    ties = {
        "A": [("region", "r"), ("contiguous", "A B")],
        "B": [("region", "r"), ("contiguous", "A B")],
        "C": [("region", "s")],
    }
    errors = np.array([correlated_errors(1, code, own, (200, 200)) for code, own in ties.items()]).reshape(3, 2, -1)
    assert_allclose([np.cov(errors[:, level])[0] for level in (0, 1)], [[1, 0.46, 0.11], [1, 0.13, 0.05]], atol=0.025)


def test_a_peak_is_in_the_past_in_the_future_or_not_reached():
    found = peak(np.array([8.0, 11, 10]), np.array([[10, 9, 8], [10, 12, 11], [10, 12, 11], [10, 12, 13.0]]), 2000)
    assert [found[name] for name in ("probability", "year_median", "year_lower95", "population_median")] == [
        0.75,
        2003,
        2001,
        12,
    ]


def test_an_analyst_may_bound_the_gain_curve_only_within_the_models_own_limits():
    assert {name: (pooled.low, pooled.high) for name, pooled in GAINS.items()} == E0_CURVE_LIMITS
