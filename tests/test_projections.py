"""The target `projections`, on the real workflow."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisflow.cli import main
from lexisflow.errors import InputError
from lexisflow.projection.scenarios import SCENARIOS
from lexisflow.workflow.config import load_config


def series(project, indicator, location, sex="both"):
    filters = [("indicator", "==", indicator), ("location", "==", location), ("sex", "==", sex)]
    rows = pd.read_parquet(project.results / "summary/indicators.parquet", filters=filters)
    return rows.pivot(index="year", columns="variant", values="value")


def test_every_scenario_balances_and_the_world_is_the_sum(example):
    people = series(example, "population", "World")
    assert set(SCENARIOS) < set(people) and list(people.index) == list(range(1950, 2102))
    flows = {
        name: series(example, name, "World").loc[2025:, list(SCENARIOS)]
        for name in ("births", "deaths", "net_migration")
    }
    change = people[list(SCENARIOS)].diff().loc[2026:].to_numpy()
    assert_allclose(change, flows["births"] - flows["deaths"] + flows["net_migration"], atol=0.01)
    summed = (
        example.read("scenarios")
        .query("year == 2100 and not country.str.contains('-')")
        .groupby("variant")
        .population.sum()
    )
    assert_allclose(people.loc[2100, summed.index], summed)
    parts = [
        series(example, f"growth_from_{part}", "World").medium
        for part in ("fertility", "mortality", "migration", "momentum")
    ]
    assert_allclose(sum(parts), people.medium.loc[2025:] - people.medium[2024], atol=0.01)


def test_a_groups_interval_comes_from_its_summed_trajectories(example):
    rows = pd.read_parquet(example.results / "population_trajectories", filters=[("year", "==", 2080)])
    rows = rows[~rows.country.str.contains("-")]
    totals, world = rows.groupby("trajectory").population.sum(), series(example, "population", "World").loc[2080]
    assert len(totals) == 2000
    assert_allclose(world[["lower95", "upper80"]], totals.quantile([0.025, 0.9]), rtol=2e-3)
    assert world.medium == pytest.approx(totals.median(), rel=0.03)
    for name in ("population", "median_age", "old_age_dependency", "population_80_plus"):
        bounds = series(example, name, "RWA").loc[2030:, ["lower95", "lower80", "medium", "upper80", "upper95"]]
        assert (np.diff(bounds, axis=1) > 0).all(), name


def test_projections_continue_the_estimates(example):
    for code in ("SWE", "RWA", "MEX", "IND"):
        tfr, e0 = series(example, "tfr", code), series(example, "e0", code, "female").medium
        assert (
            abs(tfr.medium[2024] - tfr.medium[2023]) < 0.2 and abs(e0[2024] - e0[2023]) < 1 and e0[2100] > e0[2024] + 3
        )
        assert_allclose((tfr.high - tfr.medium)[[2028, 2033, 2034]], [0.25, 0.4, 0.5])


def test_a_balanced_world_with_its_own_fit_and_one_country_refitted(project):
    project.settings |= {
        "reconstruction": {"balance_world": True},
        "mcmc": {"iterations": 100, "least_countries": 3},
        "projections": {"trajectories": 100, "from_base_draws": False},
        "scenarios": {"longer": {"e0_change": 2}},
    }
    project.run("projections")
    rows = project.read("population_trajectories")
    assert rows.groupby(["trajectory", "year"]).net_migration.sum().abs().max() < 1
    assert series(project, "net_migration", "World").medium.abs().max() < 1
    assert (rows.query("year == 2024").groupby("country").population.nunique() == 1).all()
    e0 = series(project, "e0", "MEX", "male").loc[2050]
    assert e0.longer - e0.medium == pytest.approx(2, abs=1e-4)
    assert project.read("summary/convergence.parquet").failed.any()
    assert "raise mcmc.iterations" in "".join(
        project.read("summary/notes.parquet").query("kind == 'not_converged'").text
    )

    settings = ["migration_from,1990", "migration_target_rate,0.01", "e0_z_max,0.01"]
    (project.inputs / "settings.csv").write_text(
        "country,setting,value\n" + "".join(f"SWE,{row}\n" for row in settings)
    )
    before = series(project, "e0", "SWE", "female").medium[2060]
    written = project.rewritten("projections")
    assert "trajectories/SWE_both.parquet" in written and not [
        name for name in written if "MEX" in name or "world" in name
    ]
    assert json.loads((project.results / "manifest.json").read_text())["provisional"] == ["SWE"]
    assert series(project, "e0", "SWE", "female").medium[2060] < before - 1
    drawn = project.read("trajectories/SWE_both.parquet").query("year == 2050")
    assert (drawn.unbalanced_migration / drawn.balancing_weight).median() == pytest.approx(0.01, rel=0.03)

    project.edit("deaths", lambda rows: rows.assign(deaths=rows.deaths + (rows.country == "SWE")))
    project.run("estimates")
    assert series(project, "population", "World").index.max() == 2024


def test_bad_settings_of_projections_are_refused(project, capsys):
    rows = ["SWE,migration_target_rate,5", "MEX,migration_return_share,0.5"]
    (project.inputs / "settings.csv").write_text("\n".join(["country,setting,value", *rows]))
    (project.inputs / "ties.csv").write_text("country,kind,other\nSWE,contiguous,NOR\n")
    assert main(["check", str(project.inputs)]) == 1
    output = "".join(capsys.readouterr())
    assert all(
        text in output for text in ("from -0.1 to 0.1", "needs a row for migration_baseline_year", "a neighbour")
    )
    with pytest.raises(InputError, match="built-in variant"):
        load_config({"scenarios": {"low": {"tfr_change": -1}}})
