import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lexisflow
from lexisflow.cli import main


def export(example, name):
    return pd.read_csv(example.results / f"exports/csv/Lexisflow_{name}.csv.gz", low_memory=False).query(
        "ISO3_code == 'MEX'"
    )


def test_the_indicators_have_the_uns_header(example, shared):
    with gzip.open(example.results / "exports/csv/Lexisflow_Demographic_Indicators_Medium.csv.gz") as file:
        theirs = (shared / "native/WPP2024_Demographic_Indicators_Medium.five_rows.csv").read_text().splitlines()[0]
        assert file.readline() == b"\xef\xbb\xbf" + theirs.encode() + b"\n"


def test_the_files_agree_with_the_results_and_with_each_other(example):
    rows = export(example, "Demographic_Indicators_Medium").set_index("Time")
    people = example.read("population").query("country == 'MEX'").groupby("year").population.sum() / 1000
    assert_allclose(rows.TPopulation1Jan, people, atol=1e-3)
    assert rows.loc[2024].iloc[13:].isna().all() and set(rows.Notes) == {"simulated"}
    rows = rows.loc[:2023]
    assert_allclose(rows.PopChange, rows.Births - rows.Deaths + rows.NetMigrations, atol=1e-3)
    assert_allclose(rows.CBR, 1000 * rows.Births / rows.TPopulation1July, atol=1e-3)
    for name, total in {"1January": people, "": rows.TPopulation1July}.items():
        ages = export(example, f"Population{name}BySingleAgeSex_Medium_1950-2023")
        assert_allclose(ages.groupby("Time").PopTotal.sum(), total, atol=0.05)
        assert list(ages.iloc[100][["AgeGrp", "AgeGrpStart", "AgeGrpSpan"]]) == ["100+", 100, -1]
    assert_allclose(export(example, "Fertility_by_Age5").groupby("Time").Births.sum(), rows.Births, atol=0.01)
    for name in ("Abridged_Medium", "Complete_Medium_Male"):
        men = export(example, f"Life_Table_{name}_1950-2023").query("Sex == 'Male'").set_index(["AgeGrpStart", "Time"])
        assert_allclose(men.ex[0], rows.LExMale, atol=1e-4)
        assert_allclose(1000 * (1 - men.lx[60] / men.lx[15]), rows.Q1560Male, atol=1e-3)
        assert_allclose(men.mx[100] * men.ex[100], 1, atol=1e-4)


def test_the_workbook_holds_the_results(example):
    sheets = pd.read_excel(example.results / "exports/workbooks/SWE.xlsx", sheet_name=None, engine="openpyxl")
    table = example.read("life_tables").query("country == 'SWE' and sex == 'male' and year == 2023")
    assert "Simulated" in sheets["About"].value[3]
    assert_allclose(sheets["Complete life tables 2023"].query("sex == 'male'").ex, table.ex[:101], atol=1e-7)
    assert_allclose(
        sheets["Abridged life tables"].query("sex == 'male' and age == 0").ex, sheets["Indicators"].e0_male[:-1]
    )
    assert_allclose(
        sheets["Population 1 July"].iloc[:74, 2:].sum(axis=1), sheets["Indicators"].population_july_female[:-1], atol=3
    )


def test_a_notebook_user_can_rebuild_a_country_from_its_results(example):
    results = lexisflow.open_results(example.results)
    stored, tables = results.table("population", "RWA"), results.table("life_tables", ["RWA"])

    def cube(rows, column):
        return rows.sort_values(["year", "sex", "age"])[column].to_numpy().reshape(-1, 2, 131)

    asfr = (
        results.table("fertility", "RWA")
        .pivot(index="year", columns="age", values="asfr")
        .reindex(columns=range(131), fill_value=0)
    )
    srb = results.indicators("RWA", "srb").query("year <= 2023").value
    again = lexisflow.ccmpp(
        cube(stored, "population")[0],
        cube(tables, "mx"),
        asfr,
        srb,
        cube(stored, "net_migration")[:-1],
        first_year=1950,
    )
    assert_allclose(cube(again, "population"), cube(stored, "population"), atol=1e-6)
    one = results.table("life_tables", "RWA", "male").query("year == 1994")
    assert_allclose(lexisflow.life_table(one.mx, "male").ex, one.ex)
    assert_allclose(lexisflow.life_table(one.mx, "male", abridged=True).nLx.sum(), one.Tx.iloc[0])
    with pytest.raises(lexisflow.InputError, match="did you mean 'life_tables'"):
        results.table("lifetables")


@pytest.mark.parametrize(
    "wrong", [{"migration": 1000}, {"srb": 105}, {"asfr": np.full(101, 40.0)}, {"asfr": np.zeros(35)}]
)
def test_ccmpp_refuses_totals_and_wrong_units(wrong):
    with pytest.raises(ValueError, match="must be"):
        lexisflow.ccmpp(np.ones((2, 101)), np.full((3, 2, 101), 0.01), **{"asfr": np.zeros(101)} | wrong)


def test_compare_names_the_change_and_its_cause(finished, project, capsys, tmp_path):
    assert main(["compare", str(finished.results), str(project.results)]) == 0
    assert "The indicators are the same" in capsys.readouterr().out
    project.edit("crises", lambda rows: rows.assign(deaths=rows.deaths.mask(rows.type == "genocide", 100_000)))
    project.settings["checks"] = {"e0_jump": 2}
    project.run("estimates")
    assert main(["compare", str(finished.results), str(project.results), "--csv", str(tmp_path / "all.csv")]) == 0
    output = capsys.readouterr().out
    for part in ("checks.e0_jump: 1.5 -> 2.0", "crises.csv: changed", "crises: RWA", "RWA 1994"):
        assert part in output
    assert set(pd.read_csv(tmp_path / "all.csv").location) == {"RWA", "Sub-Saharan Africa", "World"}
    assert main(["compare", str(tmp_path), str(project.results)]) == 1
    assert "not a finished results folder" in capsys.readouterr().err
