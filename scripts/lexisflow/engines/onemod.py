"""The GBD 2023 engine: death rates by age, from binomial regressions and a kernel regression of their residuals.

The binomial's probability is a quarter of the rate. Arrays are (year, group) for one sex.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.fields import below
from lexisflow.core.graduation import complete_rates
from lexisflow.core.matching import match_indicators
from lexisflow.engines.places import CHILD_GROUPS, STARTS, WIDTHS, Estimate, Place, covariate_lines, sd_and_correlation
from lexisflow.inference.binomial import Term, fit_smooth_terms
from lexisflow.inference.kernels import KernelFit
from lexisflow.inference.series import mirrored_normals, smooth_normals
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import (
    INDICATORS,
    hazard_of,
    indicators_of,
    logits_per_log_rate,
    probability_of,
    safe_logit,
)
from lexisflow.mortality.uncertainty import SYSTEMATIC_SD

SCALE, DRAWS, ERROR_RANGE = 4, 1000, 25
COVID = 1  # its place among the covariates, which are HIV, COVID-19, the SDI and being an island
COVARIATES = [Term(smooth, 1, sign) for smooth, sign in ((2000, 1), (20, 1), (2000, -1), (2000, -1))]
INTERCEPT, AREA, TREND, NATIONAL = Term(25), Term(1000, 100), Term(1000, 1000), Term(50, 1)
MOST_DEATHS = 100  # that a cell counts for in the regressions, or the largest registers would decide them alone
SURVEY_SD = 0.1  # of the log rates of a census or survey, beyond its stated errors
RIDGE, SHOCK_SD = 20, 0.02
COVID_DOUBT = 0.5  # the SD of the term that is taken out, as a share of it
RICH = 0.8  # the share of years with registration from which a place is calibrated on its own residuals
_MIDDLES = 10 * np.log(np.expm1((STARTS + WIDTHS / 2) / 10))
_INSIDE = np.array([(start <= STARTS) & (start + span > STARTS) for start, span in INDICATORS.values()]).T


@dataclass(frozen=True)
class Data:
    """Rates over `SCALE`, their weights, and by year the SD of the errors that all adult ages share."""

    y: Array
    weight: Array
    shared_sd: Array

    @classmethod
    def of(cls, place: Place, s: int) -> "Data":
        """A survey's probability is spread over its ages in the previous pattern, as the deaths that its error implies.

        Its own rates by age take that pattern's place where there are microdata.
        """
        deaths, exposure = place.deaths[:, s].copy(), place.exposure[:, s].copy()
        counts = 1 / (CHILD_GROUPS * place.child_sd[:, None] ** 2)
        deaths[:, :CHILD_GROUPS], exposure[:, :CHILD_GROUPS] = counts, counts / place.child_mx[:, s]
        dates, _, groups, rates, sds = place.surveyed[:, place.surveyed[1] == s]
        cells, pattern = ((dates - place.years[0]).astype(int), groups.astype(int)), place.pattern[:, s].copy()
        pattern[cells] = rates
        count = (groups < CHILD_GROUPS + 2) / (sds**2 + SURVEY_SD**2)
        np.add.at(deaths, cells, count)
        np.add.at(exposure, cells, count / rates)
        shared = np.zeros((2, len(place.years)))
        for name in ("45q15", "15q60"):
            rows, (first, span) = place.seen(SEXES[s], name), INDICATORS[name]
            t, q = (rows.date.to_numpy() - place.years[0]).astype(int), rows.q_adjusted.to_numpy()
            se = rows[["se_logit", "se_completeness", "se_bias", "se_previous"]].to_numpy().T / logits_per_log_rate(q)
            whole, start = (first <= STARTS) & (first + span > STARTS), rows.age_start.to_numpy()[:, None]
            own = whole & (start <= STARTS) & (start + rows.age_span.to_numpy()[:, None] > STARTS)
            rates = pattern[t] * (hazard_of(q) / (pattern[t] @ (WIDTHS * whole)))[:, None]
            # Registration counts here only in years for which it gives no age pattern.
            registered = (rows.source_type == "crvs").to_numpy()
            count = ~(registered & place.exposure[t, s].any(axis=1)) / (se[0] ** 2 + SURVEY_SD**2 * ~registered)
            people = own * (count / (rates * own).sum(axis=1))[:, None]
            np.add.at(deaths, t, people * rates)
            np.add.at(exposure, t, people)
            if name == "45q15":
                near = np.exp(-np.abs(np.arange(len(place.years))[:, None] - t) / 3) / (se[0] ** 2 + 0.01**2)
                shared = np.stack([near @ np.linalg.norm(se[1:], axis=0), near.sum(axis=1)])
        y = np.minimum(deaths / np.maximum(SCALE * exposure, 1e-300), 0.9)
        return cls(y, SCALE * exposure, shared[0] / np.maximum(shared[1], 1e-300))

    @property
    def tempered(self) -> Array:
        return self.weight / (1 + self.weight * self.y / MOST_DEATHS)


def _kernels(years: Array) -> tuple[Array, Array]:
    z = (years - years.mean()) / years.std()
    time = (matern(years, 1, 12) + 0.1 * matern(years, 1, 6) + 5 + 0.2 * np.outer(z, z)) / RIDGE
    return time + SHOCK_SD**2 * np.eye(len(years)), matern(_MIDDLES, 1, 8) + 1e-6 * np.eye(len(STARTS))


def _designs(place: Place, s: int, areas: list[str]) -> list[Array]:
    """Of the global passes: covariates and areas' intercepts; then the world's and the super-regions' trends."""
    hiv, ones = np.log1p(place.untreated[:, s] / 0.03) / np.log1p(10), np.ones((len(place.years), 1))
    covariates = np.stack([hiv, place.covid, expit(place.covariates[:, 0]), place.island], axis=1)
    member = ones * np.isin(areas, [f"super_region/{place.super_region}", f"region/{place.gbd_region}"])
    trend = np.linspace(-0.5, 0.5, len(ones))[:, None]
    above = [name.startswith("super") for name in areas]
    return [np.hstack([covariates, ones, member]), np.hstack([ones, trend, member, trend * member[:, above]])]


@dataclass(frozen=True)
class Fitted:
    """One sex's logits from the regressions, the COVID-19 term within them, and the kernel regression."""

    data: Data
    offset: Array
    covid: Array
    kernel: KernelFit

    @property
    def logits(self) -> Array:
        return self.offset - self.covid + self.kernel.u

    def pearson(self, deviations: Array) -> Array:
        """The residuals of the cells above age 5, over the SDs that sampling and the fit give them."""
        p, at = expit(self.offset + self.kernel.u), (self.data.weight > 0) & (STARTS >= 5)
        variance = 1 / (self.data.weight * p * (1 - p) + 1e-300) + deviations.var(axis=0)
        return ((self.data.y - p) / (p * (1 - p)) / np.sqrt(variance))[at]


@dataclass(frozen=True)
class World:
    """For each sex: a `start` by age, and the coefficients of each pass."""

    lines: Array
    areas: list[str]
    start: Array
    passes: list[list[Array]]

    @classmethod
    def fit(cls, places: Mapping[str, Place]) -> "World":
        lines = covariate_lines(list(places.values()))
        whole = [place.completed(lines) for place in places.values()]
        areas = sorted({name for p in whole for name in (f"super_region/{p.super_region}", f"region/{p.gbd_region}")})
        supers, starts, passes = sum(name.startswith("super") for name in areas), [], []
        terms = (
            [*COVARIATES, INTERCEPT, *[AREA] * len(areas)],
            [INTERCEPT, INTERCEPT, *[AREA] * len(areas), *[TREND] * supers],
        )
        for s in range(len(SEXES)):
            data = [Data.of(place, s) for place in whole]
            y, weight = np.concatenate([one.y for one in data]), np.concatenate([one.tempered for one in data])
            starts.append(
                np.mean([logit(np.minimum(p.pattern[:, s] / SCALE, 0.9)).mean(axis=0) for p in whole], axis=0)
            )
            offset, found = np.tile(starts[-1], (len(y), 1)), []
            for parts, of_pass in zip(zip(*(_designs(p, s, areas) for p in whole), strict=True), terms, strict=True):
                found.append(fit_smooth_terms(design := np.concatenate(parts), of_pass, offset, y, weight))
                offset += design @ found[-1]
            passes.append(found)
        return cls(lines, areas, np.array(starts), passes)

    def to_arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {"lines": self.lines, "start": self.start} | {
            f"area/{a}": i for i, a in enumerate(self.areas)
        }
        return arrays | {
            f"{sex}/{i}": beta for sex, own in zip(SEXES, self.passes, strict=True) for i, beta in enumerate(own)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "World":
        passes = [list(below(arrays, sex).values()) for sex in SEXES]
        return cls(arrays["lines"], list(below(arrays, "area")), arrays["start"], passes)

    def fitted(self, place: Place, s: int) -> Fitted:
        designs, data = _designs(place.completed(self.lines), s, self.areas), Data.of(place, s)
        offset = self.start[s] + sum(design @ beta for design, beta in zip(designs, self.passes[s], strict=True))
        offset += fit_smooth_terms(np.ones((len(offset), 1)), [NATIONAL], offset, data.y, data.tempered)
        covid = np.outer(designs[0][:, COVID], self.passes[s][0][COVID])
        return Fitted(data, offset, covid, KernelFit.of(_kernels(place.years), offset, data.y, data.weight))


def drawn_rates(fit: Fitted, place: Place, s: int, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Rates (draw, year, group), and the factor by which the Pearson residuals scale their errors.

    Only a place rich in registration can have a factor below 1.
    """
    deviations = fit.kernel.deviations(count, rng)
    residuals = fit.pearson(deviations)
    factor = float(np.sqrt((residuals @ residuals + 10) / (len(residuals) + 10)))
    factor = factor if place.exposure[:, s].any(axis=1).mean() >= RICH else max(factor, 1.0)
    # Far from the data the posterior is the prior, of which the residuals say nothing.
    prior = np.outer(*(np.diag(kernel) for kernel in fit.kernel.kernels))
    scale = factor ** (1 - np.minimum(deviations.var(axis=0) / (0.01 * prior), 1))
    shared = smooth_normals(rng, (len(place.years), count), ERROR_RANGE).T * np.hypot(fit.data.shared_sd, SYSTEMATIC_SD)
    shared = (shared + SYSTEMATIC_SD * mirrored_normals(rng, len(place.years), count).T)[..., None] * (STARTS >= 5)
    shared = shared + COVID_DOUBT * fit.covid * mirrored_normals(rng, 1, count).T[..., None]
    return SCALE * expit(fit.logits + scale * deviations + shared), factor


def indicator_logits(rates: Array) -> Array:
    """(..., indicator), from rates (..., group)."""
    return safe_logit(probability_of((rates * WIDTHS) @ _INSIDE))


def single_ages(rates: Array) -> Array:
    """From rates (year, sex, group) to ages 0-130, with the same 1q0 and 5q0, and a Kannisto curve from 95."""
    hazard = rates * WIDTHS
    q1, q5 = (probability_of(hazard[..., age > STARTS].sum(axis=-1)) for age in (1, 5))
    young = np.stack([hazard_of(q1), (hazard_of(q5) - hazard_of(q1)) / 4], axis=-1)
    mx = complete_rates(
        np.concatenate([young, rates[..., CHILD_GROUPS:]], axis=-1),
        np.append([0, 1], STARTS[CHILD_GROUPS:]).astype(int),
    )[0]
    return match_indicators(mx, SEXES, q1, q5, None)


def estimate(fits: list[Fitted], draws: list[Array]) -> Estimate:
    mx = single_ages(SCALE * expit(np.stack([fit.logits for fit in fits], axis=1)))
    mean = safe_logit(indicators_of(mx))
    logits = np.stack([indicator_logits(rates) for rates in draws])
    prior = np.stack([indicator_logits(SCALE * expit(fit.offset - fit.covid)) for fit in fits])
    correlation = np.stack([sd_and_correlation(np.cov(own[..., 0].T))[1] for own in logits])
    return Estimate(mx, mean, logits.std(axis=1).transpose(2, 0, 1), prior.transpose(2, 0, 1), correlation)
