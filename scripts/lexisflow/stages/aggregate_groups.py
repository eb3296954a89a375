"""Aggregates of every group, and the summary table of countries and groups."""

from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.aggregation import Estimates, drawn_counts, from_sums, indicators_with_bounds
from lexisflow.core.intervals import BOUNDS, pooled_factors, rate_bounds
from lexisflow.stages.job import Job, long_table
from lexisflow.tables.draws import read_ratios
from lexisflow.tables.estimates import read_country
from lexisflow.tables.summaries import countries_rows, indicator_rows

AT_ONCE = 30  # countries in memory


def _parts(job: Job, i: int) -> dict[str, Array]:
    """What one country adds to its groups."""
    estimates = read_country(job.inputs, i)
    ratios = read_ratios(job.inputs["draws"][2 * i : 2 * i + 2], job.config.uncertainty.draws)
    return vars(estimates) | drawn_counts(estimates, *ratios)


def _sums(job: Job, membership: Array, pool: ThreadPoolExecutor) -> dict[str, Array]:
    """Each part summed over the members of each group, with `membership` shaped (group, country)."""
    sums: dict[str, Array] = {}
    members = np.flatnonzero(membership.any(axis=0))

    def add(name: str, chunk: Array, parts: list[dict[str, Array]]) -> None:
        stacked = np.stack([part[name] for part in parts])
        total = np.tensordot(membership[:, chunk].astype(stacked.dtype), stacked, 1)
        sums[name] = np.add(total, sums.get(name, 0), out=total)

    for start in range(0, len(members), AT_ONCE):
        chunk = members[start : start + AT_ONCE]
        parts = list(pool.map(lambda i: _parts(job, i), chunk))
        for adding in [pool.submit(add, name, chunk, parts) for name in reversed(parts[0])]:
            adding.result()
    return sums


def _by_age(group: str, estimates: Estimates, limits: dict[str, Array], first_year: int) -> list[pa.Table]:
    cubes = vars(estimates) | {"asfr": np.stack([estimates.asfr, 0 * estimates.asfr], axis=1)}
    cubes |= {f"mx_{name}": values.astype(np.float32) for name, values in limits.items()}
    years = first_year + np.arange(len(estimates.population))
    return [
        long_table({"location": group, "sex": sex}, years, AGES, {name: cube[:, s] for name, cube in cubes.items()})
        for s, sex in enumerate(SEXES)
    ]


def whole_groups(job: Job) -> tuple[dict[str, list[str]], list[str]]:
    """The groups whose members are all in the run, and the others' names. A sum of some members would be wrong."""
    members = {group: list(rows.country) for group, rows in job.read("groups").groupby("group")}
    partial = [group for group, codes in members.items() if not set(codes) <= set(job.params["countries"])]
    return {group: codes for group, codes in members.items() if group not in partial}, partial


def run(job: Job) -> None:
    countries, first, (members, partial) = job.params["countries"], job.config.years.first, whole_groups(job)
    if partial:
        job.note("choice", f"Groups with members that are not in this run are left out: {'; '.join(partial)}")
    groups = list(members)
    membership = np.reshape([np.isin(countries, members[name]) for name in groups], (len(groups), len(countries)))

    def summarise(g: int) -> tuple[pa.Table, list[pa.Table]]:
        totals = {name: total[g] for name, total in sums.items()}
        estimates = from_sums(totals, len(members[groups[g]]))
        limits = rate_bounds(estimates.mx, pooled_factors(estimates.deaths, totals["drawn_deaths"]))
        variants = indicators_with_bounds(estimates, totals)
        return indicator_rows(groups[g], first, variants), _by_age(groups[g], estimates, limits, first)

    with ThreadPoolExecutor(job.params["threads"]) as pool:
        sums = _sums(job, membership, pool)
        found = list(pool.map(summarise, range(len(groups))))
        any_country = read_country(job.inputs, 0)
        no_rows = _by_age("", any_country, dict.fromkeys(BOUNDS, any_country.mx), first)[0].slice(0, 0)
        by_age = pa.concat_tables([no_rows, *(table for _, tables in found for table in tables)])
        writing = pool.submit(job.write, "aggregates", by_age)
        job.write("indicators", chain(countries_rows(job.inputs["indicators"]), (rows for rows, _ in found)))
        writing.result()
