"""Under-five mortality from observations, and its split by sex and age (GBD 2019 appendix, 2.2.6 and 2.2.10)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.kernels import conditioned
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import safe_logit

REPORT = ["source", "method", "date"]
# The prior of logit 5q0: its yearly fall with that fall's SD, and slow and quick departures with their reach in years.
USUAL_FALL, FALL_SD, DEPARTURES = 0.03, 0.015, ((0.3, 20), (0.04, 3))
# SDs in logits: of a source's bias, if it is a reference survey or not a reference; of the drift of an incomplete
# register; and of the noise beyond sampling in complete registration and elsewhere.
REFERENCE_SD, BIAS_SD, DRIFT_SD, NOISE_SDS = 0.05, 0.2, 0.4, (0.01, 0.05)
SHARE_REACH = 25
# Infants die early in their year, so their death rate is about h (1 + this times h), where h is -ln(1 - 1q0).
EARLY_INFANT_DEATHS = 0.3
# Neonatal over other under-five deaths is constant below this 5q0, and falls by this power of it above (Alexander and
# Alkema 2018). The first week has this share of neonatal deaths (Oza, Cousens and Lawn 2014).
NEONATAL_ODDS, NEONATAL_BEND, NEONATAL_POWER, EARLY_SHARE = 0.54 / 0.46, 0.034, -0.6, 0.73
MOST_NEONATAL = 0.9  # of infant deaths


def choose_references(rows: pd.DataFrame, named: Sequence[str]) -> Array:
    """The `named` sources; else complete registration and full birth histories; else all but incomplete registers."""
    registered = (rows.source_type == "crvs").to_numpy()
    best = rows.complete.to_numpy() | (rows.method == "full_birth_history").to_numpy()
    usable = rows.used.to_numpy() & (rows.indicator == "5q0").to_numpy()
    return next((at for at in (rows.source.isin(named).to_numpy(), best, ~registered) if (at & usable).any()), best)


def observation_errors(rows: pd.DataFrame) -> tuple[Array, Array]:
    """The covariances of the logits' biases and of their noise."""
    registered, reference = (rows.source_type == "crvs").to_numpy(), rows.reference.to_numpy()
    source = pd.factorize(rows.source.mask(registered, "") + rows.method)[0]
    sd, drift = np.where(reference, REFERENCE_SD * ~registered, BIAS_SD), DRIFT_SD * (registered & ~reference)
    bias = np.outer(sd, sd) + np.outer(drift, drift) * (4 + matern(rows.date.to_numpy(), 1, 15))
    noise = rows.se_logit.to_numpy() ** 2 + np.where(registered & reference, *NOISE_SDS) ** 2
    return bias * (source[:, None] == source), np.diag(noise)


def fit_level(rows: pd.DataFrame, years: Array) -> tuple[Gaussian, Array]:
    """The posterior of logit 5q0 by year from used rows of both sexes together, and each row's bias."""
    y, (bias, noise), time = safe_logit(rows.q.to_numpy()), observation_errors(rows), years + 0.5 - rows.date.mean()
    spread = 4 + FALL_SD**2 * np.outer(time, time) + sum(matern(years, *departure) for departure in DEPARTURES)
    prior, sampling = (
        Gaussian(y.mean() - USUAL_FALL * time, spread),
        interpolation_matrix(years + 0.5, rows.date.to_numpy()),
    )
    posterior = conditioned(prior, sampling, y, bias + noise)
    return posterior, bias @ np.linalg.solve(bias + noise, y - sampling @ posterior.mean)


def _shift(dates: Array, residuals: Array, se: Array, sd: float, years: Array) -> Array:
    prior = Gaussian(np.zeros(len(years)), sd**2 / 2 * (1 + matern(years, 1, SHARE_REACH)))
    return conditioned(prior, interpolation_matrix(years + 0.5, dates), residuals, np.diag(se**2 + (sd / 5) ** 2)).mean


def _paired(rows: pd.DataFrame, first: tuple[str, str], second: tuple[str, str]) -> Array:
    """For the reports that have both of these, each a sex and an indicator: the date, then q and its error for each."""
    found: dict[tuple, dict[tuple, tuple]] = {first: {}, second: {}}
    for *report, sex, name, q, se in rows[[*REPORT, "observed_sex", "indicator", "q", "se_logit"]].to_numpy(object):
        found.get((sex, name), {})[tuple(report)] = q, se
    pairs = [(key[-1], *one, *found[second][key]) for key, one in found[first].items() if key in found[second]]
    return np.reshape(pairs, (-1, 5)).astype(float).T


def sex_ratio(rows: pd.DataFrame, years: Array, usual: Array) -> Array:
    """Boys' over girls' 5q0 by year: the `usual` one, moved by the reports that have both."""
    dates, boys, boys_se, girls, girls_se = _paired(rows, ("male", "5q0"), ("female", "5q0"))
    gaps = np.log(boys / girls / np.interp(dates, years + 0.5, usual))
    return np.clip(usual * np.exp(_shift(dates, gaps, np.hypot(boys_se, girls_se), 0.06, years)), 0.8, 1.5)


def share(rows: pd.DataFrame, part: str, whole: str, years: Array, usual: Array) -> Array:
    """The share (year, sex) of the deaths of one indicator in those of another: the `usual` one, moved by reports."""
    pairs, usual = _paired(rows, ("both", part), ("both", whole)), safe_logit(usual)
    dates, of_part, _, of_whole, se = pairs[:, pairs[1] < pairs[3]]
    seen = of_part / of_whole
    gaps = safe_logit(seen) - np.interp(dates, years + 0.5, usual.mean(axis=1))
    return expit(usual + _shift(dates, gaps, se / np.sqrt(seen * (1 - seen)), 0.3, years)[:, None])


def by_age(rows: pd.DataFrame, years: Array, q1: Array, q5: Array) -> dict[str, Array]:
    """The probabilities (year, sex) of dying at 0-6 days, 7-27 days, 28 days to a year, and 1-4 years."""
    odds = NEONATAL_ODDS * np.maximum(q5 / NEONATAL_BEND, 1) ** NEONATAL_POWER
    neonatal = np.minimum(q5 * share(rows, "neonatal", "5q0", years, odds / (1 + odds)), MOST_NEONATAL * q1)
    early = neonatal * share(rows, "early_neonatal", "neonatal", years, np.full(q5.shape, EARLY_SHARE))
    alive = 1 - np.stack([0 * q5, early, neonatal, q1, q5])
    names = ("q_early_neonatal", "q_late_neonatal", "q_post_neonatal", "q_1_to_4")
    return dict(zip(names, 1 - alive[1:] / alive[:-1], strict=True))
