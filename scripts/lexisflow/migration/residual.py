"""Residual migration by age and sex between benchmarks, by cohort interpolation (WPP 2024 methodology, I.E)."""

from dataclasses import replace

import numpy as np

from lexisflow.core.ages import AGES, Array, group_of_age, sum_groups
from lexisflow.core.components import Components
from lexisflow.migration.benchmarks import Benchmark

# At the oldest ages a residual is an error of mortality or of stated age, not migration.
MIGRANT_AGES = np.interp(AGES, [80, 95], [1, 0])


def stock_residual(populations: Array, sx: Array, births: Array | float = 0.0) -> Array:
    """Net migrants (year, ..., age at its end): the next population less the survivors of this one and of `births`."""
    at_risk = np.empty_like(sx)
    at_risk[..., 0], at_risk[..., 1:] = births, populations[:-1, ..., :-1]
    at_risk[..., -1] += populations[:-1, ..., -1]
    return populations[1:] - sx * at_risk


def by_cohort(counts: Array, elapsed: float) -> Array:
    """Counts by age, `elapsed` of a year after a 1 January (or before it, if negative), by age on that day."""
    shifted = np.zeros_like(counts)
    if elapsed >= 0:
        shifted[..., :-1] = counts[..., 1:]
    else:
        shifted[..., 1:] = counts[..., :-1]
    return (1 - abs(elapsed)) * counts + abs(elapsed) * shifted


def accumulate(gap: Array, pace: Array) -> Array:
    """Persons (1 January, ..., age) who make up each cohort's final `gap`, at this `pace` (year) since its birth."""
    years, ages = len(pace), np.arange(gap.shape[-1])
    done = np.append(0, np.cumsum(pace))
    at_birth = done[np.maximum(years - 1 - ages, 0)]
    stocks = np.zeros((years + 1, *gap.shape))
    for t in range(1, years + 1):
        share = (done[t] - at_birth) / np.maximum(done[-1] - at_birth, 1e-12)
        stocks[t, ..., : max(len(ages) - (years - t), 0)] = (gap * share)[..., years - t :]
    return stocks


def gap_to(benchmark: Benchmark, populations: Array) -> Array:
    """Persons (sex, age) that a projection lacks. Five-year counts leave the projection's own cohorts their shares."""
    seen = benchmark.seen_in(populations) + 1e-9
    if benchmark.single_ages:
        return (benchmark.counts - seen) * MIGRANT_AGES
    fives = AGES[:96:5]
    ratio = sum_groups(benchmark.counts, fives) / sum_groups(seen + 1e-3, fives)
    return ((seen + 1e-3) * ratio[:, group_of_age(fives)] - seen) * MIGRANT_AGES


def meet_benchmark(components: Components, sx: Array, benchmark: Benchmark, pace: Array) -> Components:
    """With the migration that reproduces the benchmark, in the years with a `pace` up to its nearest 1 January."""
    end = round(benchmark.time)
    start = int(np.argmax(pace > 0))
    for _ in range(3):  # the migrants' own children change what is left
        gap = by_cohort(gap_to(benchmark, components.populations(sx)), benchmark.time - end)
        added = stock_residual(accumulate(gap, pace[start:end]), sx[start:end])
        migration = components.migration.copy()
        migration[start:end] += added * (pace[start:end, None, None] > 0)
        components = replace(components, migration=migration)
    return components


def previous_migration(model: Array, people: Array, sx: Array, usual: float) -> Array:
    """The `model` net migrants (year, sex, age), moved towards the ages that a previous revision's own figures imply.

    `people` are its mid-year populations and `sx` its survival ratios. Their residual also holds every error in those
    ratios, so it is believed only as far as migration at the `usual` rate outweighs a tenth of the deaths. Totals stay.
    """
    if len(people) < 3:
        return model
    between = stock_residual(people, np.sqrt(sx[1:] * sx[:-1]))
    between[..., :2] = between[..., 2:3]  # the births are not at hand
    # A year's migrants arrive on its last day, and so half in one mid-year count and half in the next.
    implied = np.pad((between[1:] + between[:-1]) / 2, [(1, 1), (0, 0), (0, 0)], "edge")
    blurred = np.pad((model[2:] + 2 * model[1:-1] + model[:-2]) / 4, [(1, 1), (0, 0), (0, 0)], "edge")
    change = (implied - blurred) * MIGRANT_AGES / (1 + (0.1 * (1 - sx) / usual) ** 2)
    weights = np.abs(change) + 1e-12
    change -= change.sum(axis=(1, 2), keepdims=True) * weights / weights.sum(axis=(1, 2), keepdims=True)
    return model + change
