"""Bias regression (section II.B.4): how surveys, censuses and estimates differ from the previous revision.

A country's coefficients are the world's plus deviations whose SDs are estimated, so a country with few observations
borrows the world's biases instead of returning the previous revision exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Fit, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.units import Unit, covariance, invert
from lexisflow.mortality.inclusion import REGISTRATION
from lexisflow.mortality.indicators import logits_per_log_rate, safe_logit
from lexisflow.mortality.observations import noise_kinds

ADJUSTED_TYPES = ("census", "dhs", "survey", "panel", "estimate")
NOISY = (*ADJUSTED_TYPES, "intercensal_survival")
# Prior SDs of the world's coefficients, in logits: per category, per log of 5q0 and per decade of recall.
WORLD_SD = {"source_type": 0.15, "method": 0.15, "u5mr": 0.1, "recall_lag": 0.1}
BOUNDS = {name: 3 * sd for name, sd in WORLD_SD.items()} | {f"noise/{name}": 0.5 for name in NOISY}


@dataclass(frozen=True)
class WorldBias:
    """`methods` names the columns of the fit that follow the source types."""

    methods: list[str]
    fit: Fit


def is_adjusted(rows: pd.DataFrame) -> pd.Series:
    return rows.used & ~rows.source_type.isin(REGISTRATION)


def _covariates(rows: pd.DataFrame, methods: Sequence[str]) -> dict[str, Array]:
    return {
        "source_type": (rows.source_type.to_numpy(str)[:, None] == np.array(ADJUSTED_TYPES)).astype(float),
        "method": (rows.method.to_numpy(str)[:, None] == np.array(methods, dtype=str)).astype(float),
        "u5mr": np.log(rows.q5.to_numpy() / 0.05)[:, None],
        "recall_lag": rows.recall_lag.fillna(0).to_numpy()[:, None] / 10,
    }


def _unit(rows: pd.DataFrame, methods: Sequence[str]) -> Unit:
    shared = _covariates(rows, methods)
    own = _covariates(rows, sorted(set(rows.method)))
    kinds = noise_kinds(rows)
    noise = {f"noise/{name}": (kinds == name).astype(float) for name in NOISY}
    known = np.diag(rows.se_sampling.to_numpy() ** 2)
    y = safe_logit(rows.q_crisis_free.to_numpy()) - safe_logit(rows.q_previous.to_numpy())
    return Unit("world", y, np.hstack(list(shared.values())), known, own | noise)


def _prior(methods: Sequence[str]) -> GroupPrior:
    sds = np.repeat(list(WORLD_SD.values()), [len(ADJUSTED_TYPES), len(methods), 1, 1])
    return GroupPrior(np.zeros(len(sds)), np.diag(sds), np.zeros((len(sds), 0)))


def fit_world_bias(rows: pd.DataFrame) -> WorldBias:
    """From all countries' observations of one sex and indicator."""
    rows = rows[is_adjusted(rows) & rows.q_previous.notna()]
    methods = sorted(set(rows.method))
    units = [_unit(of_country, methods) for _, of_country in rows.groupby("country")]
    return WorldBias(methods, fit_hierarchy(units, _prior(methods), BOUNDS, WalkPrior()))


def fitted_bias(rows: pd.DataFrame, world: WorldBias) -> tuple[Array, Array, Array]:
    """The posterior mean and SD of the bias, in logits, of one country's observations of one sex and indicator.

    The regression takes the previous revision as right. The third result is the share of an error in that revision's
    level that it would mistake for bias. Without a previous revision, the bias is the world's.
    """
    unit, sds = _unit(rows, world.methods), world.fit.sds
    group = world.fit.groups.get("world") or _prior(world.methods).without_data()
    own = covariance(0 * unit.known, {name: unit.components[name] for name in WORLD_SD}, sds)
    gain = own @ invert(covariance(unit.known, unit.components, sds)) * rows.q_previous.notna().all()
    mean, left = unit.design @ group.mean, np.eye(len(rows)) - gain
    spread = left @ own + left @ unit.design @ group.covariance @ unit.design.T @ left.T
    return (
        mean + gain @ np.nan_to_num(unit.y - mean),
        np.sqrt(np.maximum(np.diag(spread), 0)),
        gain.sum(axis=1).clip(0, 1),
    )


def adjusted(rows: pd.DataFrame, world: WorldBias, previous_sd: float) -> pd.DataFrame:
    """One country's rows of one sex and indicator, less their bias (equation 10) and with its variance."""
    (bias, se_bias, absorbed), at = np.zeros((3, len(rows))), is_adjusted(rows).to_numpy()
    if at.any():
        bias[at], se_bias[at], absorbed[at] = fitted_bias(rows[at], world)
    free = rows.q_crisis_free.to_numpy()
    se_previous = absorbed * previous_sd * logits_per_log_rate(rows.q_previous.fillna(0.5).to_numpy())
    columns = {"bias": bias, "se_bias": se_bias, "se_previous": se_previous}
    columns["q_adjusted"] = np.where(bias == 0, free, expit(safe_logit(free) - bias))
    columns["se_logit"] = np.linalg.norm([rows.se_sampling, rows.se_conversion, se_bias, se_previous], axis=0)
    return pd.concat([rows, pd.DataFrame(columns, rows.index)], axis=1)
