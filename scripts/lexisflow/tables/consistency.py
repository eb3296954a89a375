"""Checks across the cells of a row, the rows of a table, and tables."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from lexisflow.errors import suggestion
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Tables
from lexisflow.tables.schemas import COUNTRY_SETTINGS, E0_CURVE_LIMITS, NUMERIC_SETTINGS, SETTING_NEEDS

COUNTRY_CODE = r"[A-Za-z0-9][A-Za-z0-9-]{1,19}"
DEEPEST_UNIT = 6
_INDICATOR_LIMITS = {"tfr": (0, 15), "srb": (0.5, 2), "1q0": (1e-6, 0.95), "5q0": (1e-6, 0.95), "e0": (1, 120)}


def check_locations(tables: Tables, skip_unknown: bool, problems: Problems) -> None:
    """Codes must be able to name files, and every table's countries must be in `locations`."""
    locations, groups = tables["locations"], tables["groups"]
    if locations.empty:
        problems.errors.append("the table `locations` has no rows")
    cause = "a code has 2 to 20 letters, digits or hyphens"
    problems.rows(locations, ~locations.country.str.fullmatch(COUNTRY_CODE), "country", cause)
    cause = "the code differs from another only by letter case"
    problems.rows(locations, locations.country.str.upper().duplicated(), "country", cause)
    orphan = locations.parent.notna() & ~locations.parent.isin(locations.country)
    problems.rows(locations, orphan, "parent", lambda row: f"{row.parent!r} is not in `locations`")
    above, parent_of = locations.parent, dict(locations[["country", "parent"]].values)
    for _ in range(DEEPEST_UNIT):
        above = above.map(parent_of)
    problems.rows(locations, above.notna(), "parent", f"the parents form a circle, or go over {DEEPEST_UNIT} levels up")
    problems.rows(groups, groups.group.isin(locations.country), "group", "a group cannot be named as a country's code")
    parents = pd.MultiIndex.from_arrays(
        [groups.group, groups.country.map(dict(locations[["country", "parent"]].values))]
    )
    twice = parents.isin(pd.MultiIndex.from_frame(groups[["group", "country"]]))
    problems.rows(groups, twice, "country", "its parent is in the group too, so it would be counted twice")

    ties = tables["ties"]
    stray = (ties.kind == "contiguous") & (~ties.other.isin(locations.country) | (ties.other == ties.country))
    problems.rows(ties, stray, "other", "a neighbour must be the code of another country in `locations`")

    def cause_of(row: pd.Series) -> str:
        return f"{row.country!r} is not in `locations`; add it there, or set extracts.unknown_countries to skip"

    for name, table in tables.items():
        if "country" in table and (unknown := ~table.country.isin(locations.country)).any():
            if skip_unknown:
                codes = ", ".join(sorted(table.country[unknown].unique()))
                problems.notes.append(
                    f"{name}: {unknown.sum():,} rows are skipped, for places not in `locations`: {codes}"
                )
            else:
                problems.rows(table, unknown, "country", cause_of)


def check_values(tables: Tables, crisis_types: Collection[str], problems: Problems) -> None:
    """What the limits of single columns cannot express."""
    for name, table in tables.items():
        if "age_start" in table:
            if (lost := table.age_start.isna() & (table.age_span > 0)).any() and name == "censuses":
                problems.notes.append(
                    f"censuses: {lost.sum()} rows have a span but no age, and count as of unknown age"
                )
            else:
                problems.rows(table, lost, "age_start", "the cell is empty; for an unknown age, empty age_span too")
            problems.rows(table, table.age_span == 0, "age_span", "a span is positive, or -1 for the open group")
            problems.rows(table, table.age_start.notna() & table.age_span.isna(), "age_span", "the cell is empty")
    child, crises, indicators = tables["child_mortality"], tables["crises"], tables["previous/indicators"]
    problems.rows(child, ~child.age_span.isin([1, 5]), "age_span", "the span must be 1 or 5")
    problems.rows(child, (child.q == 0) | (child.q == 1), "q", "an estimate must lie between 0 and 1, not on them")
    born = tables["children_ever_born"]
    problems.rows(born, born.died > born.born, "died", "more children have died than were born")
    problems.rows(born, born.born > 20 * born.women, "born", "over 20 children a woman; are both counts of persons?")

    types = {*crisis_types, *tables["standards/crisis_patterns"].type}
    advice = "has no age pattern, here or in standards/crisis_patterns"
    for table in (crises, tables["crises_by_age"]):
        problems.rows(
            table, ~table.type.isin(types), "type", lambda r: f"{r.type!r} {advice}{suggestion(r.type, types)}"
        )
        negative = (table.deaths < 0) & (table.type != "covid19")
        problems.rows(table, negative, "deaths", "only the excess of covid19 can be negative")

    for name, (low, high) in _INDICATOR_LIMITS.items():
        outside = (indicators.indicator == name) & ~indicators.value.between(low, high)
        cause = f"{name} must lie between {low:g} and {high:g}; is it per 100 or per 1,000?"
        problems.rows(indicators, outside, "value", cause)
    rates, covariates = tables["fertility_observations"], tables["covariates"]
    problems.rows(
        rates, rates.age_start.notna() & (rates.rate > 1), "rate", "a rate by age is per woman, not per 1,000"
    )
    unschooled = (covariates["name"] == "schooling") & ~covariates.value.between(0, 25)
    problems.rows(covariates, unschooled, "value", "schooling is in years, from 0 to 25")
    index = (covariates["name"].isin(["sdi", "island"])) & ~covariates.value.between(0, 1)
    problems.rows(covariates, index, "value", "sdi and island go from 0 to 1")
    fertility = tables["supplied/fertility"]
    problems.rows(fertility, ~fertility.age.between(10, 54) & (fertility.asfr > 0), "age", "mothers are aged 10 to 54")
    pattern = tables["previous/fertility_pattern"]
    outside = (pattern.age_start < 10) | (pattern.age_span < 0) | (pattern.age_start + pattern.age_span > 55)
    problems.rows(pattern, outside, "age_start", "the groups must be closed, and lie within ages 10 to 54")
    total = pattern.groupby(["country", "year_start"]).share.transform("sum")
    problems.rows(pattern, np.abs(total - 1) > 0.05, "share", "the shares of this country and period do not sum to 1")


def check_settings(settings: pd.DataFrame, problems: Problems) -> None:
    """The `settings` table: known names, allowed values, and one value each."""
    unknown = ~settings.setting.isin(COUNTRY_SETTINGS)
    problems.rows(
        settings,
        unknown,
        "setting",
        lambda row: f"{row.setting!r} is unknown{suggestion(row.setting, COUNTRY_SETTINGS)}",
    )
    for name, values in COUNTRY_SETTINGS.items():
        if values:
            wrong = (settings.setting == name) & ~settings.value.str.lower().isin(values)
            problems.rows(settings, wrong, "value", f"{name} takes one of {', '.join(values)}")
    numbers = pd.to_numeric(settings.value, errors="coerce")
    for name, (low, high) in NUMERIC_SETTINGS.items():
        wrong = (settings.setting == name) & ~numbers.between(low, high)
        problems.rows(settings, wrong, "value", f"{name} takes a number from {low:g} to {high:g}, with a decimal point")
    for name in E0_CURVE_LIMITS:
        lowest = numbers.where(settings.setting == f"e0_{name}_min").groupby(settings.country).transform("max")
        crossed = (settings.setting == f"e0_{name}_max") & (numbers < lowest)
        problems.rows(settings, crossed, "value", f"e0_{name}_max is below e0_{name}_min")
    for name, other in SETTING_NEEDS.items():
        alone = (settings.setting == name) & ~settings.country.isin(settings.country[settings.setting == other])
        problems.rows(settings, alone, "setting", f"{name} needs a row for {other} too")
    censuses = ["exclude_census", "use_census"]
    no_year = settings.setting.isin(censuses) & ~settings.value.str.fullmatch(r"[0-9]{4}")
    problems.rows(settings, no_year, "value", "a census is named by its year, such as 2011")
    twice = settings.duplicated(["country", "setting"]) & ~settings.setting.isin(
        ["exclude_source", "unbiased_source", "child_reference_source", *censuses]
    )
    problems.rows(settings, twice, "setting", "this country already has a value for this setting")
