"""Completeness by five death distribution methods, and intercensal survival, for each pair of a country's censuses."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array, group_of_age, sum_groups
from lexisflow.core.life_table import life_table
from lexisflow.indirect.death_distribution import Pair, projected_completeness
from lexisflow.indirect.synthesis import child_completeness
from lexisflow.migration.benchmarks import Benchmark
from lexisflow.migration.patterns import distribute
from lexisflow.mortality.indicators import hazard_of
from lexisflow.mortality.registered import covers_all_ages, rows_by
from lexisflow.mortality.under_five import EARLY_INFANT_DEATHS
from lexisflow.stages.child_observations import under_five_totals
from lexisflow.stages.job import Job
from lexisflow.stages.priors import used_censuses

SHORTEST_GAP, LOWEST_OPEN_AGE, HIGHEST_OPEN_AGE = 3, 65, 95
LEAST_YEARS = 0.4  # of those between the censuses, that must have deaths by age
LEAST_PEOPLE = 20  # in every five-year group
PLAUSIBLE = (0.02, 2)
METHODS = ("ggb", "seg", "ggb_seg", "ccmpp", "ccmpp_free_migration")
SURVIVAL = ((15, 45), (60, 15))
COLUMNS = {"sex": "str", "method": "str", "age": float, "completeness": float, "q": float, "reason": "str"}
COLUMNS |= {"first_census": float, "second_census": float}
Row = tuple[str, str, float, float, float, str]


@dataclass(frozen=True)
class Interval:
    """Two censuses, and between them the means (sex, age) of the population, known net migrants and expected rates."""

    first: Benchmark
    second: Benchmark
    open_age: int
    population: Array
    migrants: Array
    mx: Array

    @property
    def years(self) -> float:
        return self.second.time - self.first.time

    def pairs(self, mx: Array, open_age: int) -> list[Pair]:
        """For each sex, under the death rates `mx`."""
        parts = self.first.counts, self.second.counts, mx * self.population, self.migrants
        by_sex = np.stack([sum_groups(part, AGES[: open_age + 1 : 5]) for part in parts], axis=1)
        return [Pair(first, second, deaths, moved, self.years) for first, second, deaths, moved in by_sex]

    def highest_age(self, given: int) -> int:
        """The open age: no higher than the data's, and with enough people above it."""
        counts = np.minimum(self.first.counts, self.second.counts).min(axis=0)
        enough = np.minimum.accumulate(sum_groups(counts, AGES[::5])) >= LEAST_PEOPLE
        return min(5 * (min(given, self.open_age, HIGHEST_OPEN_AGE) // 5), 5 * int(enough.sum()) - 5)


def _registered_rates(series: list[list[Array]], expected: Array, mx: Array) -> tuple[Array, int]:
    """`mx` scaled in five-year groups to the deaths of some years, in which `expected` (year, sex, age) are due."""
    flat = [rows for pair in series for rows in pair]
    starts = np.array([age for age in AGES[::5] if all(age in rows[:, 0] for rows in flat)])
    counts = np.reshape(
        [np.add.reduceat(r[:, 2], np.searchsorted(r[:, 0], starts)) for r in flat], (-1, 2, len(starts))
    )
    ratio = counts.sum(axis=0) / sum_groups(expected.sum(axis=0), starts)
    return mx * np.maximum(ratio, 1e-6)[:, group_of_age(starts)], starts[-1]


def _completeness(job: Job, interval: Interval, mx: Array, open_age: int) -> Iterator[Row]:
    trims, pairs = job.config.census_pairs.trims, interval.pairs(mx, open_age)
    # Where the ages end early, a trim keeps at least three groups.
    first = {name: (min(low, open_age - 15), min(high, open_age - 5)) for name, (low, high) in dict(trims).items()}
    counts = interval.first.counts, interval.second.counts, mx, interval.migrants, interval.years
    projected = [
        projected_completeness(*counts, AGES[max(first[name][0], 20) : first[name][1] + 6 : 5], name != "ccmpp")
        for name in METHODS[3:]
    ]
    for s, (sex, pair) in enumerate(zip(SEXES, pairs, strict=True)):
        balance = pair.growth_balance(first["ggb"])[0]
        evened = pair.evened(first["ggb_seg"])
        # Life expectancy at the open age comes from the registered rates, corrected as growth balance finds.
        open_ex = life_table(mx[s] / np.clip(np.nan_to_num(balance, nan=1), *PLAUSIBLE), sex).ex[open_age]
        open_ex = np.clip(open_ex, *life_table(interval.mx[s], sex).ex[open_age] * np.array([0.8, 1.2]))
        by_age = {"seg": pair.extinct_generations(open_ex), "ggb_seg": evened.extinct_generations(open_ex)}
        means = [values[pair.within(first[name])].mean() for name, values in by_age.items()]
        values = np.array([balance, *means, *(found[s] for found in projected)])
        plausible = (values >= PLAUSIBLE[0]) & (values <= PLAUSIBLE[1])
        for method, value, rank, fits in zip(METHODS, values, values.argsort().argsort(), plausible, strict=True):
            reason = "the highest or lowest of the five" if rank in (0, 4) else "" if fits else "implausible"
            yield sex, method, np.nan, value, np.nan, reason
        for name, values in by_age.items():
            yield from ((sex, name, 5.0 * g, value, np.nan, "one age group") for g, value in enumerate(values))


def _unfit(job: Job, interval: Interval, moved: float) -> str:
    limits = job.config.census_pairs
    faults = {
        f"the censuses are over {limits.longest_gap:g} years apart": interval.years > limits.longest_gap,
        f"net migration is {moved:+.1%} a year": abs(moved) > limits.max_migration,
        "a census has only broad age groups": "broad" in (interval.first.grade, interval.second.grade),
        f"the ages end below {LOWEST_OPEN_AGE}, or too few people reach it": interval.highest_age(130)
        < LOWEST_OPEN_AGE,
    }
    return next((fault for fault, found in faults.items() if found), "")


def _spaced(censuses: list[Benchmark]) -> list[Benchmark]:
    """Of annual registers, those far enough apart for the methods."""
    kept: list[Benchmark] = []
    for census in censuses:
        if census.time >= 0 and (not kept or census.time - kept[-1].time >= SHORTEST_GAP):
            kept.append(census)
    return kept


def _pair_rows(job: Job, chosen: pd.DataFrame, population: Array) -> Iterator[tuple]:
    mx: Array = np.sum(job.cubes("previous", "mx", "crisis_mx"), axis=0)
    moved, known = job.cubes("denominators", "net_migration", "prior_migration")
    known = distribute(
        known.sum(axis=(1, 2)) * job.config.census_pairs.migration, "family", job.read("families"), population
    )
    deaths = rows_by(chosen, ["sex", "year"], ["age_start", "age_span", "deaths"])
    deaths = {key: rows for key, rows in deaths.items() if covers_all_ages(*rows.T[:2])}
    open_ages = (
        job.read("census_steps").query("step == 'unknown_ages' and age_span == -1").groupby("date").age_start.min()
    )
    for first, second in pairwise(_spaced(used_censuses(job))):
        dates = job.years[0] + first.time, job.years[0] + second.time
        weights: Array = np.diff(np.clip(np.arange(len(job.years) + 1), first.time, second.time)) / (
            second.time - first.time
        )
        open_age = min(open_ages.iloc[np.abs(open_ages.index - date).argmin()] for date in dates)
        interval = Interval(first, second, open_age, *(np.tensordot(weights, x, 1) for x in (population, known, mx)))
        unfit = _unfit(job, interval, weights @ moved.sum(axis=(1, 2)) / interval.population.sum())
        rows: list[Row] = [(sex, "all", np.nan, np.nan, np.nan, unfit) for sex in SEXES if unfit]
        if not unfit:
            top = interval.highest_age(130)
            for sex, pair in zip(SEXES, interval.pairs(interval.mx, top), strict=True):
                rows += [
                    (sex, "intercensal_survival", a, np.nan, pair.survival(a, n), "")
                    for a, n in SURVIVAL
                    if a + n < top
                ]
            at = [t for t in np.flatnonzero(weights) if all((sex, job.years[t]) in deaths for sex in SEXES)]
            reason = "too few of the years between them have deaths by age"
            if weights[at].sum() >= LEAST_YEARS:
                series = [[deaths[sex, job.years[t]] for sex in SEXES] for t in at]
                rates, open_age = _registered_rates(series, (mx * population)[at], interval.mx)
                reason = f"the ages of deaths end below {LOWEST_OPEN_AGE}" * int(open_age < LOWEST_OPEN_AGE)
                rows += [] if reason else _completeness(job, interval, rates, interval.highest_age(open_age))
            rows += [(sex, "death_distribution", np.nan, np.nan, np.nan, reason) for sex in SEXES if reason and deaths]
        yield from ((*row, *dates) for row in rows)


def run(job: Job) -> None:
    deaths, (population,) = job.read("deaths"), job.cubes("denominators", "population")
    rows = pd.DataFrame(_pair_rows(job, deaths[deaths.chosen], population), columns=list(COLUMNS)).astype(COLUMNS)
    for row in rows[rows.method == "all"].drop_duplicates("first_census").itertuples():
        job.note(
            "choice",
            f"The censuses of {int(row.first_census)} and {int(row.second_census)} are not compared: {row.reason}",
        )
    registered = under_five_totals(deaths, "deaths", job.years).sum(axis=(1, 2))
    child, at = job.read("child"), np.isfinite(registered)
    q1, q5 = (hazard_of(child[name].to_numpy()).reshape(len(SEXES), -1).T for name in ("q1", "q5"))
    infants = q1 * (1 + EARLY_INFANT_DEATHS * q1) * population[..., 0]
    expected = (infants + (q5 - q1) * population[..., 1:5].mean(axis=-1)).sum(axis=1)
    children = {
        "date": job.years + 0.5,
        "completeness": child_completeness(job.years[at], registered[at], expected[at], job.years),
    }
    rows = rows.assign(
        date=(rows.first_census + rows.second_census) / 2, used=rows.method.isin(METHODS) & (rows.reason == "")
    )
    children_rows = pd.DataFrame(children).assign(
        sex="both", method="child", used=False, reason="" if at.any() else "assumed"
    )
    job.write_by_sex("pairs", pd.concat([rows, children_rows], ignore_index=True))
