"""The producers' own files: the real samples, and our own small files in the documented layouts."""

import gzip

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisflow.errors import InputError
from lexisflow.sources.importing import import_files, read_files
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Conventions, read_tables


def tables_of(*paths, **options):
    return {table: rows for _, tables in read_files(paths, [], **options) for table, rows in tables.items()}


def test_every_sample_imports_into_valid_tables(shared, tmp_path):
    samples = [path for path in sorted((shared / "native").iterdir()) if path.suffix not in (".md", ".parquet")]
    assert len(samples) >= 20
    for path in samples:
        assert import_files([path], tmp_path / path.name)
        problems = Problems()
        read_tables(tmp_path / path.name, problems, Conventions())
        assert [error for error in problems.errors if "no table `locations`" not in error] == [], path.name


def test_the_workbook_reproduces_the_revisions_tables(shared, tmp_path):
    (tmp_path / "locations.csv").write_bytes((shared / "revision/locations.csv").read_bytes())
    notes = import_files([shared / "native/WPP2024_F02_Metadata.xlsx"], tmp_path)
    assert any("2 rows of `crises` are left out" in note for note in notes)
    for table in ("crises", "census_errors"):
        theirs = pd.read_parquet(shared / f"revision/{table}.parquet")
        ours, theirs = (
            rows.sort_values(list(theirs), ignore_index=True) for rows in (pd.read_parquet(tmp_path / table), theirs)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False)


@pytest.mark.parametrize(
    ("sample", "table", "theirs", "value"),
    [
        ("hmd_GRC.Deaths_1x1.head.txt", "deaths", "deaths/hmd", "deaths"),
        ("who_mdb_Morticd10_part6.head.csv", "deaths", "deaths/who", "deaths"),
        ("who_mdb_pop.head.csv", "exposures", "exposures/who", "population"),
        ("igme_unicef_Under-five_Mortality_Rates_2024.head.csv", "child_mortality", "child_mortality", "q"),
    ],
)
def test_samples_agree_with_the_revision(shared, sample, table, theirs, value):
    ours = tables_of(shared / "native" / sample)[table]
    keys = [name for name in ("country", "year", "sex", "age_start", "age_span") if name in ours]
    both = ours.merge(pd.read_parquet(shared / f"revision/{theirs}.parquet"), on=keys)
    assert len(both) >= 20
    assert_allclose(both[f"{value}_x"], both[f"{value}_y"], rtol=1e-3, atol=0.011 * (value != "q"))


def test_our_exports_read_back_as_a_previous_revision(example):
    folder = example.results / "exports/csv"
    names = [
        "Demographic_Indicators_Medium",
        "Life_Table_Abridged_Medium_1950-2023",
        "Population1JanuaryBySingleAgeSex_Medium_1950-2023",
    ]
    tables = tables_of(*(folder / f"Lexisflow_{name}.csv.gz" for name in names))
    summary = (
        example.read("summary/indicators.parquet").query("variant == 'medium'").rename(columns={"location": "country"})
    )
    both = tables["previous/indicators"].merge(summary, on=["country", "year", "sex", "indicator"])
    assert len(both) == 16 * 74 * 8
    rounding = 0.05 * (both.indicator == "net_migration")  # counts are exported to a tenth of a person
    assert ((both.value_x - both.value_y).abs() <= 1e-3 * both.value_y.abs() + rounding).all()
    people = (
        tables["previous/population"]
        .query("age_start == 30")
        .merge(
            example.read("population").query("age == 30").assign(date=lambda r: r.year), on=["country", "sex", "date"]
        )
    )
    assert_allclose(people.population_x, people.population_y, atol=0.5)


def test_eurostat_open_ages_flags_and_mid_year_means(tmp_path):
    cells = {"Y_LT1": "10 \t20 p", "Y1": "30 \t50 ", "Y_OPEN": "5 \t: ", "UNK": "0 \t0 ", "TOTAL": "45 \t70 "}
    text = "freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \n" + "".join(
        f"A,NR,F,{a},{geo}\t{v}\n" for a, v in cells.items() for geo in ("EL", "EU27_2020")
    )
    for name in ("demo_magec", "demo_pjan", "table"):
        (tmp_path / f"{name}.tsv.gz").write_bytes(gzip.compress(text.encode()))
    deaths = tables_of(tmp_path / "demo_magec.tsv.gz")["deaths"]
    assert set(deaths.country) == {"GRC"} and set(deaths.query("year == 2021").status) == {"provisional"}
    assert deaths.query("age_span == -1")[["age_start", "deaths"]].to_numpy().tolist() == [[2, 5]]
    assert list(tables_of(tmp_path / "demo_pjan.tsv.gz")["exposures"].population) == [15, 40, 0]
    with pytest.raises(InputError, match="deaths or population"):
        tables_of(tmp_path / "table.tsv.gz")


def test_undata_separates_censuses_from_estimates_and_skips_its_footnotes(tmp_path):
    header = '"Country or Area","Year","Area","Sex","Age","Record Type","Reliability","Source Year","Value"\n'
    rows = [
        ("Total", "Census - de jure - complete tabulation", 9),
        ("Urban", "Estimate - de facto", 4),
        ("Total", "Estimate - de facto", 8),
    ]
    body = "".join(f'"Niger","2012","{area}","Male","0 - 4","{kind}","Final","2013","{n}"\n' for area, kind, n in rows)
    (tmp_path / "un.csv").write_text(header + body + '\n"footnoteSeqID","Footnote"\n"1","Text"\n')
    tables = tables_of(tmp_path / "un.csv")
    assert tables["censuses"][["country", "date", "age_span", "population", "concept"]].to_numpy().tolist() == [
        ["NER", 2012.5, 5, 9, "de_jure"]
    ]
    assert list(tables["exposures"].population) == [8]


def test_a_part_of_a_country_is_not_taken_for_the_whole(tmp_path):
    path = tmp_path / "Deaths_1x1.txt"
    path.write_text("New Zealand -- Maori, Deaths (period 1x1)\n\n Year Age Female Male Total\n 2000 110+ 1.5 . 1.5\n")
    with pytest.raises(InputError, match="not a whole country"):
        tables_of(path)
    assert tables_of(path, country="NZ-M")["deaths"][["country", "age_span", "deaths"]].to_numpy().tolist() == [
        ["NZ-M", -1, 1.5]
    ]
    path.write_text("<!DOCTYPE html><title>Log in</title>")
    with pytest.raises(InputError, match="is a web page"):
        tables_of(path)
