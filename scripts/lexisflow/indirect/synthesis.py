"""An annual series of adults' completeness from the census pairs' estimates and children's (GBD 2019 appendix, 2.3.2).

log completeness = a region's line in log child completeness + the country's offset and drift + each pair's noise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Fit, Gaussian, GroupPrior, WalkPrior, fit_hierarchy
from lexisflow.inference.kernels import conditioned
from lexisflow.inference.units import Unit, covariance, leading_directions, matern

PRIOR = GroupPrior(np.array([0, 0.5]), np.diag([0.1, 0.25]), np.zeros((2, 0)))
BOUNDS = {"offset": 0.8, "drift": 0.5, "noise": 0.3}
DRIFT_YEARS, CHILD_YEARS = 25, 5
# A country's censuses share faults that no comparison among them shows. Where registration is incomplete, estimates
# differ from the completeness that the UN and WHO state by about this many of the model's SDs.
UNSEEN_ERROR = 2
FEW_DEATHS = 100  # expected deaths of children, which count for as much as the assumption that all are registered


def child_completeness(at: Array, registered: Array, expected: Array, years: Array) -> Array:
    """Registered over expected deaths under 5, pooled over neighbouring years, interpolated and held."""
    if not len(at):
        return np.ones(len(years))
    near = np.abs(at[:, None] - at) <= CHILD_YEARS
    return np.interp(years, at, np.clip((near @ registered + FEW_DEATHS) / (near @ expected + FEW_DEATHS), 0.01, 1))


def _parts(rows: pd.DataFrame, years: Array) -> tuple[Unit, Array, Array]:
    """From a country's rows of `census_pairs`: its unit, the unit's weights on the years, and the line's regressors."""
    child = rows[rows.method == "child"].groupby("date").completeness.mean().to_numpy()
    design = np.stack([np.ones(len(years)), np.log(child)], axis=1)
    used = rows[rows.used].assign(y=lambda own: np.log(own.completeness))
    pairs = used.groupby(["first_census", "second_census"]).y.agg(["mean", "std"]).reset_index()
    first, second = pairs.first_census.to_numpy()[:, None], pairs.second_census.to_numpy()[:, None]
    sampling = np.diff(np.clip(np.append(years, years[-1] + 1), first, second))
    sampling /= sampling.sum(axis=1, keepdims=True)
    drift = sampling @ leading_directions(matern(years, 1, DRIFT_YEARS), 0.999).T
    components = {"offset": np.ones((len(pairs), 1)), "drift": drift, "noise": np.ones(len(pairs))}
    known = np.diag(pairs["std"].fillna(0.1).to_numpy() ** 2 + 1e-4)
    return Unit("", pairs["mean"].to_numpy(), sampling @ design, known, components), sampling, design


def fit_completeness(countries: Sequence[tuple[str, pd.DataFrame]], years: Array) -> Fit:
    """From each country's region and rows."""
    units = [replace(_parts(rows, years)[0], group=region) for region, rows in countries]
    return fit_hierarchy(units, PRIOR, BOUNDS, WalkPrior())


def synthesise(rows: pd.DataFrame, years: Array, region: str, fit: Fit) -> tuple[Array, Array]:
    """The posterior mean and SD of log completeness by year. The sexes share it: they differ by less than its error."""
    (unit, sampling, design), line = _parts(rows, years), fit.groups.get(region) or PRIOR.without_data()
    own = fit.sds["offset"] ** 2 + matern(years, fit.sds["drift"], DRIFT_YEARS)
    prior = Gaussian(design @ line.mean, design @ line.covariance @ design.T + own)
    posterior = conditioned(
        prior, sampling, unit.y, covariance(unit.known, {"noise": unit.components["noise"]}, fit.sds)
    )
    return posterior.mean, UNSEEN_ERROR * np.sqrt(np.diag(posterior.covariance))


def nearly_complete(completeness: Array) -> Array:
    """GBD's rule: from 0.95 registration is complete, and from 0.9 it is moved up towards that."""
    return np.interp(completeness, [0, 0.9, 0.95], [0, 0.9, 1])
