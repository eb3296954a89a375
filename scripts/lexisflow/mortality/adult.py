"""The Bayesian hierarchical model of adult mortality (Chao and others 2024, section III), for one sex and indicator.

logit q = regional curve in log 5q0 + country offset + country random walk (+ HIV terms).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import softmax

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.hierarchy import Fit, Gaussian, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.series import SeriesPosterior, series_posterior, walk_likelihood
from lexisflow.inference.units import WALK_SDS, Unit, covariance, random_walk_basis, smooth_curve_basis
from lexisflow.mortality.anchor import Anchor
from lexisflow.mortality.observations import NOISE_COMPONENTS, Observations

KNOTS = np.linspace(np.log(0.001), np.log(0.6), 160)
# The prior mean of a regional curve: logit q as a quadratic in ln(5q0 / 0.05), fitted to the log-quadratic model life
# tables at k = 0, and so to the Human Mortality Database.
DEFAULT_CURVES = {
    ("female", "45q15"): (-1.57, 0.65, 0.06),
    ("male", "45q15"): (-1.15, 0.49, 0.03),
    ("female", "35q15"): (-2.34, 0.76, 0.08),
    ("male", "35q15"): (-2.01, 0.58, 0.06),
    ("female", "15q60"): (-0.47, 0.43, -0.02),
    ("male", "15q60"): (0.01, 0.28, -0.06),
}
LINE_SDS = (0.4, 0.15)
# Untreated prevalence, prevalence x (1 - ART), at which the interaction curve may bend: every 3 per 1,000.
UNTREATED_KNOTS = np.arange(0.003, 0.4, 0.003)
# Mean and SD of the world's rise in logit q per unit of untreated prevalence.
DEFAULT_HIV_SLOPES = {"45q15": (6.0, 3.0), "35q15": (7.0, 3.0), "15q60": (1.0, 2.0)}
HIV_BOUNDS = {"prevalence": 3.0, "art": 0.1, "interaction_slope": 10.0, "interaction_curve": 1.0}


@dataclass(frozen=True)
class Country:
    """Annual covariates, and the observations in use. `hiv` is prevalence and ART coverage, in an HIV country."""

    region: str
    years: Array
    q5: Array
    observations: Observations
    hiv: tuple[Array, Array] | None = None

    def sampling(self) -> Array:
        return interpolation_matrix(self.years + 0.5, self.observations.dates)

    def regional_design(self) -> Array:
        return interpolation_matrix(KNOTS, np.log(self.q5))


@dataclass(frozen=True)
class WorldEffects:
    """The two steps' fits: regional curves from step 1, and the average HIV effects from step 2."""

    sex: str
    indicator: str
    general: Fit
    hiv: Fit


@dataclass(frozen=True)
class CountryFit:
    """`components` add up to the posterior mean of logit q."""

    posterior: SeriesPosterior
    components: dict[str, Array]
    anchor_weight: Array
    years_from_data: Array


@cache
def _curve_basis() -> Array:
    return smooth_curve_basis(len(KNOTS))


def regional_prior(sex: str, indicator: str, bound: float = 0.5) -> GroupPrior:
    powers = np.vander(KNOTS - np.log(0.05), 3, increasing=True)
    return GroupPrior(powers @ DEFAULT_CURVES[sex, indicator], powers[:, :2] * LINE_SDS, _curve_basis(), bound)


def _hiv_terms(prevalence: Array, art: Array) -> dict[str, Array]:
    """Equation 18's regressors, each zero before the epidemic. The ramps are a second-order random walk from zero."""
    untreated = (prevalence * (1 - art))[:, None]
    scale = np.linalg.norm(np.maximum(0.1 - UNTREATED_KNOTS, 0))  # an SD of 1 at an untreated prevalence of 10%
    return {
        "prevalence": (np.exp(np.exp(prevalence)) - np.e)[:, None],
        "art": (np.exp(np.exp(1 - art)) - np.exp(np.e))[:, None],
        "interaction_slope": untreated,
        "interaction_curve": np.maximum(untreated - UNTREATED_KNOTS, 0) / scale,
    }


def _hiv_prior(indicator: str) -> GroupPrior:
    """The world's mean of each term, in the order of `_hiv_terms`."""
    slope, slope_sd = DEFAULT_HIV_SLOPES[indicator]
    columns = np.eye(3 + len(UNTREATED_KNOTS))
    return GroupPrior(slope * columns[2], columns[:, :3] * [0.5, 0.01, slope_sd], columns[:, 3:])


def _regional(country: Country, world: WorldEffects) -> Gaussian:
    curve = world.general.groups.get(country.region) or regional_prior(world.sex, world.indicator).without_data()
    design = country.regional_design()
    return Gaussian(design @ curve.mean, design @ curve.covariance @ design.T)


def general_unit(country: Country) -> Unit:
    """A country's observations as step 1 sees them."""
    seen, sampling = country.observations, country.sampling()
    components = seen.noise_components() | {"offset": np.ones((len(seen), 1))}
    walk = sampling @ random_walk_basis(len(country.years))
    return Unit(country.region, seen.y, sampling @ country.regional_design(), seen.known_covariance(), components, walk)


def _hiv_unit(country: Country, hiv: tuple[Array, Array], world: WorldEffects) -> Unit:
    """Step 2 takes the regional curve and the SD of the offset from step 1, with their uncertainty."""
    unit, sampling, regional = general_unit(country), country.sampling(), _regional(country, world)
    terms = {name: sampling @ term for name, term in _hiv_terms(*hiv).items()}
    known = unit.known + world.general.sds["offset"] ** 2 + sampling @ regional.covariance @ sampling.T
    components = country.observations.noise_components() | terms
    return Unit("hiv", unit.y - sampling @ regional.mean, np.hstack(list(terms.values())), known, components, unit.walk)


def fit_world(countries: Sequence[Country], sex: str, indicator: str, hiv_start: int, pooled: bool) -> WorldEffects:
    """Both steps. HIV countries take part in the first only with their observations from before `hiv_start`."""
    everything = np.concatenate([np.zeros(0), *(country.observations.y for country in countries)])
    # The paper's z, the SD of all observations, which a single country would understate.
    bound = max(float(everything.std()) if len(everything) else 0, 0.5)
    noise, walk = dict.fromkeys(NOISE_COMPONENTS, bound), WalkPrior(pooled=pooled)
    before_hiv = [
        c if c.hiv is None else replace(c, observations=c.observations.subset(c.observations.dates < hiv_start))
        for c in countries
    ]
    units = [general_unit(country) for country in before_hiv if len(country.observations)]
    general = fit_hierarchy(units, regional_prior(sex, indicator, bound), noise | {"offset": 1.5}, walk)
    world = WorldEffects(sex, indicator, general, general)
    units = [_hiv_unit(c, c.hiv, world) for c in countries if c.hiv is not None and len(c.observations)]
    return replace(world, hiv=fit_hierarchy(units, _hiv_prior(indicator), noise | HIV_BOUNDS, general.walk))


def fit_country(
    country: Country, world: WorldEffects, anchor: Anchor | None = None, walk_sds: Array = WALK_SDS
) -> CountryFit:
    """The one-country model (section III.D): the posterior of every year, given the world's effects."""
    seen, length = country.observations, len(country.years)
    fit = world.general if country.hiv is None else world.hiv
    shared = regional = _regional(country, world)
    terms = {"offset": np.full((length, length), world.general.sds["offset"] ** 2)}
    if country.hiv is not None:
        own = _hiv_terms(*country.hiv)
        design, mean = (
            np.hstack(list(own.values())),
            fit.groups.get("hiv") or _hiv_prior(world.indicator).without_data(),
        )
        shared = Gaussian(regional.mean + design @ mean.mean, regional.covariance + design @ mean.covariance @ design.T)
        terms["hiv"] = covariance(np.zeros((length, length)), own, fit.sds)

    y, sampling, walk = seen.y, country.sampling(), random_walk_basis(length)
    noise = covariance(seen.known_covariance(), seen.noise_components(), fit.sds)
    # Only real observations may say how much the country wanders.
    weights = softmax(
        fit.walk.log_weights(walk_sds) + walk_likelihood(y, sampling, noise, shared, terms, walk, walk_sds)
    )
    distance = np.abs(country.years[:, None] + 0.5 - seen.dates).min(axis=1, initial=np.inf)
    weight, shift = np.zeros(length) if anchor is None else anchor.weight(distance), np.zeros(length)
    if anchor is not None and (at := weight > 0).any():
        shift = anchor.recentre(shared.mean, weight)
        error, cross = anchor.errors(country.years, weight, seen)
        y, sampling = np.append(y, anchor.logit_q[at]), np.vstack([sampling, np.eye(length)[at]])
        noise = np.block([[noise, cross], [cross.T, error]])

    centred = Gaussian(shared.mean + shift, shared.covariance)
    posterior = series_posterior(y, sampling, noise, centred, terms, walk, walk_sds, weights)
    components = {
        "regional": regional.mean,
        "offset": posterior.parts["offset"],
        "temporal": posterior.parts["walk"],
        "hiv": shared.mean - regional.mean + posterior.parts.get("hiv", 0),
        "anchor": shift,
    }
    return CountryFit(posterior, components, weight, distance)
