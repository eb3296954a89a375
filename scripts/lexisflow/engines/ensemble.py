"""Scores on held-out observations, and the ensemble whose weights they give.

The ensemble's quantiles are the weighted means of the engines', on the logit scale.
"""

import zlib
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.engines.places import Estimate

ENGINES, DESIGNS = ("wpp", "stgpr", "onemod"), ("random", "last_years", "countries")
# The years from a place's nearest observation at which each design's weights hold.
DISTANCES = np.array([1, 3, 20])
Z95, GROUPS = 1.959964, 5
LEAST_ROWS = 100  # the equal weights count for as many rows as this
_GRID = np.array([parts for parts in product(range(21), repeat=len(ENGINES)) if sum(parts) == 20]) / 20


def interval_score(y: Array, mean: Array, sd: Array) -> Array:
    """Of the 95% interval: its width, and 40 times the distance by which it misses (Gneiting and Raftery 2007)."""
    return 2 * Z95 * sd + 40 * np.maximum(np.abs(y - mean) - Z95 * sd, 0)


def _columns(rows: pd.DataFrame) -> tuple[Array, Array]:
    return rows[list(ENGINES)].to_numpy(), rows[[f"{name}_sd" for name in ENGINES]].to_numpy()


def best_weights(rows: pd.DataFrame) -> Array:
    """Those with the lowest interval score on the rows of registration, or on all if there are none."""
    registered = rows[rows.situation.str.endswith("registration")]
    rows = registered if len(registered) else rows
    scores = interval_score(rows.y.to_numpy()[:, None], *(part @ _GRID.T for part in _columns(rows))).sum(axis=0)
    return (len(rows) * _GRID[scores.argmin()] + LEAST_ROWS / len(ENGINES)) / (len(rows) + LEAST_ROWS)


def with_ensemble(rows: pd.DataFrame) -> pd.DataFrame:
    """One design's predictions and the ensemble's. A place's weights come from other places, so none is scored on
    itself.
    """
    group, weights = (
        np.array([zlib.crc32(code.encode()) % GROUPS for code in rows.country]),
        np.zeros((len(rows), len(ENGINES))),
    )
    for g in range(GROUPS):
        weights[group == g] = best_weights(rows[group != g])
    mean, sd = ((part * weights).sum(axis=1) for part in _columns(rows))
    return rows.assign(ensemble=mean, ensemble_sd=sd)


def scoreboard(rows: pd.DataFrame) -> pd.DataFrame:
    """By `design`, situation and engine. Error and bias are medians, as shares of 45q15; the score is in logits."""
    rows = pd.concat([rows[rows.situation.str.endswith("registration")].assign(situation="all registration"), rows])
    found = []
    for (design, situation), own in rows.groupby(["design", "situation"]):
        for engine in (*ENGINES, "ensemble", "naive"):
            y, mean, sd = (own[name].to_numpy() for name in ("y", engine, f"{engine}_sd"))
            error, inside = expit(mean) / expit(y) - 1, np.abs(y - mean) <= Z95 * sd
            scores = np.median(np.abs(error)), np.median(error), inside.mean(), interval_score(y, mean, sd).mean()
            found.append((design, situation, engine, len(own), *scores))
    names = ["design", "situation", "engine", "observations", "error", "bias", "coverage", "interval_score"]
    return pd.DataFrame(found, columns=names)


def combine(estimates: Sequence[Estimate], weights: Array, distance: Array) -> Estimate:
    """With `weights` (design, engine), for years at this `distance` from the place's nearest observation."""
    by_year = (interpolation_matrix(np.log(DISTANCES), np.log(np.maximum(distance, 1))) @ weights).T
    mx, mean, sd, prior, correlation = (
        np.stack(parts) for parts in zip(*(vars(one).values() for one in estimates), strict=True)
    )
    roots = np.sqrt(by_year)[:, None, :, None]
    mean, sd, prior = ((by_year[:, None, None] * part).sum(axis=0) for part in (mean, sd, prior))
    mx = np.exp((by_year[..., None, None] * np.log(mx)).sum(axis=0))
    return Estimate(mx, mean, sd, prior, (roots * correlation * roots.mT).sum(axis=0))
