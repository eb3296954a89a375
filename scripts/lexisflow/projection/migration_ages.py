"""Net migration by age and sex, from immigration and emigration with Rogers-Castro ages (Raymer and others 2023)."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numba import njit
from scipy.optimize import nnls

from lexisflow.core.ages import AGES, Array, sum_groups
from lexisflow.migration.patterns import rogers_castro

# Tried in the fit: the age of the rise to the peak, for immigrants and emigrants, and the weight of children.
ARRIVAL_AGES, DEPARTURE_AGES, CHILDREN = (17, 20, 23, 26), (17, 20, 23, 26, 32, 40), (0.02, 0.005)
USUAL_TURNOVER, MOST_TURNOVER = 0.003, 0.03  # of the population, each way in a year
MOST_LEAVING = 0.9  # of any age


@dataclass(frozen=True)
class Flows:
    """`turnover` is the rate of the moves that cancel. `arriving` are shares (sex, age), `leaving` relative rates."""

    turnover: float
    arriving: Array
    leaving: Array

    @classmethod
    def fit(cls, migration: Array, people: Array) -> "Flows":
        """To recent mean net migrants and population (sex, age). With little to go on, both flows are family ones."""
        size, fives, best = people.sum() + 1e-9, AGES[:76:5], None
        seen, net = sum_groups(migration, fives).ravel() / size, migration.sum() / size
        usual = (USUAL_TURNOVER + np.maximum([net, net, -net, -net], 0)) / 2
        for arrival, departure, children in product(ARRIVAL_AGES, DEPARTURE_AGES, CHILDREN):
            arriving, rates = rogers_castro(children, arrival), rogers_castro(children, departure)
            leaving = rates / np.maximum(people @ rates, 1e-9)[:, None]
            ins, outs = (
                sum_groups(np.eye(2)[..., None] * shares, fives).reshape(2, -1)
                for shares in (arriving, leaving * people)
            )
            volumes, misfit = nnls(
                np.vstack([np.hstack([ins.T, -outs.T]), 0.05 * np.eye(4)]), np.append(seen, 0.05 * usual)
            )
            if best is None or misfit < best[0]:
                ins, outs = (part + 0.2 * part.mean() + 1e-9 for part in (volumes[:2], volumes[2:]))
                turnover = min(volumes[:2].sum(), volumes[2:].sum(), MOST_TURNOVER)
                best = misfit, cls(turnover, np.outer(ins / ins.sum(), arriving), outs[:, None] * leaving)
        assert best is not None
        return best[1]

    def by_age(self, people: Array, net: Array) -> Array:
        """Net migrants (path, sex, age) among `people`, shaped alike, for their totals `net` (path).

        Emigrants who would take nearly all of an age are taken from everyone instead.
        """
        flat = np.ascontiguousarray(people).reshape(len(people), -1)
        moved = _net_migrants(flat, net.astype(float), self.turnover, self.leaving.ravel(), self.arriving.ravel())
        return moved.reshape(people.shape)


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _net_migrants(people: Array, net: Array, turnover: float, rates: Array, arriving: Array) -> Array:
    moved, highest = np.empty(people.shape), rates.max()
    for i in range(len(people)):
        size, exposed = 0.0, 0.0
        for x in range(len(rates)):
            size += people[i, x]
            exposed += people[i, x] * rates[x]
        leaving = min(turnover * size + max(-net[i], 0.0), MOST_LEAVING * size)
        by_pattern = min(leaving, 0.5 * exposed / highest)
        rest = (leaving - by_pattern) / (size - by_pattern + 1e-9)
        scale = by_pattern / (exposed + 1e-300) * (1 - rest)
        arrivals = max(net[i] + scale * exposed + rest * size, 0.0)
        for x in range(len(rates)):
            moved[i, x] = arrivals * arriving[x] - (scale * rates[x] + rest) * people[i, x]
    return moved
