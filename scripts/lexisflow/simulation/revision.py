"""A whole simulated revision: ordinary input tables, and the truth that they came from."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array, abridged_starts, sum_groups
from lexisflow.core.ccmpp import Projection, populations, survival_ratios
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.core.series import mid_year, random_stream
from lexisflow.mortality.hiv import peak_prevalence
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.simulation.births import fertility_sources
from lexisflow.simulation.burden import burden
from lexisflow.simulation.kin import household_survey
from lexisflow.simulation.rows import by_sex_and_age, slow_error
from lexisflow.simulation.sources import Generator, Surveys, censuses, child_estimates, registration
from lexisflow.simulation.truth import Truth, build_truth

YEARS = np.arange(1950, 2024)
TRUTH_TABLES = (
    "previous/mortality",
    "previous/population",
    "previous/indicators",
    "previous/fertility_pattern",
    "crises",
    "hiv",
)
# The paper's four data situations, each with the SD of the log error in the previous revision's and in child mortality.
SITUATIONS = {"registration": 0.03, "surveys": 0.08, "sparse": 0.12, "hiv": 0.1}


def _tied_to_censuses(components: Components, mx: Array, truth: Truth, sd: float, rng: Generator) -> Projection:
    """As in a real revision, migration takes up the errors of the rest, so that the total is only this much wrong."""
    wanted = truth.result.population[1:].sum(axis=(1, 2)) * np.exp(slow_error(truth.years, sd, rng))
    migration, sx, people = components.migration.copy(), survival_ratios(life_table(mx, SEXES)), components.base
    for t, total in enumerate(wanted):
        now = slice(t, t + 1)
        people = populations(people, sx[now], components.asfr[now], components.srb[now], migration[now])[1]
        added = people * (total / people.sum() - 1) * (0.2 if t else 0)
        migration[t], people = migration[t] + added, people + added
    return replace(components, migration=migration).project(mx)


def _previous_revision(truth: Truth, sd: float, rng: Generator) -> dict[str, pd.DataFrame]:
    """A revision that got every component but the sex ratio somewhat wrong, and is consistent in itself."""
    years, true = truth.years, truth.components
    common = slow_error(years, sd, rng)
    error = np.stack([0.9 * common + 0.44 * slow_error(years, sd, rng) for _ in SEXES], axis=1)
    mx = truth.mx + truth.baseline * np.expm1(error[..., None] * np.interp(AGES, [60, 100], [1, 0]))
    asfr = true.asfr * np.exp(slow_error(years, sd / 2, rng))[:, None]
    base = true.base * np.exp(rng.normal(0, sd / 5))
    result = _tied_to_censuses(replace(true, base=base, asfr=asfr), mx, truth, sd / 4, rng.spawn(1)[0])
    periods, starts, table = np.arange(0, len(years), 5), abridged_starts(100), life_table(mx, SEXES)
    lengths = dict(zip(years[periods], np.diff([*periods, len(years)]), strict=True))
    rates = np.add.reduceat(table.regroup(starts).mx, periods) / np.reshape(list(lengths.values()), (-1, 1, 1))
    mortality = by_sex_and_age("year_start", years[periods], starts, "mx", rates)
    july = sum_groups(mid_year(result.population), AGES[:101])
    shares = np.add.reduceat(asfr[:, FERTILE_AGES].reshape(len(years), -1, 5).sum(axis=2), periods)
    pattern = pd.MultiIndex.from_product(
        [years[periods], FERTILE_AGES[::5]], names=["year_start", "age_start"]
    ).to_frame(index=False)
    pattern = pattern.assign(age_span=5, share=(shares / shares.sum(axis=1, keepdims=True)).ravel())
    annual = {"tfr": asfr.sum(axis=1), "srb": true.srb, "net_migration": result.net_migration.sum(axis=(1, 2))}
    annual |= {
        "1q0": table.q(0, 1).mean(axis=1),
        "5q0": table.q(0, 5).mean(axis=1),
        "e0": table.ex[..., 0].mean(axis=1),
    }
    both = pd.DataFrame({"year": years, "sex": "both", **annual}).melt(["year", "sex"], var_name="indicator")
    e0 = [
        pd.DataFrame({"year": years, "sex": sex, "indicator": "e0", "value": table.ex[:, s, 0]})
        for s, sex in enumerate(SEXES)
    ]
    return {
        "previous/mortality": mortality.assign(year_span=mortality.year_start.map(lengths)),
        "previous/population": by_sex_and_age("date", years + 0.5, AGES[:101], "population", july.round()),
        "previous/fertility_pattern": pattern.assign(year_span=pattern.year_start.map(lengths)),
        "previous/indicators": pd.concat([both, *e0]),
    }


def observe(truth: Truth, situation: str, rng: Generator) -> dict[str, pd.DataFrame]:
    """One country's input tables."""
    tables, surveys = _previous_revision(truth, SITUATIONS[situation], rng), Surveys(truth, rng)
    census_years = np.arange(1950 + rng.integers(10), 2023, 10)
    if situation == "registration":
        tables |= registration(truth, int(rng.choice([1950, 1950, 1950, 1960])), True, rng)
    elif situation == "sparse":
        census_years = census_years[-3::2]
        if rng.random() < 0.7:
            surveys.census(int(census_years[0]))
    else:
        if rng.random() < (0.8 if situation == "surveys" else 0.35):
            tables |= registration(truth, int(rng.integers(1955, 1990)), False, rng)
        for year in census_years[1:][rng.random(len(census_years) - 1) < 0.85]:
            surveys.census(int(year))
        for year in range(1986 + rng.integers(8), 2023, 6):
            surveys.siblings(year)
    if situation != "sparse" and rng.random() < 0.9:
        surveys.estimates()
    if situation in ("surveys", "hiv"):
        own = rng.spawn(1)[0]
        tables |= household_survey(truth, int(own.integers(1985, 2015)), own)
    return tables | {
        "mortality_observations": surveys.table_of_rows(),
        **censuses(truth, census_years, situation == "registration", rng),
        "child_mortality": child_estimates(truth, SITUATIONS[situation] / 2, rng),
        **fertility_sources(truth, situation, census_years, rng),
    }


def _true_indicators(truth: Truth) -> pd.DataFrame:
    free = life_table(truth.baseline, SEXES)
    values = {name: free.q(*ages) for name, ages in INDICATORS.items()}
    table = life_table(truth.mx, SEXES)
    values |= {"e0": table.ex[..., 0], "5q0": table.q(0, 5), "population": truth.result.population[:-1].sum(axis=-1)}
    asfr = truth.components.asfr
    whole = {"tfr": asfr.sum(axis=1), "srb": truth.components.srb}
    whole["mean_age_at_childbearing"] = asfr @ (AGES + 0.5) / whole["tfr"]
    series = [(sex, name, value[:, s]) for name, value in values.items() for s, sex in enumerate(SEXES)]
    series += [("both", name, value) for name, value in whole.items()]
    return pd.concat(
        pd.DataFrame({"sex": sex, "year": truth.years, "indicator": name, "value": value})
        for sex, name, value in series
    )


def _situation(truth: Truth, hiv: pd.DataFrame, rng: Generator) -> str:
    """HIV countries are those with an epidemic; of the rest, those with low child mortality register their deaths."""
    if peak_prevalence(hiv, truth.years) >= 0.01:
        return "hiv"
    if life_table(truth.baseline[len(truth.years) // 2], SEXES).q(0, 5).mean() < 0.035:
        return "registration"
    return "sparse" if rng.random() < 0.25 else "surveys"


def simulate_revision(
    world: Mapping[str, pd.DataFrame], patterns: pd.DataFrame, seed: int, situations: Mapping[str, str] | None = None
) -> dict[str, pd.DataFrame]:
    """Input tables by name, and `truth/indicators`, for a `world` of `locations`, `groups` and the `TRUTH_TABLES`.

    The adult indicators of the truth are crisis-free. Countries not in `situations` get one by rule.
    """
    positions = {name: world[name].groupby("country").indices for name in TRUTH_TABLES}
    parts = defaultdict(list)
    for country in world["locations"].country:
        rng = random_stream(seed, "simulation", country)
        given = {name: world[name].iloc[positions[name].get(country, [])] for name in TRUTH_TABLES}
        truth = build_truth(given, patterns, YEARS, rng)
        situation = (situations or {}).get(country) or _situation(truth, given["hiv"], rng)
        tables = observe(truth, situation, rng) | {
            "truth/indicators": _true_indicators(truth).assign(situation=situation)
        }
        tables |= burden(truth, given["hiv"], rng)
        for name, rows in tables.items():
            if len(rows):
                parts[name].append(rows.assign(country=country)[["country", *rows.columns]])
    passed_on = {name: world[name] for name in ("locations", "groups", "crises")}
    passed_on["hiv"] = world["hiv"].assign(source="simulated world: " + world["hiv"].source)
    return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()} | passed_on
