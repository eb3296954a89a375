"""Whether the tables hold enough to estimate each country: whole schedules, and a source for every component."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, abridged_starts
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Tables, in_blocks
from lexisflow.tables.schemas import SCHEMAS

_CHILDREN = ["child_observations", "children_ever_born", "microdata"]
# For each component, the tables of which a country must have one. `table:name` is an indicator.
_NEEDS = {
    "a base population": ["censuses", "previous/population", "supplied/base_population"],
    "mortality": ["child_mortality", "deaths", "previous/mortality", "supplied/mortality", *_CHILDREN],
    "fertility": ["fertility_observations", "births", "previous/indicators:tfr", "supplied/fertility", "microdata"],
}
_SUPPLIED = [name for name in SCHEMAS if name.startswith("supplied/")]
LOWEST_OPEN_AGE = 60


def _by_sex(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.sex != "both"] if "sex" in table and (table.sex == "both").any() else table


def countries_covered(name: str, table: pd.DataFrame) -> dict[str, list[str]]:
    """The countries that meet each need which this table answers."""
    covered = {}
    for need in sorted({*_SUPPLIED, *(need for needs in _NEEDS.values() for need in needs)}):
        source, _, indicator = need.partition(":")
        if source == name:
            rows = table[(table.indicator == indicator) & (table.sex == "both")] if indicator else table
            covered[need] = sorted(
                (
                    rows if name in ("births", "child_mortality", *_CHILDREN) or indicator else _by_sex(rows)
                ).country.unique()
            )
    return covered


def check_components(covered: Mapping[str, list[str]], countries: list[str], problems: Problems) -> None:
    """Every country has something to estimate each component from."""
    for component, needs in _NEEDS.items():
        if problems.damaged.isdisjoint(need.partition(":")[0] for need in needs) and (
            missing := sorted(set(countries).difference(*(covered[need] for need in needs)))
        ):
            listed = ", ".join(missing[:10]) + (f" and {len(missing) - 10} more" if len(missing) > 10 else "")
            tables = ", ".join(f"`{need}`".replace(":tfr`", "` (tfr)") for need in needs)
            problems.errors.append(f"Nothing gives {component} for {listed}: add rows to one of {tables}")


def _check_grid(table: pd.DataFrame, name: str, axes: dict[str, range | tuple[str, ...]], problems: Problems) -> None:
    """Every combination of `axes`, and of the ages from the lowest to the highest, must have a row."""
    for country, rows in table.groupby("country"):
        wanted = dict(axes)
        if "age" in rows:
            wanted["age"] = range(rows.age.min() if name == "supplied/fertility" else 0, rows.age.max() + 1)
        grid = pd.MultiIndex.from_product(list(wanted.values()), names=list(wanted))
        if len(missing := grid[~grid.isin(pd.MultiIndex.from_frame(rows[list(wanted)]))]):
            first = ", ".join(f"{axis} {value}" for axis, value in zip(wanted, missing[0], strict=True))
            more = f" (and {len(missing) - 1:,} more)" if len(missing) > 1 else ""
            problems.errors.append(f"{rows._file.iloc[0]}: {country} has no row for {first}{more}")


def check_supplied(tables: Tables, years: range, problems: Problems) -> None:
    """A supplied component covers every year, sex and age."""
    for name in _SUPPLIED:
        table, needed = tables[name], years[:1] if name == "supplied/base_population" else years
        _check_grid(table, name, {"year": needed} | ({"sex": SEXES} if "sex" in table else {}), problems)
        if unused := int((~table.year.isin(needed)).sum()):
            problems.notes.append(f"{name}: {unused:,} rows lie outside the years of this run and are not used")
    for name in ("supplied/mortality", "supplied/base_population"):
        table = tables[name]
        highest = table.groupby("country").age.transform("max")
        low = (table.age == highest) & (highest < LOWEST_OPEN_AGE)
        problems.rows(table, low, "age", f"the highest age is open, and must be at least {LOWEST_OPEN_AGE}")
        if "mx" in table:
            problems.rows(table, (table.age == 130) & (table.mx == 0), "mx", "the rate at 130+ must be positive")


def _check_partition(table: pd.DataFrame, owner: str, times: list[str], closed: bool, problems: Problems) -> None:
    """Each schedule's age groups follow on without gap or overlap, alike in all the schedules of one `owner`."""
    place, time = (
        pd.factorize(table[owner])[0],
        pd.factorize(table[times[0]])[0] if times else np.zeros(len(table), int),
    )
    dated = place * (time.max(initial=0) + 1) + time
    schedule = 2 * dated + ((table.sex == "male").to_numpy() if "sex" in table else 0)
    order = np.argsort(schedule * 200 + table.age_start.to_numpy(), kind="stable")
    schedule, start, span = schedule[order], table.age_start.to_numpy()[order], table.age_span.to_numpy()[order]
    first, last = schedule != np.roll(schedule, 1), schedule != np.roll(schedule, -1)
    first[:1], last[-1:] = True, True
    broken = np.empty(len(table), dtype=bool)
    broken[order] = np.where(last, (span == -1) == closed, start + span != np.roll(start, -1))
    broken[order] |= first & (start != 0) & (not closed)
    shape = "" if closed else ", from age 0 to an open group"
    problems.rows(table, broken, "age_start", f"the age groups must follow one another without gap or overlap{shape}")
    if not broken.any():
        dates = np.bincount(pd.unique(dated) // (time.max(initial=0) + 1))
        cell = place * 200 + table.age_start.to_numpy()
        uneven = np.bincount(cell)[cell] != dates[place] * (2 if "sex" in table else 1)
        problems.rows(table, uneven, "age_start", f"this age group must be given for every date and sex of its {owner}")


def _check_families(table: pd.DataFrame, problems: Problems) -> None:
    """The sexes' tables have different life expectancies, so they are paired by rank."""
    rank = table.groupby(["family", "sex"]).e0.rank(method="dense")
    _check_partition(table.assign(level=rank), "family", ["level"], False, problems)
    alone = rank.groupby(table.family).transform("max") == 1
    problems.rows(table, alone, "e0", "a family needs tables at two or more levels of e0")
    taken = table.family.str.lower().isin(["logquad", "hiv"])
    problems.rows(table, taken, "family", "logquad and hiv are the names of other models")


def _check_overlaps(table: pd.DataFrame, problems: Problems) -> None:
    """A total beside its parts would be counted twice."""
    for sex in SEXES:
        rows = table[table.sex.isin([sex, "both"])].sort_values("age_start", kind="stable")
        end = rows.age_start + rows.age_span.mask(rows.age_span < 0, 999)
        overlap = rows.age_start < end.groupby([rows.country, rows.year, rows.type]).shift()
        problems.rows(rows, overlap, "age_start", f"the group overlaps another of the same crisis, for {sex}s")


def check_schedules(tables: Tables, problems: Problems) -> None:
    """The previous revision and the standards are used as whole schedules, so they cannot be ragged."""
    mortality, population = _by_sex(tables["previous/mortality"]), _by_sex(tables["previous/population"])
    logquad = _by_sex(tables["standards/logquad"]).assign(standard="logquad")
    _check_partition(mortality, "country", ["year_start"], False, problems)
    for block in in_blocks(population):
        _check_partition(block, "country", ["date"], False, problems)
    _check_partition(tables["previous/fertility_pattern"], "country", ["year_start"], True, problems)
    _check_partition(tables["standards/crisis_patterns"], "type", [], False, problems)
    for name in ("hiv_deaths", "disability"):
        _check_partition(tables[name], "country", ["year"], False, problems)
    _check_partition(logquad, "standard", [], False, problems)
    families = _by_sex(tables["standards/model_life_tables"])
    _check_families(families, problems)
    _check_overlaps(tables["crises_by_age"], problems)
    for table in (mortality, population, logquad, families):
        low = (table.age_span == -1) & (table.age_start < LOWEST_OPEN_AGE + 5)
        problems.rows(table, low, "age_start", f"the open group must start at {LOWEST_OPEN_AGE + 5} or above")
    single = mortality.groupby("country").age_span.transform("max") == 1
    for table in (mortality[~single], logquad):
        odd = ~table.age_start.isin(abridged_starts(130))
        odd |= (table.age_span > 0) & (table.age_span != table.age_start.map({0: 1, 1: 4}).fillna(5))
        problems.rows(table, odd, "age_span", "the age groups must be 0, 1-4, 5-9, ...")
    patterns = tables["standards/crisis_patterns"]
    flat = patterns.groupby("type").relative_rate.transform("max") == 0
    problems.rows(patterns, flat, "relative_rate", "a pattern needs a positive rate at some age")
