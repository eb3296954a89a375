"""Bringing the world's net migration to zero, in proportion to each country's uncertainty.

This conditions every country's posterior on the sum: the weights of its directions move by their covariance with its
net migration. So it keeps to its censuses, and the migrants that it gives up are made good by its births or its base.
"""

from dataclasses import dataclass, replace

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.components import Components
from lexisflow.migration.reconstruction import Directions

ANNUAL_SHARE = 0.2  # of a year's SD, added as that year's own error, which the smooth directions lack
RESIDUAL_SHARE = 0.3  # of its SD, which a country keeps if all its migration is fitted by age


@dataclass(frozen=True)
class Leeway:
    """`gain` (direction, year) is the covariance of the weights with each year's net migration, `covariance` that of
    net migration itself, and `annual` (year) the part of its variances that is each year's own."""

    gain: Array
    covariance: Array
    annual: Array

    @classmethod
    def of(cls, directions: Directions, posterior: Array, by_age: Array) -> "Leeway":
        net = np.zeros((len(posterior), len(by_age)))
        net[directions.parts[2]] = directions.totals * directions.shares.sum(axis=(2, 3))[directions.pattern]
        # Migration that was fitted by age meets its benchmarks exactly, and so should hardly be moved.
        gain = posterior @ net * (1 - (1 - RESIDUAL_SHARE**2) * by_age.mean())
        smooth = net.T @ gain
        annual = ANNUAL_SHARE**2 * np.maximum(np.diag(smooth), 0)
        return cls(gain, smooth + np.diag(annual), annual)

    def shifted(self, components: Components, directions: Directions, pull: Array, people: Array) -> Components:
        """Net migration moves by `covariance @ pull`. Each year's own part is spread as `people` (year, sex, age)."""
        moved = directions.moved(components, self.gain @ pull)
        own = (self.annual * pull)[:, None, None] * people / people.sum(axis=(1, 2), keepdims=True)
        return replace(moved, migration=moved.migration + own)


def world_pull(imbalance: Array, covariance: Array) -> Array:
    """From the sums over countries. A year in which no country's migration may move is left as it is."""
    free, pull = np.diag(covariance) > 0, np.zeros(len(imbalance))
    pull[free] = -np.linalg.solve(covariance[np.ix_(free, free)], imbalance[free])
    return pull
