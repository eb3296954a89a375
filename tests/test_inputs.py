"""Invalid tables and settings are refused with their place and cause."""

import re

import pandas as pd
import pytest

from lexisflow.errors import InputError
from lexisflow.tables import reading
from lexisflow.tables.extracts import split_inputs
from lexisflow.tables.inputs import load_inputs
from lexisflow.workflow.config import load_config
from running import write_tables


@pytest.fixture(scope="module")
def rwanda(three_countries):
    tables = {name: table[table.country == "RWA"] for name, table in three_countries.items()}
    tables["deaths"] = three_countries["deaths"][:60].assign(country="RWA")
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def load(folder, tables, **settings):
    return load_inputs(write_tables(folder, tables), load_config(settings))


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("deaths", "deaths", "many", "column deaths: 'many' is not a number"),
        ("deaths", "deaths", "inf", "column deaths: 'inf' is not a number"),
        ("deaths", "deaths", "", "column deaths: the cell is empty"),
        ("deaths", "year", "1990.5", "column year: '1990.5' is not a whole number"),
        ("deaths", "sex", "other", "column sex: 'other' is not one of female, male, both"),
        ("deaths", "country", "QQQ", "column country: 'QQQ' is not in `locations`"),
        ("deaths", "age_span", "0", "column age_span: a span is positive"),
        ("mortality_observations", "q", "215", "column q: '215' is above 1; it must be a fraction"),
        ("hiv", "prevalence", "12.5", "not a percentage"),
        ("previous/mortality", "mx", "35", "not per 1,000"),
        ("previous/mortality", "age_span", "3", "without gap or overlap"),
        ("previous/indicators", "value", "6500", "tfr must lie between"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, rwanda, table, column, value, cause):
    rows = rwanda[table].astype({column: object})
    rows.loc[3, column] = value
    with pytest.raises(InputError, match=re.escape(f"{table}.csv, row 5, ") + ".*" + re.escape(cause)):
        load(tmp_path, rwanda | {table: rows})


def test_a_row_given_twice_names_both_places(tmp_path, rwanda):
    with pytest.raises(InputError, match=r"deaths\.csv, row 4, .* duplicate of deaths/more\.csv, row 2"):
        load(tmp_path, rwanda | {"deaths/more": rwanda["deaths"][2:3]})


def test_problems_in_several_tables_are_listed_together(tmp_path, rwanda):
    broken = {"deaths": rwanda["deaths"].rename(columns={"deaths": "count"}), "hiv": rwanda["hiv"].assign(year="x")}
    broken["settings"] = pd.DataFrame({"country": ["RWA"], "setting": "migration_patern", "value": "family"})
    with pytest.raises(InputError) as error:
        load(tmp_path, rwanda | broken)
    for part in ("column deaths: the column is missing", "more such rows", "did you mean 'migration_pattern'"):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (["locations"], "no table `locations`"),
        (
            ["previous/mortality", "child_mortality", "deaths", "children_ever_born"],
            "Nothing gives mortality for RWA: .*`supplied/mortality`",
        ),
    ],
)
def test_a_missing_table_says_what_needs_it(tmp_path, rwanda, missing, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, {name: table for name, table in rwanda.items() if name not in missing})


def test_a_supplied_table_must_be_whole(tmp_path, rwanda):
    srb = pd.DataFrame({"country": "RWA", "year": [year for year in range(1950, 2024) if year != 1987], "srb": 1.03})
    with pytest.raises(InputError, match="RWA has no row for year 1987"):
        load(tmp_path, rwanda | {"supplied/sex_ratio": srb})


def test_a_crisis_needs_a_pattern_which_the_user_can_give(tmp_path, rwanda):
    tables = rwanda | {"crises": rwanda["crises"].assign(type="volcano")}
    with pytest.raises(InputError, match="'volcano' has no age pattern"):
        load(tmp_path, tables)
    pattern = pd.DataFrame(
        {"type": "volcano", "sex": ["female", "male"], "age_start": 0, "age_span": -1, "relative_rate": 1}
    )
    assert load(tmp_path, tables | {"standards/crisis_patterns": pattern}).countries == ["RWA"]


def test_what_is_ignored_is_noted(tmp_path, rwanda):
    extra = {"death": rwanda["deaths"], "deaths/abroad": rwanda["deaths"].assign(country="QQQ", sorce="x")}
    notes = "\n".join(load(tmp_path, rwanda | extra, extracts={"unknown_countries": "skip"}).notes)
    for part in ("close to the table 'deaths'", "'sorce' is ignored", "60 rows are skipped"):
        assert part in notes


def test_the_real_revision_is_valid(shared):
    assert len(load_inputs(shared / "revision", load_config()).countries) == 235


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"input": "x"}, "did you mean 'inputs'"),
        ({"mortality.engine": "other"}, "'mortality.engine' is 'other'"),
        ({"years": {"last_estimate": 1940}}, "first must come before"),
        ({"crvs": {"complete_from": 95}}, "'crvs.complete_from' is 95"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_config(settings)


def test_settings_merge_over_the_defaults():
    config = load_config({"countries": "SWE, NOR", "mortality": {"anchor_to_previous": "false"}})
    assert (config.countries, config.mortality.anchor_to_previous, config.mortality.draws) == (
        ["SWE", "NOR"],
        False,
        10_000,
    )


def test_tables_too_long_to_take_at_once_give_the_same_extracts_and_errors(tmp_path, three_countries, monkeypatch):
    def extracts(folder, tables):
        parts = split_inputs(load(tmp_path / folder, tables))
        return {file: (table.take(rows).to_pydict().get("mx"), mark) for file, table, rows, mark in parts}

    rates = three_countries["previous/mortality"].sample(frac=1, random_state=1)
    tables = three_countries | {"previous/mortality": rates}
    at_once = extracts("whole", tables)
    monkeypatch.setattr(reading, "ROWS_AT_ONCE", 50)
    assert len(list(reading.in_blocks(rates))) == 3
    assert extracts("blocks", tables) == at_once
    with pytest.raises(InputError, match=r"duplicate of previous/mortality\.csv, row 2"):
        extracts("twice", tables | {"previous/mortality": pd.concat([rates, rates[:1]])})
