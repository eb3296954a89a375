"""A country with all five components supplied needs only `locations` besides."""

import pandas as pd
from numpy.testing import assert_allclose

from running import Project, write_tables


def test_the_workflow_reproduces_ccmppwpp_from_supplied_tables(shared, tmp_path):
    folder = shared / "reference/ccmpp"
    rates = pd.read_csv(folder / "mexico_130_in_rates.csv.gz").rename(columns={"nMx": "mx", "mig": "net_migration"})
    tables = {
        "supplied/base_population": pd.read_csv(folder / "mexico_130_in_base.csv").rename(
            columns={"pop": "population"}
        ),
        "supplied/mortality": rates[["year", "sex", "age", "mx"]],
        "supplied/migration": rates[["year", "sex", "age", "net_migration"]],
        "supplied/fertility": rates.query("sex == 'female'")[["year", "age", "asfr"]],
        "supplied/sex_ratio": pd.read_csv(folder / "mexico_130_srb_births.csv")[["year", "srb"]],
        "locations": pd.DataFrame({"name": ["Nowhere"], "region": "None"}),
    }
    project = Project(tmp_path, {"inputs": "inputs", "years": {"last_estimate": 2019}})
    write_tables(project.inputs, {name: table.assign(country="NA") for name, table in tables.items()})
    project.run()
    both = project.read("population").merge(pd.read_csv(folder / "mexico_130_out.csv.gz"), on=["year", "sex", "age"])
    both = both.query("age < 129 and year < 2020")
    assert len(both) == 70 * 2 * 129
    for ours, theirs in {"population": "pop_jan1", "deaths": "deaths_age", "exposure_x": "exposure_y"}.items():
        assert_allclose(both[ours], both[theirs], rtol=1e-6, atol=1e-3)
    assert not (project.results / "adult_mortality").exists()

    for name, file in {"Abridged_Medium": "abridged", "Complete_Medium_Female": "complete"}.items():
        ours = pd.read_csv(project.results / f"exports/csv/Lexisflow_Life_Table_{name}_1950-2019.csv.gz")
        theirs = pd.read_csv(folder / f"mexico_130_published_lt_{file}.csv").query("sex == 'female'")
        pairs = theirs.merge(ours[ours.Sex == "Female"], left_on=["year", "age"], right_on=["Time", "AgeGrpStart"])
        assert len(pairs) == len(theirs)
        for a, b in {"mx": "nMx", "qx": "nqx", "Lx": "nLx", "ax": "nAx", "Sx_y": "Sx_x", "ex_y": "ex_x"}.items():
            assert_allclose(pairs[a], pairs[b], rtol=1e-4, err_msg=a)


def test_one_supplied_component_replaces_its_estimate(project):
    mx = project.read("life_tables").query("country == 'MEX' and age <= 85")[
        ["country", "year", "sex", "age", "mx", "ex"]
    ]
    mx["mx"] = 1.2 * mx.mx.mask(mx.age == 85, 1 / mx.ex)
    write_tables(project.inputs, {"supplied/mortality": mx.drop(columns="ex")})
    project.run("estimates")
    tables = project.read("life_tables").query("country == 'MEX'")
    assert_allclose(tables.query("age < 85").mx, mx.query("age < 85").mx)
    assert_allclose(tables.query("age == 85").ex, 1 / mx.query("age == 85").mx, rtol=1e-9)
    assert set(project.read("adult_mortality").country) == {"SWE", "RWA"}
