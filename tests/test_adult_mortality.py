from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm

from lexisflow.inference.hierarchy import Fit, Gaussian, WalkPrior, group_posteriors
from lexisflow.inference.series import SeriesPosterior, standard_normals, summarise, walk_likelihood
from lexisflow.inference.units import WALK_SDS, covariance, random_walk_basis
from lexisflow.mortality.adult import (
    DEFAULT_CURVES,
    KNOTS,
    Country,
    WorldEffects,
    fit_country,
    fit_world,
    general_unit,
    regional_prior,
)
from lexisflow.mortality.anchor import Anchor
from lexisflow.mortality.hiv import hiv_series
from lexisflow.mortality.observations import Observations


def observed(dates, y, se, kind="crvs"):
    n = len(dates)
    kinds, zero = np.broadcast_to(kind, n), np.zeros(n)
    return Observations(
        np.asarray(dates, float), np.asarray(y, float), np.full(n, se), zero, zero, zero, kinds, kinds, kinds, 25
    )


def default_curve(q5):
    return np.polyval(DEFAULT_CURVES["male", "45q15"][::-1], np.log(q5 / 0.05))


def test_with_fixed_variances_the_posterior_equals_a_dense_solution():
    """All unknowns in one vector, with difference penalties written out, and one matrix inverse."""
    rng, years, knots = np.random.default_rng(5), np.arange(2000, 2012), len(KNOTS)
    sds, walk_sd, curve_sd = {"noise/crvs": 0.02, "noise/survey": 0.1, "offset": 0.25}, 0.04, 0.2
    countries = [
        Country(
            region,
            years,
            np.geomspace(*q5, 12),
            observed(rng.uniform(2000.5, 2011.5, n), rng.normal(-1, 0.3, n), 0.05, rng.choice(["crvs", "survey"], n)),
        )
        for region, q5, n in [
            ("A", (0.2, 0.1), 9),
            ("A", (0.12, 0.03), 20),
            ("A", (0.05, 0.04), 0),
            ("B", (0.02, 0.01), 5),
        ]
    ]
    prior = regional_prior("male", "45q15")
    units = [general_unit(country) for country in countries if len(country.observations)]
    precisions = [np.linalg.inv(covariance(u.known, u.components, sds) + walk_sd**2 * u.walk @ u.walk.T) for u in units]
    fit = Fit(group_posteriors(units, precisions, prior, curve_sd), sds, WalkPrior(), 1, True)
    world = WorldEffects("male", "45q15", fit, fit)

    second, first = np.diff(np.eye(knots), 2, axis=0), np.diff(np.eye(12), axis=0)
    wiggle = np.linalg.pinv(second) @ np.linalg.pinv(second).T
    line = np.stack([0.4 * np.ones(knots), 0.15 * (KNOTS - np.log(0.05))], axis=1)
    curve = curve_sd**2 * wiggle / np.exp(np.log(np.diag(wiggle)).mean()) + line @ line.T
    own = block_diag(walk_sd**2 * np.linalg.pinv(first.T @ first), 0.25**2)
    before = block_diag(curve, curve, *[own] * 4)
    mean = np.concatenate([np.tile(default_curve(np.exp(KNOTS)), 2), np.zeros(4 * 13)])
    series = np.zeros((4, 12, len(mean)))
    for c, country in enumerate(countries):
        start = knots * (country.region == "B")
        series[c, :, start : start + knots] = np.array(
            [np.interp(np.log(country.q5), KNOTS, e) for e in np.eye(knots)]
        ).T
        series[c, :, 2 * knots + 13 * c :][:, :13] = np.hstack([np.eye(12), np.ones((12, 1))])
    design = np.vstack(
        [
            np.array([np.interp(k.observations.dates, years + 0.5, e) for e in np.eye(12)]).T @ series[c]
            for c, k in enumerate(countries)
        ]
    )
    y = np.concatenate([k.observations.y for k in countries])
    noise = [0.05**2 + sds[f"noise/{kind}"] ** 2 for k in countries for kind in k.observations.noise_type]
    gain = before @ design.T @ np.linalg.inv(design @ before @ design.T + np.diag(noise))
    after_mean, after = mean + gain @ (y - design @ mean), before - gain @ design @ before

    for c, country in enumerate(countries):
        ours = fit_country(country, world, walk_sds=np.array([walk_sd]))
        assert_allclose(ours.posterior.means[0], series[c] @ after_mean, atol=1e-8)
        assert_allclose(ours.posterior.covariances[0], series[c] @ after @ series[c].T, atol=1e-8)
        assert_allclose(sum(ours.components.values()), ours.posterior.means[0], atol=1e-10)


def test_the_likelihood_of_the_walks_sd_equals_the_normal_density():
    rng, walk = np.random.default_rng(1), random_walk_basis(15)
    y, sampling, noise = rng.normal(0, 0.2, 6), np.eye(15)[[0, 2, 3, 7, 7, 14]], np.diag(rng.uniform(0.001, 0.01, 6))
    ours = walk_likelihood(y, sampling, noise, Gaussian(np.zeros(15), np.zeros((15, 15))), {}, walk, WALK_SDS)
    dense = [
        multivariate_normal(cov=noise + sd**2 * sampling @ walk @ walk.T @ sampling.T).logpdf(y) for sd in WALK_SDS
    ]
    assert_allclose(softmax(ours), softmax(dense), atol=1e-10)


def test_draws_have_the_mixtures_quantiles():
    covariances = np.array([0.01, 0.09])[:, None, None] * np.array([[1, 0.6], [0.6, 1]])
    posterior = SeriesPosterior(np.zeros(2), np.array([0.7, 0.3]), np.array([[0, 1.0], [0.2, 1.0]]), covariances, {})
    draws = posterior.draw(standard_normals(np.random.default_rng(0), 2, 100_000))
    levels = {"median": 0.5, "lower80": 0.1, "upper80": 0.9, "lower95": 0.025, "upper95": 0.975}
    for name, values in summarise(draws).items():
        assert_allclose(
            0.7 * norm.cdf(values[0], 0, 0.1) + 0.3 * norm.cdf(values[0], 0.2, 0.3), levels[name], atol=0.004
        )
    assert_allclose(np.cov(draws)[0, 1], 0.6 * (0.7 * 0.01 + 0.3 * 0.09), rtol=0.03)


YEARS = np.arange(1970, 2020)
PREVALENCE, ART = 1 / (1 + np.exp(-(YEARS - 1993) / 3)), 0.8 / (1 + np.exp(-(YEARS - 2010) / 2))


@pytest.fixture(scope="module")
def simulated():
    """Sixty countries drawn from the model itself, a quarter of them with an epidemic."""
    rng, countries = np.random.default_rng(2), []
    for c in range(60):
        q5, hiv = (
            np.geomspace(rng.uniform(0.1, 0.3), rng.uniform(0.005, 0.05), 50),
            (rng.uniform(0.03, 0.25) * PREVALENCE, ART),
        )
        truth = default_curve(q5) + 0.2 + rng.normal(0, 0.3) + random_walk_basis(50) @ rng.normal(0, 0.03, 49)
        truth += 4 * hiv[0] * (1 - ART) * (c % 4 == 0)
        kinds = np.where(rng.random(50) < 0.6, "crvs", "survey")
        y = truth + rng.normal(0, np.hypot(0.02, np.where(kinds == "crvs", 0.03, 0.15)))
        countries.append(Country("R", YEARS, q5, observed(YEARS + 0.5, y, 0.02, kinds), hiv if c % 4 == 0 else None))
    return countries, fit_world(countries, "male", "45q15", 1976, True)


def test_the_world_fit_recovers_its_parameters(simulated):
    _, world = simulated
    assert world.general.converged and world.hiv.converged
    found = [*(world.general.sds[name] for name in ("noise/crvs", "noise/survey", "offset")), world.general.walk.median]
    assert_allclose(found, [0.03, 0.15, 0.3, 0.03], rtol=0.2)
    assert_allclose(world.general.groups["R"].mean[60:120], default_curve(np.exp(KNOTS[60:120])) + 0.2, atol=0.13)


def test_an_hiv_country_without_data_borrows_the_hump_and_has_none_before_the_epidemic(simulated):
    countries, world = simulated
    hump = fit_country(
        replace(countries[0], observations=observed([], [], 0), hiv=(0.2 * PREVALENCE, ART)), world
    ).components["hiv"]
    assert abs(hump[0]) < 0.005
    assert_allclose(hump[32], 4 * 0.2 * PREVALENCE[32] * (1 - ART[32]), rtol=0.25)


def test_the_anchor_holds_without_data_and_fades_with_them(simulated):
    countries, world = simulated
    anchor, country = Anchor(default_curve(countries[1].q5) + 0.7, 0.1, 25, 5), countries[1]
    alone = fit_country(replace(country, observations=observed([], [], 0)), world, anchor).posterior
    assert_allclose(alone.weights @ alone.means, anchor.logit_q, atol=1e-3)
    assert_allclose(fit_country(country, world, anchor).posterior.means, fit_country(country, world).posterior.means)


def test_a_series_of_estimates_is_not_so_many_independent_observations(simulated):
    countries, world = simulated
    sds = world.general.sds | {"noise/estimate": 0.01, "noise/crvs": 0.01, "estimate_series": 0.1}
    world, widths = replace(world, general=replace(world.general, sds=sds)), {}
    for kind in ("estimate", "crvs"):
        seen = observed(np.arange(2000.5, 2017), np.full(17, -1.5), 0.05, kind)
        widths[kind] = (
            fit_country(replace(countries[1], observations=seen), world).posterior.covariances[:, 38, 38].mean()
        )
    assert widths["estimate"] > 3 * widths["crvs"]


def test_hiv_series_are_pieced_together_without_steps():
    women = pd.DataFrame({"sex": "female", "year": YEARS, "prevalence": 0.2 * PREVALENCE, "art_coverage": ART})
    both = women[women.year >= 1990].assign(
        sex="both", prevalence=lambda rows: 0.8 * rows.prevalence, art_coverage=np.nan
    )
    prevalence, art = hiv_series(pd.concat([women, both]), "male", YEARS)
    assert_allclose([prevalence, art], [0.16 * PREVALENCE, ART])
    filled = hiv_series(women.assign(prevalence=women.prevalence * (women.year >= 1995)), "female", YEARS)[0]
    assert 0.7 < filled[24] / filled[25] < 1 and filled[0] < 1e-3
