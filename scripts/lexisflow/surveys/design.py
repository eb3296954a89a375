"""Weighted rates of a clustered, stratified sample, and their standard errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array


@dataclass(frozen=True)
class Design:
    """Each respondent's `weight` and `cluster`, numbered from 0, and each cluster's `stratum`."""

    weight: Array
    cluster: Array
    stratum: Array
    jackknife: bool = False

    @property
    def stratum_sizes(self) -> Array:
        """For each cluster, the clusters in its stratum."""
        return np.bincount(self.stratum)[self.stratum]

    def variance(self, scores: Array) -> float:
        """Of a sum of the clusters' `scores`. A stratum's only cluster is compared with the mean of all."""
        size = self.stratum_sizes
        centre = np.where(size > 1, np.bincount(self.stratum, scores)[self.stratum] / size, scores.mean())
        return float((size / np.maximum(size - 1, 1)) @ (scores - centre) ** 2)


@dataclass(frozen=True)
class Lives:
    """People whom `respondent`s report on. Dates are in months; `event` marks an `exit` such as a death."""

    respondent: Array
    birth: Array
    exit: Array
    event: Array
    weight: Array

    def subset(self, keep: Array) -> "Lives":
        return Lives(*(values[keep] for values in vars(self).values()))

    def joined(self, other: "Lives") -> "Lives":
        return Lives(*map(np.append, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Counts:
    """Weighted `events` and person-`years`, each (cluster, age group)."""

    design: Design
    events: Array
    years: Array

    @classmethod
    def of(cls, design: Design, lives: Lives, ages: Array, start: Array, end: Array) -> "Counts":
        """Between `ages`, and between each respondent's dates `start` and `end`, all in months.

        Every interval is open on the left and closed on the right.
        """
        lives = lives.subset((lives.exit > start[lives.respondent]) & (lives.exit > lives.birth + ages[0]))
        low = np.maximum(lives.birth[:, None] + ages[:-1], start[lives.respondent, None])
        high, last = np.minimum(lives.birth[:, None] + ages[1:], end[lives.respondent, None]), lives.exit[:, None]
        parts = lives.event[:, None] & (last > low) & (last <= high), np.maximum(np.minimum(high, last) - low, 0) / 12
        cell = design.cluster[lives.respondent, None] * (len(ages) - 1) + np.arange(len(ages) - 1)
        weight, shape = (lives.weight * design.weight[lives.respondent])[:, None], (len(design.stratum), len(ages) - 1)
        return cls(
            design, *(np.bincount(cell.ravel(), (weight * p).ravel(), np.prod(shape)).reshape(shape) for p in parts)
        )

    def total(self, widths: Array, transform: Callable[[Array], Array] = np.asarray) -> tuple[float, float]:
        """A `transform` of the sum of the rates times `widths`, and its standard error.

        Both are missing if nobody is exposed in a group that has a width.
        """
        used = widths != 0
        events, years, widths = self.events[:, used], self.years[:, used], widths[used]
        if not (years.sum(axis=0) > years.max(axis=0) * self.design.jackknife).all():
            return np.nan, np.nan
        rates = events.sum(axis=0) / years.sum(axis=0)
        value = float(transform(total := rates @ widths))
        if self.design.jackknife:
            without = transform((events.sum(axis=0) - events) / (years.sum(axis=0) - years) @ widths)
            size = np.maximum(self.design.stratum_sizes, 2)
            return value, float(np.sqrt((1 - 1 / size) @ (without - value) ** 2))
        slope = (transform(total + 1e-6) - transform(total - 1e-6)) / 2e-6
        return value, float(
            slope * self.design.variance((events - rates * years) @ (widths / years.sum(axis=0))) ** 0.5
        )
