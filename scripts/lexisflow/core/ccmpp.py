"""The project's one cohort-component step (WPP 2024 methodology, annex B). Arrays end in (sex, age)."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numba import njit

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


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(
    people: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: float, flow: Array, rate: Array, out: Array
) -> None:
    """One year for one population. `out` (field, sex, age) takes the fields of `Projection`, or the first alone."""
    last = people.shape[1] - 1
    after, born, girls = out[0], 0.0, 1 / (1 + srb)
    for s in range(2):
        for x in range(last):
            after[s, x + 1] = people[s, x] * sx[s, x + 1]
        after[s, last] += people[s, last] * sx[s, last]
    for x in range(1, last):
        born += asfr[x] * (people[0, x] + after[0, x]) / 2
    after[0, 0], after[1, 0] = born * girls * sx[0, 0], born * (1 - girls) * sx[1, 0]
    if len(out) > 1:
        births, deaths, exposure, applied, cut = out[1], out[2], out[3], out[4], out[5]
        for s in range(2):
            share = 1 - girls if s else girls
            # Annex B splits cohort deaths by separation factors and divides by mx. Written out, the rate cancels,
            # which leaves exposures defined where nobody dies.
            for x in range(last + 1):
                births[s, x] = share * asfr[x] * (people[0, x] + after[0, x]) / 2
                exposure[s, x] = ax[s, x] * people[s, x] + (1 - ax[s, x]) * after[s, x]
            births[s, 0] = births[s, last] = 0.0
            open_deaths, a = (people[s, last - 1] + people[s, last]) * (1 - sx[s, last]), ax[s, last - 1]
            exposure[s, last - 1] = a * open_deaths + (1 - a) * after[s, last - 1]
            exposure[s, last] = (1 - a * mx[s, last - 1]) * open_deaths / mx[s, last]
            for x in range(last + 1):
                asked = flow[s, x] + rate[s, x] * after[s, x]
                deaths[s, x], applied[s, x] = exposure[s, x] * mx[s, x], max(asked, -after[s, x])
                cut[s, x] = applied[s, x] - asked
    for s in range(2):
        for x in range(last + 1):
            after[s, x] += max(flow[s, x] + rate[s, x] * after[s, x], -after[s, x])


@njit(cache=True, nogil=True)
def _run(
    rows: Array,
    base: Array,
    sx: Array,
    mx: Array,
    ax: Array,
    asfr: Array,
    srb: Array,
    flow: Array,
    rate: Array,
    out: Array,
) -> None:
    """`rows` (member, input) says which row of each input a member of the batch uses."""
    for i in range(len(rows)):
        b, s, m, a, f, r, g, p = rows[i]
        for sex, age in np.ndindex(base.shape[1:]):
            out[i, 0, 0, sex, age] = base[b, sex, age]
        for t in range(srb.shape[1]):
            _advance(
                out[i, t, 0], sx[s, t], mx[m, t], ax[a, t], asfr[f, t], srb[r, t], flow[g, t], rate[p, t], out[i, t + 1]
            )


def _fields(
    count: int,
    base: Array,
    sx: Array,
    mx: Array,
    ax: Array,
    asfr: Array,
    srb: Array,
    migration: Array,
    rate: Array | None,
) -> Array:
    """The first `count` fields of `Projection`, shaped (field, ..., 1 January, sex, age)."""
    cube = (srb.shape[-1], *base.shape[-2:])
    inputs = [(base, cube[1:]), (sx, cube), (mx, cube), (ax, cube), (asfr, cube[::2]), (srb, cube[:1])]
    inputs += [(migration, cube), (np.zeros(cube) if rate is None else rate, cube)]
    if any(array.shape[-len(shape) :] != shape for array, shape in inputs) or cube[1] != 2:
        raise ValueError("the inputs of a projection must have the same years, sexes and ages")
    own = [array.shape[: -len(shape)] for array, shape in inputs]
    batch = np.broadcast_shapes(*own)
    rows = np.stack([np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), batch).ravel() for shape in own], 1)
    out = np.empty((len(rows), cube[0] + 1, count, *cube[1:]))
    flat: list[Any] = [np.require(array, float, ["C", "W"]).reshape(-1, *shape) for array, shape in inputs]
    _run(*[rows, *flat, out])
    return np.moveaxis(out.reshape(*batch, *out.shape[1:]), -3, 0)


def advance(
    base: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, migration: Array, rate: Array | None = None
) -> Projection:
    """Run from `base` (..., sex, age) through the years, with migrants arriving and leaving on 31 December.

    Survival ratios `sx`, `mx`, `ax` and `migration` are shaped (..., year, sex, age), `asfr` (..., year, age from 0),
    and `srb` (..., year) is boys per girl. `rate`, shaped like `migration`, adds net migrants as a share of survivors.
    """
    population, *flows = _fields(len(fields(Projection)), base, sx, mx, ax, asfr, srb, migration, rate)
    return Projection(population, *(flow[..., 1:, :, :] for flow in flows))


def populations(base: Array, sx: Array, asfr: Array, srb: Array, migration: Array, rate: Array | None = None) -> Array:
    """The 1 January populations of `advance` alone, which are several times quicker for a large batch."""
    return _fields(1, base, sx, sx, sx, asfr, srb, migration, rate)[0]


def step(population: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, migration: Array) -> Projection:
    """`advance` by one year, on arrays without a year axis."""
    sx, mx, ax, migration = (array[..., None, :, :] for array in (sx, mx, ax, migration))
    result = advance(population, sx, mx, ax, asfr[..., None, :], np.asarray(srb)[..., None], migration)
    return Projection(*(array[..., -1, :, :] for array in vars(result).values()))


def project(base: Array, table: LifeTable, asfr: Array, srb: Array, migration: Array) -> Projection:
    """`advance` with the survival of life tables shaped (..., year, sex, age)."""
    return advance(base, survival_ratios(table), table.mx, table.ax, asfr, srb, migration)
