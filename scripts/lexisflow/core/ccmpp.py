"""The project's one cohort-component step (WPP 2024 methodology, annex B). Arrays end in (sex, age)."""

from dataclasses import dataclass, fields

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.life_table import LifeTable


@dataclass(frozen=True)
class Projection:
    """Persons, shaped (..., sex, age) with women first; a run over years has a year axis before sex.

    `population` refers to 1 January: the next one for a step, and every one from the base for a run.
    `births` are by the child's sex and the mother's age. `net_migration` is by age at the end of the year, after
    `emigration_cut`, the emigrants who were asked for but did not exist, has been taken out of it.
    """

    population: Array
    births: Array
    deaths: Array
    exposure: Array
    net_migration: Array
    emigration_cut: Array


def survival_ratios(table: LifeTable) -> Array:
    """Share alive at the end of a year, by age at its end: births first, the open group last."""
    px = 1 - table.qx
    lived = px + table.ax * table.qx
    ratios = lived.copy()
    ratios[..., 1:] *= px[..., :-1] / lived[..., :-1]
    ratios[..., -1] /= 1 + ratios[..., -1]
    return ratios


def step(population: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, migration: Array) -> Projection:
    """Advance one year, with migrants arriving and leaving on 31 December.

    `sx` are survival ratios, `asfr` is shaped (..., age) from age 0, and `srb` (...) is boys per girl.
    """
    at_risk = np.zeros(np.broadcast_shapes(population.shape, sx.shape, migration.shape))
    at_risk[..., 1:] = population[..., :-1]
    at_risk[..., -1] += population[..., -1]
    survivors = at_risk * sx
    by_mother = asfr * (population[..., 0, :] + survivors[..., 0, :]) / 2
    by_mother[..., [0, -1]] = 0
    girls = (1 / (1 + np.asarray(srb)))[..., None]
    births = np.stack([by_mother * girls, by_mother * (1 - girls)], axis=-2)
    survivors[..., 0] = births.sum(axis=-1) * sx[..., 0]

    # Annex B splits cohort deaths by separation factors and divides by mx. Written out, the rate cancels,
    # which leaves exposures defined where nobody dies.
    exposure = ax * population + (1 - ax) * survivors
    open_deaths = at_risk[..., -1] - survivors[..., -1]
    exposure[..., -2] = ax[..., -2] * open_deaths + (1 - ax[..., -2]) * survivors[..., -2]
    exposure[..., -1] = (1 - ax[..., -2] * mx[..., -2]) * open_deaths / mx[..., -1]

    applied = np.maximum(migration, -survivors)
    return Projection(survivors + applied, births, exposure * mx, exposure, applied, applied - migration)


def project(base: Array, table: LifeTable, asfr: Array, srb: Array, migration: Array) -> Projection:
    """Run `step` from `base` (..., sex, age) through the years.

    `table` and `migration` are shaped (..., year, sex, age), `asfr` (..., year, age) and `srb` (..., year).
    """
    sx = survival_ratios(table)
    batch = np.broadcast_shapes(base.shape[:-2], sx.shape[:-3], asfr.shape[:-2], srb.shape[:-1], migration.shape[:-3])
    populations = [np.broadcast_to(base, batch + base.shape[-2:])]
    steps = []
    for t in range(srb.shape[-1]):
        rates = sx[..., t, :, :], table.mx[..., t, :, :], table.ax[..., t, :, :]
        steps.append(step(populations[-1], *rates, asfr[..., t, :], srb[..., t], migration[..., t, :, :]))
        populations.append(steps[-1].population)
    flows = [np.stack([getattr(one, field.name) for one in steps], axis=-3) for field in fields(Projection)[1:]]
    return Projection(np.stack(populations, axis=-3), *flows)
