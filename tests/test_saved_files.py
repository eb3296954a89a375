"""Files as people save them give the same tables as clean ones, or are refused with the cause."""

import gzip
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lexisflow.cli import main
from lexisflow.commands.settings import read_settings
from lexisflow.errors import InputError
from lexisflow.tables import archives
from lexisflow.tables.inputs import load_inputs
from lexisflow.tables.labels import Age, parse_age
from lexisflow.tables.numbers import parse_date, parse_number
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Conventions, read_tables
from lexisflow.workflow.config import load_config
from running import write_tables

LOCATIONS = "country,name,region\nCIV,Côte d'Ivoire,A\nTUR,Türkiye,B\nNAM,Namibia,A\n"
CLEAN = """country,year,sex,age_start,age_span,deaths,source
CIV,2000,male,0,1,12345.5,État civil
CIV,2000,male,1,4,1234,État civil
CIV,2000,male,10,5,7,État civil
TUR,2000,female,85,-1,40,État civil
NAM,2000,female,,,3,État civil
"""
TYPED = """Deaths by age and sex;;;;;
;;;;;
COUNTRY ;Year;Gender;Age group;Deaths;Source
Côte d'Ivoire;2000;M;<1;12.345,5;État civil
384;2000;Males;04-Jan;1.234;État civil

civ;2000;men;Oct-14;7;État civil
CIV;2000;M;Total;13.586,5;État civil
Türkiye;2000;F;85 +;40;État civil
NA;2000;Females;Unknown;3;État civil
Source: the statistics office;;;;;
"""


def read(folder, files, table="deaths", **conventions):
    folder.mkdir(exist_ok=True)
    for name, content in ({"locations.csv": LOCATIONS} | files).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    problems = Problems()
    rows = read_tables(folder, problems, Conventions(**conventions))[0][table]
    problems.stop_if_any()
    rows = rows.drop(columns=["_file", "_row"])
    return rows.sort_values(list(rows), ignore_index=True), "\n".join(problems.notes)


@pytest.fixture
def clean(tmp_path):
    rows, notes = read(tmp_path / "clean", {"deaths.csv": CLEAN})
    assert list(rows.deaths) == [12345.5, 1234, 7, 3, 40] and not notes
    return rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_typed_file_equals_the_clean_one(tmp_path, clean, encoding, separator):
    rows, notes = read(tmp_path, {"Deaths.CSV": TYPED.replace(";", separator).replace("\n", "\r\n").encode(encoding)})
    pd.testing.assert_frame_equal(rows, clean)
    assert "are not read: 1, 11" in notes and "1 rows are totals" in notes
    assert ("read as cp1252" in notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "encoding"), [("Росстат, естественное движение", "cp1251"), ("国家统计局人口普查", "gbk")]
)
def test_other_scripts_are_guessed_or_can_be_named(tmp_path, text, encoding):
    content = CLEAN.replace("État civil", f'"{text}"').encode(encoding)
    assert set(read(tmp_path, {"deaths.csv": content})[0].source) == {text}
    assert read(tmp_path, {"deaths.csv": content}, encoding=encoding)[1] == ""


def test_archives_and_workbooks(tmp_path, clean):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Deaths"], [], ["Country", "Year", "Sex", "Age", "Deaths", "Source"]]:
        sheet.append(row)
    ages = [0, datetime(2026, 1, 4), datetime(2014, 10, 1), None, "85+"]
    for row, age in zip(clean.itertuples(), ages, strict=True):
        sheet.append([row.country, row.year, row.sex, age, row.deaths, row.source])
    book.save(tmp_path / "book.xlsx")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        header, *lines = CLEAN.splitlines()
        archive.writestr("a/one.csv", "\n".join([header, *lines[:2]]))
        archive.writestr("two.tsv", "\n".join([header, *lines[2:]]).replace(",", "\t"))
        archive.writestr("README.md", "About")
    forms = {"deaths.xlsx": (tmp_path / "book.xlsx").read_bytes(), "deaths.zip": (tmp_path / "both.zip").read_bytes()}
    for name, content in (forms | {"deaths.csv.gz": gzip.compress(CLEAN.encode())}).items():
        pd.testing.assert_frame_equal(read(tmp_path / name.replace(".", ""), {name: content})[0], clean)


@pytest.mark.parametrize(
    "wide",
    [
        "country,sex,age,source,2000,2001\nCIV,M,0-4,S,1,3\nCIV,M,5+,S,2,\n",
        "country,sex,year,source,0-4,5+,Total\nCIV,M,2000,S,1,2,3\nCIV,M,2001,S,3,..,3\n",
        "country,year,age,source,Males\nCIV,2000,0-4,S,1\nCIV,2000,5+,S,2\nCIV,2001,0-4,S,3\n",
    ],
)
def test_years_ages_or_sexes_across_the_columns(tmp_path, wide):
    rows = read(tmp_path, {"deaths.csv": wide})[0]
    assert rows[["year", "age_start", "age_span", "deaths"]].to_numpy().tolist() == [
        [2000, 0, 5, 1],
        [2000, 5, -1, 2],
        [2001, 0, 5, 3],
    ]


def census(*cells, separator=","):
    lines = ["country|sex|source|date|age|population", *(f"CIV|F|S|{cell}" for cell in cells)]
    return {"censuses.csv": "\n".join(lines).replace("|", separator)}


def test_calendar_dates(tmp_path):
    dates = ["2010-07-01", "1 July 2010", "01/07/2010", "31/12/2010", "2010.5"]
    rows = read(tmp_path, census(*(f"{date}|0+|5" for date in dates)), "censuses")[0]
    assert list(rows.date) == [2010.5] * 4 + [pytest.approx(2011, abs=0.003)]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (census("01/07/2010|0+|5"), "row 2, column date: .* could begin with the day or the month"),
        (census("2010-02-30|0+|5"), "not a date of the calendar"),
        (census("2010|0-4|1.234", "2010|5+|987", separator=";"), "row 2, column population: .* could be 1.234 or 1234"),
        (census("2010|0|9", "2010|5|8", "2010|10|7"), "row 3, column age: '5' could be one year of age or the start"),
        (census("2010|Mar-15|9"), "a spreadsheet has converted the age"),
        (census("2010|46026|9"), "a spreadsheet has converted the age"),
        (census("2010|0+|1,5"), "row 2: has 7 cells, but the header has 6"),
        (census('2010|0+|"5', "2011|0+|5"), "a quotation mark is misplaced"),
        (
            {"censuses.csv": "Population (in thousands)\n" + census("2010|0+|5")["censuses.csv"]},
            "counts must be persons",
        ),
        ({"censuses.csv": ""}, "censuses.csv, is empty"),
        ({"censuses.xlsx": "not a workbook"}, "censuses.xlsx, cannot be read"),
        ({"censuses.parquet": "not Parquet"}, "censuses.parquet, cannot be read"),
        ({"censuses.zip": "not a zip"}, "censuses.zip, cannot be read"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, files)


def test_an_age_that_was_lost_is_not_taken_for_unknown(tmp_path, three_countries):
    deaths = three_countries["deaths"].assign(age_start=lambda rows: rows.age_start.mask(rows.index == 0))
    with pytest.raises(InputError, match="row 2, column age_start: the cell is empty"):
        load_inputs(write_tables(tmp_path, three_countries | {"deaths": deaths}), load_config())


def test_the_decimal_mark_can_be_set(tmp_path):
    files = census("2010|0+|1.234", separator=";")
    assert [read(tmp_path, files, "censuses", decimal_mark=mark)[0].population[0] for mark in ".,"] == [1.234, 1234]


def test_files_beyond_the_limits_are_refused_unread(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "deaths.xlsx")
    with pytest.raises(InputError, match="reaches to XFD1000000"):
        read(tmp_path, {})
    monkeypatch.setattr(archives, "MOST_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path / "packed", {"deaths.csv.gz": gzip.compress(b"0" * 20_000)})


@pytest.mark.parametrize(
    ("table", "column"), [("censuses", "population"), ("previous/population", "population"), ("deaths", "deaths")]
)
def test_counts_in_thousands_are_refused(tmp_path, three_countries, table, column):
    scaled = three_countries[table].assign(**{column: lambda rows: rows[column] / 1000})
    with pytest.raises(InputError, match=f"{table}.csv, row 2, column {column}: .* look like thousands"):
        load_inputs(write_tables(tmp_path, three_countries | {table: scaled}), load_config())


def test_check_lists_the_problems_of_cells_rows_and_tables_at_once(tmp_path, three_countries, capsys):
    deaths = three_countries["deaths"].astype({"deaths": object})
    deaths.loc[0, "deaths"], deaths.loc[1, "country"] = "x", "Atlantis"
    tables = {
        name: table
        for name, table in three_countries.items()
        if name not in ("previous/indicators", "births", "fertility_observations")
    }
    assert main(["check", str(write_tables(tmp_path, tables | {"deaths": deaths}))]) == 1
    output = capsys.readouterr().out
    assert output.count("Error: ") == 3 and "'Atlantis' is not in" in output and "supplied/fertility" in output


def test_a_settings_file_may_be_saved_by_notepad_but_not_say_a_thing_twice(tmp_path):
    path = tmp_path / "settings.yaml"
    path.write_text("countries: [NO]\r\nmortality:\r\n\tanchor_to_previous: No\r\n", encoding="utf-16")
    config = load_config(read_settings(path))
    assert (config.countries, config.mortality.anchor_to_previous) == (["NO"], False)
    path.write_text("seed: 1\nseed: 2\n")
    with pytest.raises(InputError, match="given twice"):
        read_settings(path)


@given(st.decimals(-(10**8), 10**8, places=2), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_numbers_survive_any_national_format(number, marks):
    assert parse_number(f"{number:,}".translate(str.maketrans(",.", marks)), None, 1e10) == float(number)


@given(st.text("0123456789-+<./, aOct", max_size=12))
def test_no_label_crashes_a_parser(text):
    assert isinstance(parse_age(text), Age | str)
    assert isinstance(parse_number(text, None, 1e10), float | str)
    assert isinstance(parse_date(text, None), float | str | None)
