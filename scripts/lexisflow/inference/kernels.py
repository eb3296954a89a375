"""Gaussian processes."""

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.units import invert


def conditioned(prior: Gaussian, sampling: Array, y: Array, noise: Array) -> Gaussian:
    """The posterior of x, given y = `sampling` x + an error of covariance `noise`."""
    cross = prior.covariance @ sampling.T
    gain = cross @ invert(sampling @ cross + noise)
    left = prior.covariance - gain @ cross.T
    return Gaussian(prior.mean + gain @ (y - sampling @ prior.mean), (left + left.T) / 2 + 1e-12 * np.eye(len(left)))
