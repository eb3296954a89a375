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
def _advance(people: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: float, flow: Array, out: Array) -> None:
    """One year for one population. `out` (field, sex, age) takes the fields of `Projection`."""
    last = people.shape[1] - 1
    after, births, deaths, exposure, applied, cut = out[0], out[1], out[2], out[3], out[4], out[5]
    for s in range(2):
        for x in range(1, last + 1):
            after[s, x] = people[s, x - 1] * sx[s, x]
        after[s, last] += people[s, last] * sx[s, last]
    born, girls = 0.0, 1 / (1 + srb)
    for x in range(last + 1):
        children = asfr[x] * (people[0, x] + after[0, x]) / 2 if 0 < x < last else 0.0
        births[0, x], births[1, x] = children * girls, children * (1 - girls)
        born += children
    for s in range(2):
        after[s, 0] = born * (1 - girls if s else girls) * sx[s, 0]
        # Annex B splits cohort deaths by separation factors and divides by mx. Written out, the rate cancels,
        # which leaves exposures defined where nobody dies.
        for x in range(last - 1):
            exposure[s, x] = ax[s, x] * people[s, x] + (1 - ax[s, x]) * after[s, x]
        open_deaths, a = (people[s, last - 1] + people[s, last]) * (1 - sx[s, last]), ax[s, last - 1]
        exposure[s, last - 1] = a * open_deaths + (1 - a) * after[s, last - 1]
        exposure[s, last] = (1 - a * mx[s, last - 1]) * open_deaths / mx[s, last]
        for x in range(last + 1):
            deaths[s, x] = exposure[s, x] * mx[s, x]
            applied[s, x] = max(flow[s, x], -after[s, x])
            cut[s, x] = applied[s, x] - flow[s, x]
            after[s, x] += applied[s, x]


@njit(cache=True, nogil=True)
def _run(
    rows: Array, base: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, flow: Array, out: Array
) -> None:
    """`rows` (member, input) says which row of each input a member of the batch uses."""
    for i in range(len(rows)):
        b, s, m, a, f, r, g = rows[i]
        for sex, age in np.ndindex(base.shape[1:]):
            out[i, 0, 0, sex, age] = base[b, sex, age]
        for t in range(srb.shape[1]):
            _advance(out[i, t, 0], sx[s, t], mx[m, t], ax[a, t], asfr[f, t], srb[r, t], flow[g, t], out[i, t + 1])


def advance(base: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, migration: Array) -> Projection:
    """Run from `base` (..., sex, age) through the years, with migrants arriving and leaving on 31 December.

    Survival ratios `sx`, `mx`, `ax` and `migration` are shaped (..., year, sex, age), `asfr` (..., year, age from 0),
    and `srb` (..., year) is boys per girl.
    """
    cube = (srb.shape[-1], *base.shape[-2:])
    inputs = [
        (base, cube[1:]),
        (sx, cube),
        (mx, cube),
        (ax, cube),
        (asfr, cube[::2]),
        (srb, cube[:1]),
        (migration, cube),
    ]
    if any(array.shape[-len(shape) :] != shape for array, shape in inputs) or cube[1] != 2:
        raise ValueError("the inputs of a projection must have the same years, sexes and ages")
    own = [array.shape[: -len(shape)] for array, shape in inputs]
    batch = np.broadcast_shapes(*own)
    rows = np.stack([np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), batch).ravel() for shape in own], 1)
    out = np.empty((len(rows), cube[0] + 1, len(fields(Projection)), *cube[1:]))
    flat: list[Any] = [np.require(array, float, ["C", "W"]).reshape(-1, *shape) for array, shape in inputs]
    _run(*[rows, *flat, out])
    population, *flows = np.moveaxis(out.reshape(*batch, *out.shape[1:]), -3, 0)
    return Projection(population, *(flow[..., 1:, :, :] for flow in flows))


def step(population: Array, sx: Array, mx: Array, ax: Array, asfr: Array, srb: Array, migration: Array) -> Projection:
    """`advance` by one year, on arrays without a year axis."""
    sx, mx, ax, migration = (array[..., None, :, :] for array in (sx, mx, ax, migration))
    result = advance(population, sx, mx, ax, asfr[..., None, :], np.asarray(srb)[..., None], migration)
    return Projection(*(array[..., -1, :, :] for array in vars(result).values()))


def project(base: Array, table: LifeTable, asfr: Array, srb: Array, migration: Array) -> Projection:
    """`advance` with the survival of life tables shaped (..., year, sex, age)."""
    return advance(base, survival_ratios(table), table.mx, table.ax, asfr, srb, migration)
