"""Hierarchies in which each unit's parameters are truncated normal around the world's, and their priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from lexisflow.core.ages import Array

Generator = np.random.Generator


@dataclass(frozen=True)
class Prior:
    """Uniform between `low` and `high`, or with an `sd` normal around `start`, where the chains begin."""

    start: float
    sd: float = np.inf
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Pooled:
    """A parameter of each unit, between `low` and `high`. Its precision across units has the prior Gamma(`shape`,
    `rate`), or without them its SD is uniform below `highest_sd`."""

    mean: Prior
    low: float = -np.inf
    high: float = np.inf
    shape: float = -0.5
    rate: float = 0.0
    highest_sd: float = np.inf


@dataclass(frozen=True)
class Hierarchy:
    """The world's vector holds the means, the log SDs and the `shared` parameters, in that order.

    `log_likelihood` takes the units' parameters (chain, unit, parameter) and the shared ones, and gives (chain, unit).
    After the pooled parameters come any that are uniform within `own_bounds` (unit, parameter, 2).
    `only_differences` are unbounded pooled ones to all of which a number can be added without changing the likelihood.
    """

    pooled: Mapping[str, Pooled]
    shared: Mapping[str, Prior]
    log_likelihood: Callable[[Array, Array], Array]
    own_bounds: Array
    only_differences: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*(f"{name}_{part}" for part in ("mean", "log_sd") for name in self.pooled), *self.shared]

    @cached_property
    def _units(self) -> Array:
        return np.array([[one.low, one.high, one.shape, one.rate] for one in self.pooled.values()]).T

    @cached_property
    def world_priors(self) -> Array:
        """The start, SD and bounds of each of the world's parameters."""
        pooled = self.pooled.values()
        sds = [Prior(np.log(np.sqrt(p.rate) / 2 or p.highest_sd / 4), high=np.log(p.highest_sd)) for p in pooled]
        return np.array(
            [list(vars(prior).values()) for prior in [*(p.mean for p in pooled), *sds, *self.shared.values()]]
        ).T

    def split(self, world: Array) -> tuple[Array, Array, Array]:
        count = len(self.pooled)
        return world[:, None, :count], np.exp(world[:, None, count : 2 * count]), world[:, 2 * count :]

    def log_prior(self, world: Array) -> Array:
        """Of each of the world's parameters (chain, parameter)."""
        (start, sd, low, high), count = self.world_priors, len(self.pooled)
        density, logs = -(((world - start) / sd) ** 2) / 2, world[:, count : 2 * count]
        density[:, count : 2 * count] = -2 * self._units[2] * logs - self._units[3] * np.exp(-2 * logs)
        return np.where((world > low) & (world < high), density, -np.inf)

    def ends(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The untruncated probability below the lower bound, and that between the bounds."""
        below = ndtr((self._units[0] - mean) / sd)
        return below, np.maximum(ndtr((self._units[1] - mean) / sd) - below, 1e-300)

    def bounds(self) -> Array:
        """Of every parameter of every unit: (2, unit, parameter)."""
        pooled = np.broadcast_to(self._units[:2, None], (2, len(self.own_bounds), len(self.pooled)))
        return np.concatenate([pooled, np.moveaxis(self.own_bounds, -1, 0)], axis=-1)


def quantile(mean: Array, sd: Array, below: Array, mass: Array, share: Array) -> Array:
    return mean + sd * ndtri(np.clip(below + share * mass, 1e-15, 1 - 1e-15))


def draw_units(model: Hierarchy, world: Array, bounds: Array, rng: Generator) -> Array:
    """The units' parameters (chain, unit, parameter) from their prior within `bounds`, given each chain's `world`."""
    (mean, sd, _), count = model.split(world), len(model.pooled)
    shares = rng.random((len(world), *bounds.shape[1:]))
    below, above = (ndtr((bound[:, :count] - mean) / sd) for bound in bounds)
    own = bounds[0, :, count:] + shares[..., count:] * (bounds[1, :, count:] - bounds[0, :, count:])
    return np.concatenate([quantile(mean, sd, below, above - below, shares[..., :count]), own], axis=-1).clip(*bounds)
