"""The completeness of registered deaths, and survival, from a pair of censuses (GBD 2019 appendix, 2.3.2).

Generalised growth balance is Hill's (1987), synthetic extinct generations Bennett and Horiuchi's (1984), and their
combination that of Hill, You and Choi (2009). A trim gives the first and last five-year groups that are used.
"""

from dataclasses import dataclass, replace

import numpy as np

from lexisflow.core.ages import AGES, SEXES, Array, sum_groups
from lexisflow.core.ccmpp import populations, survival_ratios
from lexisflow.core.life_table import life_table

Trim = tuple[int, int]


def _above(counts: Array) -> Array:
    return np.cumsum(counts[::-1])[::-1]


@dataclass(frozen=True)
class Pair:
    """One sex in five-year groups from 0, the last open: two censuses `years` apart, and the annual means between."""

    first: Array
    second: Array
    deaths: Array
    migrants: Array
    years: float

    def within(self, trim: Trim) -> slice:
        return slice(trim[0] // 5, min(trim[1] // 5 + 1, len(self.first) - 1))

    @property
    def natural_growth(self) -> Array:
        return np.log(self.second / self.first) / self.years - self.migrants / np.sqrt(self.first * self.second)

    def balance(self) -> tuple[Array, Array]:
        """Above each age: the registered death rate, and the one that entries and growth imply."""
        exposure = np.sqrt(_above(self.first) * _above(self.second))
        entries = np.append(0, np.sqrt(self.first[:-1] * self.second[1:]) / 5)
        growth = (_above(self.second) - _above(self.first)) / self.years - _above(self.migrants)
        return _above(self.deaths) / exposure, (entries - growth) / exposure

    def growth_balance(self, trim: Trim) -> tuple[float, float]:
        """Completeness, and the first census's coverage over the second's. The line's slope is the ratio of the SDs."""
        x, y = (values[self.within(trim)] for values in self.balance())
        slope = y.std() / x.std()
        change = np.exp((y.mean() - slope * x.mean()) * self.years)
        return np.sqrt(min(change, 1 / change)) / slope, change

    def extinct_generations(self, open_ex: float) -> Array:
        """Completeness in each closed group. `open_ex` is the life expectancy at the open age."""
        growth = self.natural_growth
        z = growth[-1] * open_ex
        reaching = [self.deaths[-1] * (np.exp(z) - z**2 / 6)]
        for rate, deaths in zip(growth[-2::-1], self.deaths[-2::-1], strict=True):
            reaching.insert(0, reaching[0] * np.exp(5 * rate) + deaths * np.exp(2.5 * rate))
        return 2.5 * np.add(reaching[:-1], reaching[1:]) / np.sqrt(self.first * self.second)[:-1]

    def evened(self, trim: Trim) -> "Pair":
        """With the first census at the second's coverage, as growth balance finds it."""
        return replace(self, first=self.first / self.growth_balance(trim)[1])

    def survival(self, start: int, span: int) -> float:
        """The probability of dying, from the censuses alone (Preston and Bennett 1983). It needs groups to 5 above."""
        growth = self.natural_growth
        stationary = np.sqrt(self.first * self.second) * np.exp(5 * np.cumsum(growth) - 2.5 * growth)
        young, old = (stationary[age // 5 - 1 : age // 5 + 1].sum() for age in (start, start + span))
        return 1 - old / young


def projected_completeness(
    first: Array, second: Array, mx: Array, migrants: Array, years: float, groups: Array, free: bool
) -> Array:
    """For each sex, the completeness at which the CCMPP carries the `first` census closest to the `second`.

    Those, the registered rates `mx` and the annual `migrants` are (sex, age). `groups` are the bounds of the second
    census's groups that are compared, in logs. If migration is `free`, all may also gain or lose the same share.
    """
    steps = int(years) + 1
    nothing, flows = np.zeros((steps, len(AGES))), np.tile(migrants, (steps, 1, 1))

    def misfit(log_completeness: Array) -> Array:
        sx = survival_ratios(life_table(np.minimum(mx * np.exp(-log_completeness)[:, None], 2), SEXES))
        people = populations(first, np.tile(sx, (steps, 1, 1)), nothing, np.ones(steps), flows)
        reached = people[-2] + (years + 1 - steps) * (people[-1] - people[-2])
        gaps = np.log((sum_groups(reached, groups) + 0.5) / (sum_groups(second, groups) + 0.5))[:, :-1]
        return gaps - free * gaps.mean(axis=1, keepdims=True)

    logs = np.zeros(len(SEXES))
    for _ in range(20):
        slope = (misfit(logs + 1e-3) - (gaps := misfit(logs))) / 1e-3
        step = np.clip(-(slope * gaps).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-12), -0.7, 0.7)
        logs = np.clip(logs + step, -5, 3)
        if np.abs(step).max() < 1e-3:
            break
    return np.exp(logs)
