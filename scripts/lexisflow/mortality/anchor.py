"""The previous revision as a prior for adult mortality, where a country has no observations nearby."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import logits_per_log_rate
from lexisflow.mortality.observations import Observations

LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Anchor:
    """The previous revision's annual logit q, the error of its log rates, and the years over which it sets in."""

    logit_q: Array
    error_sd: float
    error_range: float
    distance: float

    def weight(self, years_from_data: Array) -> Array:
        """Nothing at an observation, rising to 1 far from any."""
        weight = -np.expm1(-((years_from_data / self.distance) ** 2))
        return np.where(weight > LEAST_WEIGHT, weight, 0)

    def recentre(self, mean: Array, weight: Array) -> Array:
        """A shift that moves the prior `mean` onto the anchor where that has full weight, and runs straight elsewhere.

        The previous revision already holds what regional curves say, so where it is the prior it replaces their mean
        instead of being averaged with it.
        """
        steps, pull = np.diff(np.eye(len(mean)), axis=0), weight / (1.001 - weight)
        return np.linalg.solve(np.diag(pull) + steps.T @ steps, pull * (self.logit_q - mean))

    def errors(self, years: Array, weight: Array, seen: Observations) -> tuple[Array, Array]:
        """For the years with weight: the covariance of the anchor's errors, and that with the observations' errors.

        Observations that were adjusted towards the previous revision share its error, so their agreement with it is
        no evidence that either is right.
        """
        at = weight > 0
        dates, weight, sd = years[at] + 0.5, weight[at], self.error_sd * logits_per_log_rate(expit(self.logit_q[at]))
        n, correlation = len(dates), matern(np.append(dates, seen.dates), 1, self.error_range)
        fading = self.distance * (1 - weight) / weight + 0.01
        cross = np.outer(seen.se_previous, sd) * correlation[n:, :n]
        return np.outer(sd, sd) * (correlation[:n, :n] + np.diag(fading)), cross
