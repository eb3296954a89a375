"""Trajectories of the population: the one CCMPP step, a year at a time, for thousands of paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array, group_of_age
from lexisflow.core.ccmpp import populations, survival_ratios
from lexisflow.core.life_table import life_table
from lexisflow.projection.fertility_ages import AgePatterns
from lexisflow.projection.migration_ages import Flows

# The ages that are kept of each trajectory: enough for the median age and the dependency ratios.
STARTS = np.array([0, *range(15, 71, 5), 80])
# Life tables are built for the paths of these quantiles of e0, and a trajectory's lie between the two around it.
QUANTILES = np.array([0, 0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.995, 1])
AT_ONCE = 250
_KEPT = np.hstack(
    [np.tile(group_of_age(STARTS)[:, None] == np.arange(len(STARTS)), (2, 1)), np.repeat([[1], [0]], len(AGES), 0)]
)
Migrants = Callable[[int, slice, Array], Array]


@dataclass(frozen=True)
class Survival:
    """Survival ratios `sx` (year, sex, level, age), and each path's `position` (path, year, sex) among the levels."""

    sx: Array
    position: Array

    @classmethod
    def of(cls, e0: Array, rates: Callable[[Array], Array]) -> "Survival":
        """For the paths `e0` (path, year, sex), given the function from such paths to their death rates."""
        levels = np.quantile(e0, QUANTILES, axis=0) + 1e-4 * QUANTILES[:, None, None]
        position = np.empty(e0.shape)
        for t, s in np.ndindex(e0.shape[1:]):
            position[:, t, s] = np.interp(e0[:, t, s], levels[:, t, s], np.arange(len(levels)))
        return cls(np.moveaxis(survival_ratios(life_table(rates(levels), SEXES)), 0, 2).copy(), position)

    @classmethod
    def alike(cls, mx: Array, paths: int) -> "Survival":
        """The rates (year, sex, age) for all paths."""
        return cls(survival_ratios(life_table(mx, SEXES))[:, :, None], np.zeros((paths, *mx.shape[:2])))

    def year(self, t: int, paths: slice) -> Array:
        """(path, sex, age), or without the path if all are alike."""
        if self.sx.shape[2] == 1:
            return self.sx[t, :, 0]
        weights = np.maximum(1 - np.abs(self.position[paths, t].T[..., None] - np.arange(self.sx.shape[2])), 0)
        sx = np.empty((weights.shape[1], len(SEXES), len(AGES)))
        np.matmul(weights, self.sx[t], out=sx.swapaxes(0, 1))
        return sx


@dataclass(frozen=True)
class Paths:
    """`base` is shaped (path, sex, age), `tfr` (path, year) and `srb` (year)."""

    base: Array
    tfr: Array
    patterns: AgePatterns
    srb: Array
    survival: Survival
    flows: Flows

    def _years(self, paths: slice, migrants: Migrants) -> Iterator[tuple[Array, Array, Array]]:
        """Each year's population at its end, its births, and its net migrants by age."""
        people, rates, nobody = self.base[paths], None, np.zeros((1, len(SEXES), len(AGES)))
        asfr = np.zeros((len(people), 1, len(AGES)))
        for t in range(len(self.srb)):
            asfr[:, 0, FERTILE_AGES[0] : FERTILE_AGES[-1] + 1] = rates = self.patterns.year(
                t, self.tfr[paths, t], rates, paths
            )
            sx = self.survival.year(t, paths)
            people = populations(people, sx[..., None, :, :], asfr, self.srb[t : t + 1], nobody)[:, 1].copy()
            births = (people[..., 0] / sx[..., 0]).sum(axis=-1)
            moved = self.flows.by_age(people, migrants(t, paths, people))
            people += moved
            yield people, births, moved

    def migration_by_age(self, counts: Array) -> Array:
        """Net migrants (year, sex, age) of a single path, from their totals (year)."""
        return np.array([moved[0] for _, _, moved in self._years(slice(1), lambda t, _, __: counts[t : t + 1])])

    def run(self, migrants: Migrants) -> tuple[Array, Array, Array]:
        """Persons (path, 1 January, group) in the groups from `STARTS` and then all women; births and net migrants
        (path, year). `migrants` gives a year's net totals for some paths, from their people before migration."""
        count, years = self.tfr.shape
        kept, births, net = np.empty((count, years + 1, _KEPT.shape[1])), *np.empty((2, count, years))
        cells = _KEPT.astype(float)
        kept[:, 0] = self.base.reshape(count, -1) @ cells
        for start in range(0, count, AT_ONCE):
            paths = slice(start, start + AT_ONCE)
            for t, (people, born, moved) in enumerate(self._years(paths, migrants)):
                kept[paths, t + 1], births[paths, t] = people.reshape(len(people), -1) @ cells, born
                net[paths, t] = moved.sum(axis=(1, 2))
        return kept, births, net
