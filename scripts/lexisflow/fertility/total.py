"""Annual total fertility, with bias and noise by source and method (WPP 2024 methodology, I.B.2).

All in logs: observation = TFR + the world's bias for its kind + the country's slowly changing bias + noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.hierarchy import Fit, Gaussian, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.series import SeriesPosterior, series_posterior, walk_likelihood
from lexisflow.inference.units import Unit, covariance, leading_directions, matern

SOURCE_TYPES = ("crvs", "srs", "census", "dhs", "survey", "panel", "estimate")
BOUNDS = {f"{part}/{name}": 0.25 for part in ("bias", "noise") for name in SOURCE_TYPES}
WORLD_SD, BIAS_RANGE = 0.05, 10
REGISTRATION_SD = 0.005  # of complete registration, beyond its other errors
OWN_SIZE = (0.3, 2.0)  # a source that agrees with the previous revision may only have been copied by it
TAIL = 4  # degrees of freedom of the noise
# The size of a country's fluctuations, as a multiple of the usual, and its prior.
SCALES = np.geomspace(0.25, 4, 9)
SCALE_LOG_PRIOR = -((np.log(SCALES) / 0.5) ** 2) / 2
PREVIOUS_SD, PREVIOUS_RANGE = 0.05, 10
# Without the anchor: the SDs of a year's own shock and of the pace of change, and the share of that pace that lasts.
SHOCK_SD, PACE_SD, PACE_MEMORY = 0.015, 0.016, 0.85


@dataclass(frozen=True)
class SourceErrors:
    """`kinds` are the pairs of source type and method whose world biases the fit holds."""

    kinds: list[str]
    fit: Fit


def _kinds(rows: pd.DataFrame) -> Array:
    return (rows.source_type + " " + rows.method).to_numpy(str)


def _usual_sizes(rows: pd.DataFrame) -> Array:
    """Errors are larger in countries of high fertility, whose statistics are usually weak."""
    level = rows.value.mean() if len(rows) else 0
    return np.clip((level / 4) ** 1.5, 0.25, 1.2) * ~rows.unbiased.to_numpy()


def _own_sizes(rows: pd.DataFrame, fit: Fit) -> Array:
    """Moved towards how far each kind of source is from the previous revision in this country."""
    sizes, kinds, gaps = _usual_sizes(rows), _kinds(rows), np.log(rows.value / rows.previous_tfr).to_numpy()
    for kind in np.unique(kinds[(sizes > 0) & np.isfinite(gaps)]):
        at = (kinds == kind) & (sizes > 0)
        spread = np.hypot(fit.sds[f"bias/{kind.split()[0]}"], fit.sds[f"noise/{kind.split()[0]}"]) * sizes[at][0]
        evidence = min(at.sum(), 1 + np.ptp(rows.date.to_numpy()[at]) / 5)
        sizes[at] *= np.clip(np.sqrt((evidence * (gaps[at] ** 2).mean() / spread**2 + 1) / (evidence + 1)), *OWN_SIZE)
    return sizes


def _unit(rows: pd.DataFrame, kinds: Sequence[str], y: Array, size: Array) -> Unit:
    dates, kind, types = rows.date.to_numpy(), _kinds(rows), rows.source_type.to_numpy(str)
    drift = np.outer(size, size) * (kind[:, None] == kind) * (0.5 + 0.5 * matern(dates, 1, BIAS_RANGE))
    components = {}
    for name in np.unique(types[size > 0]):
        at, components[f"noise/{name}"] = types == name, (types == name) * size**2
        loading = leading_directions(drift[np.ix_(at, at)], 0.99).T
        components[f"bias/{name}"] = np.eye(len(rows))[:, at] @ loading
    known = np.diag(rows.se_log.fillna(0).to_numpy() ** 2 + REGISTRATION_SD**2)
    shared = rows.se_shared.to_numpy()
    known += np.outer(shared, shared) * matern(dates, 1, BIAS_RANGE)
    return Unit("world", y, (kind[:, None] == np.array(kinds, dtype=str)) * size[:, None], known, components)


def _prior(kinds: Sequence[str]) -> GroupPrior:
    return GroupPrior(np.zeros(len(kinds)), WORLD_SD * np.eye(len(kinds)), np.zeros((len(kinds), 0)))


def fit_source_errors(rows: pd.DataFrame) -> SourceErrors:
    """From all countries' used observations of the TFR. As for the UN, the previous revision is the yardstick."""
    rows = rows[~rows.unbiased & rows.previous_tfr.notna()]
    kinds = sorted(set(_kinds(rows)))
    units = [
        _unit(own, kinds, np.log(own.value / own.previous_tfr).to_numpy(), _usual_sizes(own))
        for _, own in rows.groupby("country")
    ]
    return SourceErrors(kinds, fit_hierarchy(units, _prior(kinds), BOUNDS, WalkPrior()))


def transition_decline(tfr: Array) -> Array:
    """The usual fall in a year: none before the transition, 0.09 children in its course, and none again after it."""
    return 0.09 * expit((tfr - 2.6) / 0.45) * expit((6.4 - tfr) / 0.35)


def _fluctuations(tfr: Array, anchored: bool) -> Array:
    """The covariance of log TFR around its prior mean. Before the transition, fertility drifts less."""
    years, t = len(tfr), np.arange(len(tfr))
    if anchored:
        return matern(t, PREVIOUS_SD, PREVIOUS_RANGE) + SHOCK_SD**2 * 0.5 ** np.abs(t[:, None] - t)
    summed = np.tril(np.ones((years, years))) * np.interp(tfr, [5, 7], [1, 0.35])
    summed -= summed.mean(axis=0)
    return summed @ (SHOCK_SD**2 * np.eye(years) + PACE_SD**2 * PACE_MEMORY ** np.abs(t[:, None] - t)) @ summed.T


def fit_total(
    rows: pd.DataFrame, years: Array, errors: SourceErrors, previous: Array | None
) -> tuple[SeriesPosterior, Array]:
    """The posterior of log TFR from one country's used observations, and the world's bias of each.

    The prior mean is the `previous` revision's TFR, or without it the usual course of the fertility transition.
    """
    unit = _unit(rows, errors.kinds, np.log(rows.value.to_numpy()), _own_sizes(rows, errors.fit))
    world = errors.fit.groups.get("world") or _prior(errors.kinds).without_data()
    bias, sampling = unit.design @ world.mean, interpolation_matrix(years + 0.5, rows.date.to_numpy())
    shared = unit.design @ world.covariance @ unit.design.T
    noise = covariance(unit.known + shared, unit.components, errors.fit.sds)
    own = np.diag(covariance(unit.known, {k: v for k, v in unit.components.items() if v.ndim == 1}, errors.fit.sds))
    terms = {"level": np.full((len(years),) * 2, 1.0 * (previous is None))}
    y, extra = unit.y - bias, np.zeros(len(rows))
    path = np.full(len(years), y.mean()) if previous is None else np.log(previous)
    for _ in range(3):
        walk = np.linalg.cholesky(_fluctuations(np.exp(path), previous is not None) + 1e-9 * np.eye(len(years)))
        steps = np.cumsum(-transition_decline(np.exp(path)) / np.exp(path))
        mean = steps - steps.mean() + path.mean() if previous is None else np.log(previous)
        model = (y, sampling, noise + np.diag(extra), Gaussian(mean, np.zeros_like(walk)), terms, walk, SCALES)
        posterior = series_posterior(*model, softmax(walk_likelihood(*model) + SCALE_LOG_PRIOR))
        path = posterior.weights @ posterior.means
        # An observation whose own noise would have to be large counts for less, as under a t distribution.
        residual = (own + extra) * np.linalg.solve(model[2], y - sampling @ path)
        extra = np.maximum(residual**2 - own, 0) / (TAIL + 1)
    return posterior, bias
