"""What a population needs besides mortality, and the 1 January population that mid-year counts imply."""

from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.ccmpp import Projection, populations, project
from lexisflow.core.life_table import life_table
from lexisflow.core.series import interpolation_matrix


@dataclass(frozen=True)
class Components:
    """`base` (sex, age), `asfr` (year, age), `srb` (year) and `migration` (..., year, sex, age)."""

    base: Array
    asfr: Array
    srb: Array
    migration: Array

    def project(self, mx: Array) -> Projection:
        return project(self.base, life_table(mx, SEXES), self.asfr, self.srb, self.migration)

    def populations(self, sx: Array) -> Array:
        """The 1 January populations alone, under survival ratios `sx`."""
        return populations(self.base, sx, self.asfr, self.srb, self.migration)


def population_at(dates: Array, counts: Array, date: float) -> Array:
    """Interpolate counts (date, ...) by age. Up to a year before the first date, each age's growth is run backwards."""
    if date >= dates[0] or len(dates) == 1:
        return np.tensordot(interpolation_matrix(dates, np.array([date]))[0], counts, 1)
    growth = np.log((counts[1] + 1) / (counts[0] + 1)) / (dates[1] - dates[0])
    return counts[0] * np.exp(-np.clip(growth, -0.3, 0.3) * min(dates[0] - date, 1))
