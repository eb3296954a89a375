"""The whole workflow on the example, against the contract and against the truth behind it."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import lexisflow

CONTRACT = {
    "crvs_errors": "q se_logit",
    "sampling_errors": "q se_logit",
    "observations": "indicator date source q q_adjusted se_logit used reason",
    "completeness": "year completeness",
    "adult_mortality": "indicator year median lower80 upper80 lower95 upper95",
    "baseline_mortality": "year age mx",
    "crisis_mortality": "year age mx",
    "life_tables": "year age mx qx ax lx dx nLx Tx ex",
    "fertility": "year age asfr",
    "population": "year age population",
}


@pytest.fixture(scope="module")
def summary(example):
    rows = example.read("summary/indicators.parquet")
    assert list(rows) == ["location", "year", "sex", "indicator", "variant", "value"]
    return rows[rows.variant == "medium"].set_index(["indicator", "location", "sex", "year"]).value.sort_index()


@pytest.fixture(scope="module")
def truth(example):
    return pd.read_csv(example.results / "example_inputs/truth/indicators.csv")


@pytest.mark.parametrize("stage", CONTRACT)
def test_a_stage_reads_whole_and_holds_no_impossible_value(example, stage):
    rows = example.read(stage)[["country", "sex", *CONTRACT[stage].split()]]
    numbers = rows.select_dtypes("number")
    assert rows.notna().all().all() and np.isfinite(numbers).all().all() and (numbers >= 0).all().all()
    files = list((example.results / stage).iterdir())
    assert len(files) == (16 if stage == "fertility" else 32)
    assert all(pq.read_schema(file).metadata[b"lexisflow.format_version"] == b"1" for file in files)


def test_all_files_of_a_stage_have_one_schema(example):
    for stage in lexisflow.open_results(example.results).stages:
        assert (
            len({str(pq.read_schema(file).remove_metadata()) for file in (example.results / stage).iterdir()}) == 1
        ), stage


def test_the_balancing_equation_holds_for_countries_and_groups(summary):
    assert np.isfinite(summary).all()
    people = summary["population"].unstack()
    flows = (summary["births"] - summary["deaths"] + summary["net_migration"]).unstack()
    assert_allclose(people.iloc[:, 1:].to_numpy(), people.iloc[:, :-1] + flows, rtol=1e-12)


def test_groups_come_from_summed_events_and_exposures(example, summary):
    nations = example.read("population").query("year == 2000 and not country.str.contains('-')")
    world = nations.query("sex == 'female'").groupby("age").sum(numeric_only=True)
    mx = (world.deaths / world.exposure).to_numpy()[15:60]
    assert_allclose(summary["45q15", "World", "female", 2000], 1 - np.prod((2 - mx) / (2 + mx)))
    assert_allclose(summary["population", "World", "female", 2000], world.population.sum())
    births = nations.groupby("age").births.sum()
    assert_allclose(summary["tfr", "World", "both", 2000], (births / world.exposure)[10:55].sum())


def test_bounds_are_ordered_and_35q15_stays_below_45q15(example):
    bounds = example.read("adult_mortality").set_index(["indicator", "country", "sex", "year"]).sort_index()
    bounds = bounds[["lower95", "lower80", "median", "upper80", "upper95"]]
    assert (np.diff(bounds, axis=1) > 0).all()
    assert (bounds.loc["35q15"] <= bounds.loc["45q15"]).all().all()


def test_the_estimates_recover_the_truth(example, summary, truth):
    adult = example.read("adult_mortality").merge(truth)
    assert 0.87 < adult.value.between(adult.lower95, adult.upper95).mean() < 0.99
    assert (adult["median"] / adult.value - 1)[adult.situation == "registration"].abs().median() < 0.015
    true = truth.set_index(["indicator", "country", "sex", "year"]).value.sort_index()
    assert (summary["e0"].reindex(true["e0"].index) - true["e0"]).abs().median() < 1
    assert (summary["population"].reindex(true["population"].index) / true["population"] - 1).abs().median() < 0.02


def test_fertility_and_the_intervals_recover_the_truth(example, truth):
    rows = example.read("summary/indicators.parquet").rename(columns={"location": "country"})
    rows = (
        rows.pivot(index=["country", "sex", "indicator", "year"], columns="variant", values="value")
        .reset_index()
        .merge(truth)
    )
    errors = (rows.medium - rows.value).abs().groupby([rows.indicator, rows.situation == "registration"]).median()
    assert errors["tfr", True] < 0.02 and errors["tfr", False] < 0.15
    assert errors["mean_age_at_childbearing"].max() < 0.15 and errors["srb"].max() < 0.005
    covered = rows.value.between(rows.lower95, rows.upper95).groupby(rows.indicator).mean()
    assert (covered[["e0", "5q0", "population"]] > 0.87).all()
    assert covered["tfr"] > 0.8  # its intervals are too narrow: see docs/validation.md


def test_crises_give_their_stated_deaths(example):
    keys = ["country", "sex", "year", "age"]
    mx, baseline, people = (
        example.read(s).set_index(keys) for s in ("crisis_mortality", "baseline_mortality", "population")
    )
    added = ((mx.mx - baseline.mx) * people.exposure).groupby(["country", "year"]).sum()
    added = added.drop(["AUS-A", "AUS-B"])  # raking changes their rates too
    stated = pd.read_csv(example.results / "example_inputs/crises.csv").groupby(["country", "year"]).deaths.sum()
    stated = stated.reindex(added.index, fill_value=0)
    registered = (
        example.read("mortality_routes")
        .set_index(["country", "year"])
        .crises_in_data.reindex(added.index, fill_value=False)
    )
    assert_allclose(added[~registered], stated[~registered], rtol=1e-4)
    large = registered & (stated > 50_000)
    assert large.any()
    assert_allclose(added[large], stated[large], rtol=0.3)


def test_every_observation_is_used_or_has_a_reason(example):
    rows, offered = (
        example.read("observations"),
        pd.read_csv(example.results / "example_inputs/mortality_observations.csv"),
    )
    assert (rows.used == (rows.reason == "")).all()
    keys = ["country", "sex", "date", "source", "age_start", "age_span"]
    assert set(map(tuple, offered[keys].values)) <= set(map(tuple, rows[keys].values))
    assert (rows.source_type == "crvs").sum() == len(example.read("crvs_errors"))
    assert set(rows.query("country == 'ITA' and date == 2020.5").reason) == {"a crisis year"}


def test_the_run_says_what_it_is_and_where_to_look(example):
    manifest = json.loads((example.results / "manifest.json").read_text())
    assert manifest["simulated"] and manifest["provisional"] == [] and len(manifest["inputs"]["deaths.csv"]) == 64
    assert f"index.html: it holds {len(example.read('summary/checks.parquet'))} flags" in example.output
    assert "localrule" not in example.output.split("DAG of jobs will be updated")[1]
    assert "finished in" in (example.results / "logs/add_crises/RWA.log").read_text()
    assert all("simulated data" in page.read_text() for page in (example.results / "report").rglob("*.html"))


def test_a_second_run_does_nothing(example):
    assert "Nothing to be done" in example.run()
