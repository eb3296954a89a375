"""The Coale-Demeny and UN families of model life tables (WPP 2024 methodology, I.C.2.c and annex A)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, OPEN_AGE, SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.old_age import join_at, kannisto
from lexisflow.mortality.lee_carter import fit_lee_carter
from lexisflow.mortality.smoothing import graduate_table

HIGHEST_E0, E0_STEP = 115, 2.5
FITTED_LEVELS = 5


@dataclass(frozen=True)
class Family:
    """One sex's log rates (level, age 0-130), from the highest mortality to the lowest."""

    sex: str
    log_mx: Array

    def _at(self, levels: Array, wanted: Array) -> Array:
        """Log rates between the two tables around each wanted value of a rising index; beyond them, the last one's."""
        position = np.interp(wanted, np.maximum.accumulate(levels), np.arange(len(levels)))
        below = np.minimum(position.astype(int), len(levels) - 2)
        share = (position - below)[..., None]
        return (1 - share) * self.log_mx[below] + share * self.log_mx[below + 1]

    def rates(self, q5: Array, q45: Array | None = None) -> Array:
        """The table with about this 5q0; given 45q15, adults come from the table with that, joined over ages 5-14."""
        table = life_table(np.exp(self.log_mx), self.sex)
        child = self._at(-np.log(table.q(0, 5)), -np.log(q5))
        adult = child if q45 is None else self._at(-np.log(table.q(15, 45)), -np.log(q45))
        return np.exp(child + (adult - child) * np.interp(AGES, [4, 15], [0, 1]))

    def rates_at_e0(self, e0: Array) -> Array:
        """The table with about this life expectancy."""
        return np.exp(self._at(life_table(np.exp(self.log_mx), self.sex).ex[:, 0], e0))


def extrapolate(family: Family) -> Family:
    """Annex A.1: tables up to an e0 of 115, by a limited Lee-Carter model of the last five."""
    e0 = life_table(np.exp(family.log_mx), family.sex).ex[:, 0]
    if not len(wanted := np.arange(e0[-1] + E0_STEP, HIGHEST_E0 + 1, E0_STEP)):
        return family
    model = fit_lee_carter(e0[-FITTED_LEVELS:], family.log_mx[-FITTED_LEVELS:])
    pace = np.maximum(model.b, 0) * (model.k[-1] - model.k[0]) / (model.dates[-1] - model.dates[0])
    low, high = np.zeros(len(wanted)), np.full(len(wanted), 300.0)
    for _ in range(30):
        steps = (low + high) / 2
        added = family.log_mx[-1] + steps[:, None] * pace
        short = life_table(np.exp(added), family.sex).ex[:, 0] < wanted
        low, high = np.where(short, steps, low), np.where(short, high, steps)
    return Family(family.sex, np.concatenate([family.log_mx, added]))


def read_family(rows: pd.DataFrame) -> list[Family]:
    """Each sex of one family of `standards/model_life_tables`. Annex A.2: abridged tables are graduated first."""
    families = []
    for sex in SEXES:
        table = rows[rows.sex == sex].pivot(index="e0", columns="age_start", values="mx")
        starts, mx = table.columns.to_numpy(), np.maximum(table.to_numpy(), 1e-9)
        if starts[-1] < OPEN_AGE or len(starts) <= OPEN_AGE:
            kept = np.searchsorted(starts, 110, side="right")
            end = starts[kept - 1]
            single = mx[:, :end] if len(starts) > starts[-1] else graduate_table(mx[:, :kept], starts[:kept])
            mx = join_at(single, kannisto(single, np.arange(end - 20, end))[0], end)
        families.append(extrapolate(Family(sex, np.log(mx))))
    return families
