"""Sampling errors of surveys, censuses and estimates: imputed where missing, then carried to the logit scale."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import safe_logit

LAG_BAND = 5
FEWEST_DONORS = 3
DEFAULT_RELATIVE_ERROR = 0.1
# The group of donors is widened in this order. The first is the paper's.
STEPS = {
    "same ages, sex and recall lag": ["age_start", "age_span", "sex", "lag_band"],
    "same ages and sex": ["age_start", "age_span", "sex"],
    "same ages": ["age_start", "age_span"],
    "same sex": ["sex"],
    "all donors": ["everything"],
}
_KEYS = ["age_start", "age_span", "sex", "lag_band", "everything"]


def _with_keys(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(lag_band=(rows.recall_lag // LAG_BAND).fillna(-1).astype(int), everything=0)


def _scale(q: pd.Series) -> Array:
    """Errors are pooled relative to q (1 - q): an absolute error means nothing at another level or age range."""
    return (q * (1 - q)).to_numpy()


def pool_errors(observations: pd.DataFrame) -> pd.DataFrame:
    """The median relative error of each group of donors, at every step."""
    donors = _with_keys(observations[(observations.se > 0) & (observations.q > 0) & (observations.q < 1)])
    donors = donors.assign(relative_error=donors.se / _scale(donors.q))
    parts = [
        donors.groupby(keys).relative_error.agg(relative_error="median", donors="size").reset_index().assign(step=step)
        for step, keys in STEPS.items()
    ]
    pooled = pd.concat(parts, ignore_index=True)
    return pooled[pooled.donors >= FEWEST_DONORS][["step", *_KEYS, "donors", "relative_error"]]


def impute_errors(observations: pd.DataFrame, pooled: pd.DataFrame) -> pd.DataFrame:
    """Fill `se`, and say in `se_basis` where each value came from. An error of zero counts as missing."""
    rows = _with_keys(observations)
    se, basis = rows.se.where(rows.se > 0).to_numpy(copy=True), np.full(len(rows), "reported", dtype=object)
    scale, given, offered = _scale(rows.q), rows.to_dict("list"), pooled.to_dict("records")
    for step, keys in STEPS.items():
        donors = {tuple(row[key] for key in keys): row["relative_error"] for row in offered if row["step"] == step}
        found = np.array([donors.get(group, np.nan) for group in zip(*(given[key] for key in keys), strict=True)])
        fill = np.isnan(se) & ~np.isnan(found)
        se[fill], basis[fill] = (found * scale)[fill], step
    fill = np.isnan(se)
    se[fill], basis[fill] = DEFAULT_RELATIVE_ERROR * scale[fill], "default: no donors"
    return observations.assign(se=se, se_basis=pd.array(basis, dtype="str"))


def logit_errors(q: Array, se: Array) -> Array:
    """The SD of logit q when q is normal, cut to lie between 0 and 1.

    The paper simulates this; 1,000 evenly spaced quantiles give the same without the noise.
    """
    q, se = q[:, None], np.maximum(se[:, None], 1e-12)
    low, high = ndtr(-q / se), ndtr((1 - q) / se)
    return safe_logit(q + se * ndtri(low + (high - low) * (np.arange(1000) + 0.5) / 1000)).std(axis=1)
