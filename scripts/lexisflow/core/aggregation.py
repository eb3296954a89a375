"""A place's estimates as arrays; sums of places; and the summary indicators of either."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.life_table import LifeTable, life_table

ALL_SEXES = (*SEXES, "both")
COUNTS = ("population", "births", "deaths", "exposure", "net_migration")


@dataclass(frozen=True)
class Estimates:
    """Arrays (year, sex, age), as in `Projection`; `population` has one more year and `asfr` no sex."""

    population: Array
    births: Array
    deaths: Array
    exposure: Array
    net_migration: Array
    mx: Array
    asfr: Array

    def life_tables(self) -> LifeTable:
        """Shaped (year, `ALL_SEXES`, age)."""
        both = _rate(self.deaths.sum(axis=1), self.exposure.sum(axis=1), self.mx.mean(axis=1))
        return life_table(np.concatenate([self.mx, both[:, None]], axis=1), ALL_SEXES)


def _rate(events: Array, exposure: Array, where_nobody: Array) -> Array:
    return np.divide(events, exposure, out=where_nobody.copy(), where=exposure > 1e-200)


def with_both(counts: Array) -> Array:
    """Append the sum of the sexes to an array (year, sex, ...)."""
    return np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)


def combine(members: Sequence[Estimates]) -> Estimates:
    """Rates are summed events over summed exposures. At an age that nobody has reached, they are the members' mean."""
    total = {name: np.zeros_like(value) for name, value in vars(members[0]).items()}
    for member in members:
        for name, value in vars(member).items():
            total[name] += value
    mx = _rate(total["deaths"], total["exposure"], total["mx"] / len(members))
    asfr = _rate(total["births"].sum(axis=1), total["exposure"][:, 0], total["asfr"] / len(members))
    return Estimates(**total | {"mx": mx, "asfr": asfr})


def median_age(population: Array) -> Array:
    cumulated = np.cumsum(population, axis=-1)
    half = cumulated[..., -1:] / 2
    return np.clip((half - cumulated + population) / np.maximum(population, 1e-9), 0, 1).sum(axis=-1)


def indicators(estimates: Estimates, table: LifeTable) -> dict[str, Array]:
    """By name: arrays (year, `ALL_SEXES`), or (year,) for those of the whole population. `table` is its life tables."""
    totals = {name: with_both(getattr(estimates, name).sum(axis=-1)) for name in COUNTS}
    people, births = totals["population"], totals["births"]
    july = (people[1:] + people[:-1]) / 2
    tfr = estimates.asfr.sum(axis=1)
    girls = _rate(births[:, 0], births[:, 2], np.full(len(tfr), 1 / 2.05))
    return totals | {
        "population_july": july,
        "median_age": median_age(with_both(estimates.population)),
        **{f"e{age}": table.ex[..., age] for age in (0, 15, 65, 80)},
        **{f"{span}q{start}": table.q(start, span) for start, span in [(0, 1), (0, 5), (15, 35), (15, 45), (60, 15)]},
        "tfr": tfr,
        "nrr": girls * (estimates.asfr * table.nLx[:, 0]).sum(axis=1) / table.lx[:, 0, 0],
        "mean_age_at_childbearing": _rate(estimates.asfr @ (AGES + 0.5), tfr, np.zeros(len(tfr))),
        "srb": (1 - girls) / girls,
        "cbr": 1000 * births[:, 2] / july[:, 2],
        "cdr": 1000 * totals["deaths"][:, 2] / july[:, 2],
        "cnmr": 1000 * totals["net_migration"][:, 2] / july[:, 2],
        "growth_rate": np.diff(np.log(people[:, 2])),
    }
