import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.stats import norm

from lexisflow.core.ages import SEXES, sum_groups
from lexisflow.core.intervals import BANDS, BOUNDS, bounds, drawn_rates, indicator_draws
from lexisflow.core.life_table import life_table
from lexisflow.mortality.uncertainty import Evidence, baseline_factors
from lexisflow.tables.draws import BAND_COLUMNS, UNIT
from schedules import siler

MX = np.array([[siler(x, adult) for adult in (1, 1.5)] for x in (0.1, 1, 4)])


def test_bounds_are_the_quantiles():
    found = bounds(norm.ppf((np.arange(400) + 0.5) / 400), 0.0)
    assert_allclose([found[name] for name in BOUNDS], norm.ppf(list(BOUNDS.values())), atol=2e-3)


def test_drawn_indicators_are_those_of_complete_life_tables():
    factors = np.exp(np.random.default_rng(0).normal(0, 0.12, (3, 2, 8, 50))).astype(np.float32)
    quick, whole = indicator_draws(life_table(MX, SEXES), factors), life_table(drawn_rates(MX, factors), SEXES)
    assert (
        (np.moveaxis(quick["e0"], -1, 0) - whole.ex[..., 0]).std(axis=0) < 0.04 * whole.ex[..., 0].std(axis=0)
    ).all()
    assert_allclose(np.moveaxis(quick["45q15"], -1, 0), whole.q(15, 45), rtol=1e-4)
    assert_allclose(np.moveaxis(quick["5q0"], -1, 0), whole.q(0, 5), rtol=0.02)


def test_draws_keep_the_posterior_of_adults_and_the_poisson_error_of_registered_years():
    rng, direct = np.random.default_rng(1), np.array([False, False, True])
    adult = rng.normal(0, 0.1, (2, 3, 2, 4000)).astype(np.float32)
    evidence, deaths = (
        Evidence(adult, np.full(3, 0.07), direct, direct, np.array([999, 999, 0])),
        np.full(MX.shape, 50.0),
    )
    factors = baseline_factors(evidence, MX, deaths, rng)
    table = life_table(MX, SEXES)
    drawn = indicator_draws(table, factors)
    assert_allclose(
        np.log(np.log1p(-drawn["45q15"]) / np.log1p(-table.q(15, 45))[..., None])[:2], adult[0, :2], atol=1e-3
    )
    assert_allclose(np.log(drawn["5q0"][0]).std(axis=-1), 0.07, rtol=0.05)
    assert_allclose(np.log(factors[2]).std(axis=-1), sum_groups(deaths[2], BANDS) ** -0.5, rtol=0.07)


def test_a_groups_intervals_are_those_of_its_members_summed_draws(finished):
    people = finished.read("population").query("year == 1994 and sex == 'male'")
    draws = finished.read("draws").query("year == 1994 and sex == 'male'")
    factors = np.exp(draws[BAND_COLUMNS].to_numpy() * UNIT).reshape(3, -1, len(BANDS))
    deaths, exposure = (people[name].to_numpy().reshape(3, 1, -1) for name in ("deaths", "exposure"))
    summed = (deaths * np.repeat(factors, np.diff([*BANDS, 131]), axis=-1)).sum(axis=0) / exposure.sum(axis=0)
    summary = finished.read("summary/indicators.parquet")
    ours = summary.query("location == 'World' and year == 1994 and sex == 'male' and indicator == 'e0'")
    expected = np.quantile(life_table(summed, "male").ex[:, 0], list(BOUNDS.values()), method="hazen")
    assert_allclose(ours.set_index("variant").value[list(BOUNDS)], expected, atol=0.05)


def test_every_place_has_ordered_intervals(finished):
    summary = finished.read("summary/indicators.parquet").query("indicator in ['e0', '5q0', '45q15']")
    order = ["lower95", "lower80", "medium", "upper80", "upper95"]
    wide = summary.pivot(index=["location", "year", "sex", "indicator"], columns="variant", values="value")[order]
    assert (np.diff(wide) > 0).all() and {"World", "SWE"} <= set(summary.location)
    rates = pd.concat([finished.read("mortality_intervals"), finished.read("life_tables").mx.rename("medium")], axis=1)
    groups = finished.read("summary/aggregates.parquet").dropna().rename(columns=lambda name: name.removeprefix("mx_"))
    for rows in (rates, groups.rename(columns={"mx": "medium"})):
        assert len(rows) and (np.diff(rows[order]) > 0).all()


def test_settings_choose_the_route_and_draws_are_kept_on_request(project):
    rows = [
        "SWE,mortality_route,model",
        "SWE,model_life_table,cd_north",
        "SWE,model_match,e0",
        "RWA,mortality_route,empirical",
        "MEX,old_age_method,gompertz",
    ]
    before = project.read("mortality_routes").set_index(["country", "year"])
    assert tuple(before.loc["SWE", 1990][["route", "crises_in_data"]]) == ("empirical", True)
    assert before.loc["RWA"].model.iloc[0] == "hiv"
    (project.inputs / "settings.csv").write_text("\n".join(["country,setting,value", *rows]))
    project.settings["uncertainty"] = {"keep_draws": True, "draws": 40}
    project.run("estimates")
    routes = project.read("mortality_routes/SWE_both.parquet")
    assert set(routes.route) == {"model"} and routes.reason[0].startswith("the settings table asks")
    assert project.read("summary/notes.parquet").text.str.contains("no family cd_north; the log-quadratic").any()
    tables = [
        project.read(f"{stage}/SWE_male.parquet").mx.to_numpy().reshape(-1, 131)
        for stage in ("baseline_mortality", "previous_revision")
    ]
    assert_allclose(*(life_table(mx, "male").ex[:, 0] for mx in tables), atol=1e-6)
    old = project.read("baseline_mortality/MEX_male.parquet").query("year == 2000 and age >= 85").mx
    assert_allclose(np.diff(np.log(old), 2), 0, atol=1e-9)
    kept = project.read("mortality_draws/RWA_male.parquet").query("year == 1994 and age == 30")
    stored = project.read("mortality_intervals/RWA_male.parquet").query("year == 1994 and age == 30")
    assert_allclose(np.quantile(kept.mx, 0.9, method="hazen"), stored.upper80, rtol=1e-3)
