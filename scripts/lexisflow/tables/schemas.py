"""The input tables: their columns, limits and keys."""

import math
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Column:
    """`optional` columns may be absent or empty, `nullable` ones only empty. `unit` explains a value above `high`."""

    name: str
    kind: Literal["text", "integer", "number"] = "number"
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    choices: tuple[str, ...] = ()
    optional: bool = False
    nullable: bool = False


@dataclass(frozen=True)
class Schema:
    """No two rows may agree in all of `key`."""

    columns: tuple[Column, ...]
    key: tuple[str, ...]


def _text(name: str, *choices: str) -> Column:
    return Column(name, "text", choices=choices)


def _optional(column: Column) -> Column:
    return replace(column, optional=True)


def _nullable(column: Column) -> Column:
    return replace(column, nullable=True)


def _fraction(name: str) -> Column:
    return Column(name, low=0, high=1, unit="it must be a fraction, not a percentage or a value per 1,000")


def _count(name: str) -> Column:
    return Column(name, low=0, high=2e10)


def _table(key: list[Column], *values: Column) -> Schema:
    return Schema((*key, *values), tuple(column.name for column in key))


SOURCE_TYPES = ("crvs", "srs", "census", "dhs", "survey", "panel", "estimate")

_PER_PERSON = "it must be per person-year, not per 1,000"
COUNTRY, SOURCE = _text("country"), _text("source")
SEX, ANY_SEX = _text("sex", "female", "male"), _text("sex", "female", "male", "both")
YEAR, DATE = Column("year", "integer", 1500, 2300), Column("date", low=1500, high=2300)
PERIOD = [replace(YEAR, name="year_start"), Column("year_span", "integer", 1, 50)]
AGE = Column("age", "integer", 0, 130)
AGES = [replace(AGE, name="age_start"), Column("age_span", "integer", -1, 131)]
AGES_OR_UNKNOWN = [_nullable(column) for column in AGES]
MX = Column("mx", low=0, high=10, unit=_PER_PERSON)
SRB = Column("srb", low=0.5, high=2, unit="it must be boys per girl")
SOURCE_TYPE = _text("source_type", *SOURCE_TYPES)
SERIES = _optional(_text("series"))
PLACES = ("subregion", "continent", "gbd_region", "gbd_super_region", "parent")

SCHEMAS = {
    "locations": _table(
        [COUNTRY],
        _text("name"),
        _text("region"),
        _optional(Column("m49", "integer", 0)),
        *(_optional(_text(name)) for name in PLACES),
    ),
    "groups": _table([_text("group"), COUNTRY]),
    "ties": _table([COUNTRY, _text("kind", "contiguous", "coloniser"), _text("other")]),
    "settings": _table([COUNTRY, _text("setting"), _text("value")], _optional(_text("reason"))),
    "deaths": _table(
        [COUNTRY, YEAR, ANY_SEX, SOURCE, SERIES, _optional(_text("status", "final", "provisional")), *AGES_OR_UNKNOWN],
        _count("deaths"),
    ),
    "exposures": _table([COUNTRY, YEAR, ANY_SEX, SOURCE, *AGES_OR_UNKNOWN], _count("population")),
    "empirical_life_tables": _table(
        [COUNTRY, YEAR, ANY_SEX, SOURCE, *AGES], _nullable(_fraction("qx")), _optional(Column("ax", low=0, high=100))
    ),
    "completeness": _table([COUNTRY, YEAR, ANY_SEX, SOURCE], replace(_fraction("completeness"), high=3)),
    "mortality_observations": _table(
        [],
        *(COUNTRY, DATE, ANY_SEX, *AGES, _fraction("q"), _optional(_fraction("se"))),
        *(SOURCE_TYPE, _text("method"), SOURCE),
        _optional(Column("recall_lag", low=0, high=100)),
    ),
    "orphanhood": _table(
        [],
        *(
            COUNTRY,
            DATE,
            _text("parent", "mother", "father"),
            replace(ANY_SEX, name="respondent_sex"),
            *AGES_OR_UNKNOWN,
        ),
        *(
            _nullable(Column("proportion_alive")),
            SOURCE_TYPE,
            SOURCE,
            SERIES,
            _optional(Column("parent_age", low=18, high=50)),
        ),
    ),
    "widowhood": _table(
        [COUNTRY, DATE, SOURCE, replace(SEX, name="respondent_sex"), *AGES],
        *(_fraction("proportion_alive"), Column("smam_female", low=12, high=40), Column("smam_male", low=12, high=40)),
        SOURCE_TYPE,
    ),
    "household_deaths": _table(
        [COUNTRY, DATE, SOURCE, ANY_SEX, *AGES_OR_UNKNOWN],
        *(_count("deaths"), _count("population"), _optional(Column("months", low=1, high=120)), SOURCE_TYPE),
    ),
    "children_ever_born": _table([COUNTRY, DATE, SOURCE, *AGES], *map(_count, ("women", "born", "died")), SOURCE_TYPE),
    "child_observations": _table(
        [],
        *(COUNTRY, DATE, ANY_SEX, _text("indicator", "5q0", "1q0", "neonatal", "early_neonatal"), _fraction("q")),
        *(_optional(_fraction("se")), SOURCE_TYPE, _text("method"), SOURCE),
    ),
    # The list of the files below microdata/, whose records are read in place.
    "microdata": _table([COUNTRY, SOURCE, _text("file")], _text("checksum")),
    "child_mortality": _table(
        [COUNTRY, YEAR, ANY_SEX, Column("age_span", "integer", 1, 5), SOURCE],
        _fraction("q"),
        _optional(_fraction("lower")),
        _optional(_fraction("upper")),
    ),
    "hiv": _table(
        [COUNTRY, YEAR, ANY_SEX, SOURCE],
        replace(_fraction("prevalence"), high=0.6),
        _optional(_fraction("art_coverage")),
    ),
    "hiv_deaths": _table([COUNTRY, YEAR, SEX, *AGES], Column("rate", low=0, high=0.5, unit=_PER_PERSON)),
    "disability": _table([COUNTRY, YEAR, SEX, *AGES], Column("rate", low=0, high=1, unit=_PER_PERSON)),
    "crises": _table(
        [COUNTRY, YEAR, _text("type")], Column("deaths"), _optional(Column("lower")), _optional(Column("upper"))
    ),
    "crises_by_age": _table([COUNTRY, YEAR, _text("type"), ANY_SEX, *AGES], Column("deaths")),
    "censuses": _table(
        [],
        COUNTRY,
        DATE,
        ANY_SEX,
        *AGES_OR_UNKNOWN,
        _count("population"),
        SOURCE,
        _optional(_text("concept")),
        _optional(replace(_fraction("coverage"), low=0.01)),
    ),
    "census_errors": _table([], COUNTRY, YEAR, replace(_fraction("net_error"), low=-0.9)),
    "fertility_observations": _table(
        [],
        *(COUNTRY, DATE, *map(_optional, AGES), Column("rate", low=0, high=25, unit=_PER_PERSON)),
        *(_optional(Column("se", low=0)), SOURCE_TYPE, _text("method"), SOURCE),
    ),
    "births": _table([COUNTRY, YEAR, _optional(ANY_SEX), SOURCE, *map(_optional, AGES)], _count("births")),
    "birth_completeness": _table([COUNTRY, YEAR, SOURCE], replace(_fraction("completeness"), high=3)),
    "sex_ratios": _table(
        [],
        *(COUNTRY, DATE, SRB, _optional(Column("se", low=0, high=1)), _optional(Column("births", low=1))),
        *(SOURCE_TYPE, SOURCE),
    ),
    "migration_flows": _table([COUNTRY, YEAR, SOURCE], Column("net_migration")),
    "refugees": _table([COUNTRY, YEAR], _optional(_count("hosted")), _optional(_count("abroad"))),
    "covariates": _table([COUNTRY, YEAR, _text("name")], Column("value")),
    "previous/mortality": _table([COUNTRY, *PERIOD, ANY_SEX, *AGES], MX),
    "previous/population": _table([COUNTRY, DATE, ANY_SEX, *AGES], _count("population")),
    "previous/indicators": _table([COUNTRY, YEAR, ANY_SEX, _text("indicator")], Column("value")),
    "previous/fertility_pattern": _table([COUNTRY, *PERIOD, *AGES], _fraction("share")),
    "standards/model_life_tables": _table([_text("family"), ANY_SEX, Column("e0", low=0), *AGES], MX),
    "standards/logquad": _table([ANY_SEX, *AGES], *map(Column, "abcv")),
    "standards/mortality_decline": _table([ANY_SEX, Column("e0", low=0), *AGES], Column("rho")),
    "standards/migration_families": _table(
        [_text("family"), _text("direction", "in", "out"), SEX, *AGES], _fraction("share")
    ),
    "standards/crisis_patterns": _table([_text("type"), SEX, *AGES], Column("relative_rate", low=0)),
    "supplied/base_population": _table([COUNTRY, YEAR, SEX, AGE], _count("population")),
    "supplied/mortality": _table([COUNTRY, YEAR, SEX, AGE], MX),
    "supplied/fertility": _table([COUNTRY, YEAR, AGE], Column("asfr", low=0, high=1, unit=_PER_PERSON)),
    "supplied/sex_ratio": _table([COUNTRY, YEAR], SRB),
    "supplied/migration": _table([COUNTRY, YEAR, SEX, AGE], Column("net_migration")),
}

E0_CURVE_LIMITS: dict[str, tuple[float, float]] = {
    "delta1": (0.5, 100),
    "delta2": (30.9, 100),
    "delta3": (9.1, 50),
    "delta4": (14.7, 100),
}
E0_CURVE_LIMITS |= {"k": (0, 2), "z": (0, 0.1306)}
# Rows of the `settings` table that take a number, with its limits.
NUMERIC_SETTINGS = {
    **{f"e0_{name}_{end}": limits for name, limits in E0_CURVE_LIMITS.items() for end in ("min", "max")},
    **{f"migration_{name}": (1500, 2300) for name in ("from", "to", "baseline_year", "target_year")},
    "migration_return_share": (0, 1),
    "migration_target_rate": (-0.1, 0.1),
}
# Settings that mean nothing without another.
SETTING_NEEDS = {"migration_return_share": "migration_baseline_year", "migration_target_year": "migration_target_rate"}
# Rows of the `settings` table: the values that each takes, or nothing where it takes any text.
COUNTRY_SETTINGS = {
    "anchor_to_previous": ("true", "false"),
    "exclude_source": (),
    "unbiased_source": (),
    "child_reference_source": (),
    "subnational": ("rake", "sum", "none"),
    "child_mortality": ("supplied", "estimated"),
    "exclude_census": (),
    "use_census": (),
    "census_smoothing": (
        *("none", "feeney", "moving_average", "united_nations"),
        *("carrier_farrag", "karup_king_newton", "arriaga", "strong"),
    ),
    "migration_method": ("auto", "totals", "residual", "bayesian"),
    "migration_pattern": ("family", "male_labour", "female_labour", "population"),
    "model_life_table": (
        *("logquad", "hiv", "cd_west", "cd_north", "cd_south", "cd_east"),
        *("un_general", "un_latin_american", "un_chilean", "un_south_asian", "un_far_eastern"),
    ),
    "model_match": ("e0", "5q0", "5q0+45q15", "1q0+5q0+45q15"),
    "mortality_route": ("empirical", "model"),
    "smoothing": ("none", "moving_average_3", "moving_average_5", "moving_average_7", "age_period", "topals"),
    "old_age_method": (
        *("gompertz", "makeham", "coale_guo", "kannisto", "coherent_kannisto"),
        *("later_tables", "logquad", "15q60", "none"),
    ),
    "old_age_from": ("70", "75", "80", "85", "90", "95", "100"),
    "mortality_projection": ("lee_carter", "pattern_of_decline", "model_life_table"),
    "fertility_pattern_projection": ("converging", "constant"),
    "migration_limits": ("own", "world", "both"),
    **dict.fromkeys(NUMERIC_SETTINGS, ()),
}
