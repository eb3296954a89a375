"""Fertility by single age from five-year groups: Schmertmann's (2014) calibrated spline, with the UN's constraints."""

from functools import cache

import numpy as np
from scipy.optimize import nnls

from lexisflow.core.ages import FERTILE_AGES, Array
from lexisflow.fertility.schedules import beta_schedule, in_groups
from lexisflow.inference.splines import spline_basis

COMPONENTS = 3
RISING, FALLING = 7, 15  # the coefficients before the first shape ages up to 20, and those from the second ages from 40


def model_schedules() -> Array:
    """Mixtures of an early and a late peak, to calibrate on where the inputs have few schedules."""
    rng = np.random.default_rng(0)
    late = beta_schedule(rng.uniform(25, 33, 400), rng.uniform(4.8, 7.6, 400))
    early, share = beta_schedule(rng.uniform(20, 25, 400), rng.uniform(2.8, 4, 400)), rng.uniform(0, 0.3, (400, 1))
    return share * early + (1 - share) * late


def calibrate(schedules: Array) -> Array:
    """The matrix that turns a schedule of shares into standardised departures from the shapes of `schedules`."""
    shapes = np.linalg.eigh(schedules.T @ schedules)[1][:, -COMPONENTS:]
    off = np.eye(len(FERTILE_AGES)) - shapes @ shapes.T
    variance = off @ schedules.T @ schedules @ off / len(schedules)
    variance += (0.01 * np.median(np.diag(variance)) + 1e-10) * np.eye(len(off))
    return np.linalg.solve(np.linalg.cholesky(variance), off)


@cache
def _constrained_basis() -> Array:
    """Quadratic splines with knots every two years, combined so that any positive weights meet the four constraints:
    zero at ages 10 and 54, nowhere negative, rising to age 20, and falling from age 40."""
    basis = spline_basis(FERTILE_AGES, 22, 2)
    index = np.arange(basis.shape[1])
    rising = (index[:, None] >= index) & (index[:, None] < RISING)
    falling = (index[:, None] <= index) & (index[:, None] >= FALLING)
    return (basis @ (rising | falling | (index[:, None] == index)))[:, 2:-2]


def graduate_shares(shares: Array, calibration: Array) -> Array:
    """Shares (year, fertile age) from those (year, group) at ages 10-14 to 50-54."""
    basis = _constrained_basis()
    grouped, shape, single = in_groups(basis.T).T, calibration @ basis, []
    for wanted in shares:
        weight = 1 / (2e-5 + 1e-3 * wanted)
        system, target = np.vstack([grouped * weight[:, None], shape]), np.append(wanted * weight, np.zeros(len(shape)))
        single.append(basis @ nnls(system, target, maxiter=1000)[0])
    return np.array(single) / np.sum(single, axis=1, keepdims=True)
