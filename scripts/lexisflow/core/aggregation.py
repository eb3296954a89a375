"""A place's estimates as arrays; sums of places; and the summary indicators of either."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.intervals import BOUNDS, bounds, drawn_deaths, indicator_draws, pooled_factors, varies
from lexisflow.core.life_table import LifeTable, life_table
from lexisflow.core.series import mid_year

ALL_SEXES = (*SEXES, "both")
COUNTS = ("population", "births", "deaths", "exposure", "net_migration")
BROAD_AGES = ((0, 15), (15, 65), (65, np.inf), (80, np.inf))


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
        both = ratio(self.deaths.sum(axis=1), self.exposure.sum(axis=1), self.mx.mean(axis=1))
        return life_table(np.concatenate([self.mx, both[:, None]], axis=1), ALL_SEXES)


def ratio(events: Array, exposure: Array, where_nobody: Array | float = np.nan) -> Array:
    out = np.array(np.broadcast_to(where_nobody, np.broadcast_shapes(events.shape, exposure.shape)), dtype=float)
    return np.divide(events, exposure, out=out, where=exposure > 1e-200)


def with_both(counts: Array) -> Array:
    """Append the sum of the sexes to an array (year, sex, ...)."""
    return np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)


def from_sums(total: Mapping[str, Array], members: int) -> Estimates:
    """A group's estimates from the sums of its members' arrays.

    Rates are summed events over summed exposures. At an age that nobody has reached, they are the members' mean.
    """
    mx = ratio(total["deaths"], total["exposure"], total["mx"] / members)
    asfr = ratio(total["births"].sum(axis=1), total["exposure"][:, 0], total["asfr"] / members)
    return Estimates(**{name: total[name] for name in COUNTS}, mx=mx, asfr=asfr)


def median_age(population: Array) -> Array:
    cumulated = np.cumsum(population, axis=-1)
    half = cumulated[..., -1:] / 2
    return np.clip((half - cumulated + population) / np.maximum(population, 1e-9), 0, 1).sum(axis=-1)


def age_structure(people: Array, starts: Array = AGES) -> dict[str, Array]:
    """From persons (..., age group). The dependency ratios are per person aged 15-64."""
    young, middle, old, oldest = (
        people[..., (starts >= low) & (starts < high)].sum(axis=-1) for low, high in BROAD_AGES
    )
    counts = {
        "population_0_14": young,
        "population_15_64": middle,
        "population_65_plus": old,
        "population_80_plus": oldest,
    }
    dependants = {"child": young, "old_age": old, "total": young + old}
    return counts | {f"{name}_dependency": ratio(count, middle, 0) for name, count in dependants.items()}


def indicators(estimates: Estimates, table: LifeTable) -> dict[str, Array]:
    """By name: arrays (year, `ALL_SEXES`), or (year,) for those of the whole population. `table` is its life tables."""
    totals = {name: with_both(getattr(estimates, name).sum(axis=-1)) for name in COUNTS}
    people, births = totals["population"], totals["births"]
    july = mid_year(people)
    tfr = estimates.asfr.sum(axis=1)
    girls = ratio(births[:, 0], births[:, 2], 1 / 2.05)
    return totals | {
        "population_july": july,
        "median_age": median_age(with_both(estimates.population)),
        **age_structure(estimates.population.sum(axis=1)),
        **{f"e{age}": table.ex[..., age] for age in (0, 15, 65, 80)},
        **{f"{span}q{start}": table.q(start, span) for start, span in [(0, 1), (0, 5), (15, 35), (15, 45), (60, 15)]},
        "tfr": tfr,
        "nrr": girls * (estimates.asfr * table.nLx[:, 0]).sum(axis=1) / table.lx[:, 0, 0],
        "mean_age_at_childbearing": ratio(estimates.asfr @ (AGES + 0.5), tfr, 0),
        "srb": (1 - girls) / girls,
        "cbr": 1000 * births[:, 2] / july[:, 2],
        "cdr": 1000 * totals["deaths"][:, 2] / july[:, 2],
        "cnmr": 1000 * totals["net_migration"][:, 2] / july[:, 2],
        "growth_rate": np.diff(np.log(people[:, 2])),
    }


def drawn_counts(estimates: Estimates, factors: Array, population: Array, tfr: Array) -> dict[str, Array]:
    """Draws in a form that adds up over places, from their ratios to the medium values.

    `factors` are mortality's, `population` is shaped (1 January, sex, draw) and `tfr` (year, draw).
    """
    return {
        "drawn_deaths": drawn_deaths(estimates.deaths, factors),
        "drawn_population": estimates.population.sum(axis=-1)[..., None] * population,
        "drawn_births": estimates.births.sum(axis=(1, 2))[:, None] * tfr,
    }


def indicators_with_bounds(estimates: Estimates, drawn: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    """The `indicators` by variant, given the place's `drawn_counts`. Those that never vary get no bounds."""
    table = estimates.life_tables()
    medium, people = indicators(estimates, table), with_both(drawn["drawn_population"])
    draws = indicator_draws(table, pooled_factors(with_both(estimates.deaths), with_both(drawn["drawn_deaths"])))
    draws |= {"population": people, "population_july": mid_year(people)}
    draws["tfr"] = medium["tfr"][:, None] * ratio(drawn["drawn_births"], medium["births"][:, 2:], 1)
    limits = {name: bounds(values, medium[name]) for name, values in draws.items() if varies(values)}
    return {"medium": medium} | {variant: {name: limits[name][variant] for name in limits} for variant in BOUNDS}
