"""Completeness against the package DDM, and the indirect methods against simulated populations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from lexisflow.core.ages import AGES, SEXES, sum_groups
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.fertility.schedules import at_all_ages, usual_shares
from lexisflow.indirect.death_distribution import Pair, projected_completeness
from lexisflow.indirect.kin import orphanhood, widowhood
from lexisflow.indirect.splitting import split_deaths, splitting_error
from lexisflow.mortality.stand_in import usual_schedule
from lexisflow.mortality.under_five import by_age, choose_references, fit_level, sex_ratio
from lexisflow.simulation.kin import MARRIED_AT, household_survey
from lexisflow.simulation.truth import Truth
from lexisflow.surveys.summary_histories import brass_rows

YEARS = np.arange(1850, 2024)


@pytest.fixture(scope="module")
def reference(shared):
    def read(name):
        return pd.read_csv(shared / f"reference/ddm/{name}.csv").rename(columns=lambda title: title.replace(".", "_"))

    pairs = {}
    for case, rows in read("in").groupby("case"):
        years, counts = (
            (rows.date2 - rows.date1).iloc[0],
            rows.groupby(rows.age // 5)[["pop1", "pop2", "deaths", "mig"]].sum(),
        )
        first, second, *flows = counts.to_numpy(float).T
        pairs[case] = Pair(first, second, *np.divide(flows, years if rows.summed.iloc[0] else 1), years)
    return read, pairs


def test_growth_balance_matches_ddm(reference):
    read, pairs = reference
    rows = read("ggb_out").query("lm_method == 'oldschool' and nx_method == 2")
    found = [pairs[row.case].growth_balance((row.lower, row.upper)) for row in rows.itertuples()]
    assert len(rows) == 30
    assert_allclose(found, rows[["Mxcoverage", "delta"]], 1e-6)


def test_extinct_generations_match_ddm(reference):
    read, pairs = reference
    for case, rows in read("seg_columns").groupby("case"):
        assert_allclose(pairs[case].extinct_generations(rows.eOpen.iloc[0]), rows.Cx[:-1], 1e-6)
    for row in read("seg_out").query("eOpen == '6' and not delta").itertuples():
        pair = pairs[row.case]
        assert pair.extinct_generations(6)[pair.within((row.lower, row.upper))].mean() == pytest.approx(row.Mxcoverage)
    for row in read("ggbseg_out").query("eOpen == '6'").itertuples():
        pair = pairs[row.case].evened((row.lower_ggb, row.upper_ggb))
        found = pair.extinct_generations(6)[pair.within((row.lower_ggbseg, row.upper_ggbseg))].mean()
        assert found == pytest.approx(row.Mxcoverage)


def closed_world(q5):
    mx = usual_schedule(np.outer(q5, [0.95, 1.05]))
    asfr = np.tile(at_all_ages(5.5 * usual_shares(np.array(5.5))), (len(YEARS), 1))
    base = life_table(mx[0], SEXES).nLx * np.exp(-0.025 * AGES)
    components = Components(base, asfr, np.full(len(YEARS), 1.05), 0 * mx)
    return Truth(YEARS, mx, mx, components, components.project(mx))


@pytest.fixture(scope="module")
def stable():
    return closed_world(np.full(len(YEARS), 0.13))


def test_every_method_finds_the_completeness_of_a_closed_population(stable):
    people, deaths, table = (
        stable.result.population,
        stable.result.deaths[-10:].mean(axis=0),
        life_table(stable.mx[-1], SEXES),
    )
    pair = Pair(*(sum_groups(x[0], AGES[:91:5]) for x in (people[-11], people[-1], 0.7 * deaths, 0 * deaths)), 10)
    assert_allclose(pair.growth_balance((5, 65)), [0.7, 1], atol=0.02)
    assert_allclose(pair.extinct_generations(table.ex[0, 90])[1:15], 0.7, atol=0.02)
    undercounted = replace(pair, second=0.95 * pair.second)
    assert undercounted.extinct_generations(table.ex[0, 90])[3] < 0.62
    assert_allclose(undercounted.evened((5, 65)).extinct_generations(table.ex[0, 90])[1:15], 0.7 / 0.95, atol=0.03)
    assert_allclose([pair.survival(15, 45), pair.survival(60, 15)], [table.q(15, 45)[0], table.q(60, 15)[0]], rtol=0.03)
    for free, second in ((False, people[-1]), (True, 0.95 * people[-1])):
        found = projected_completeness(people[-11], second, 0.7 * stable.mx[-1], 0 * deaths, 10, AGES[25:91:5], free)
        assert_allclose(found, 0.7, atol=0.005)


@pytest.mark.parametrize("fall", [0, 0.015])
def test_kin_give_the_mortality_of_their_dates(fall, monkeypatch):
    monkeypatch.setattr("lexisflow.simulation.kin.RESPONDENTS", 10**8)
    truth = closed_world(0.25 * np.exp(-fall * np.maximum(YEARS - 1955, 0)) if fall else np.full(len(YEARS), 0.13))
    tables, table = household_survey(truth, 2010, np.random.default_rng(1)), life_table(truth.mx, SEXES)
    for s, sex in enumerate(SEXES):
        parents = (
            tables["orphanhood"]
            .query("parent == @name", local_dict={"name": ["mother", "father"][s]})
            .set_index("age_start")
        )
        spouses = tables["widowhood"].query("respondent_sex != @sex").set_index("age_start")
        orphans = orphanhood(
            dict(parents.proportion_alive), sex, dict(parents.parent_age), dict(0 * parents.parent_age)
        )
        for found in (list(orphans), list(widowhood(dict(spouses.proportion_alive), sex, MARRIED_AT))):
            errors = [k.q / np.interp(2010 - k.lag, YEARS, table.q(k.age_start, k.age_span)[:, s]) - 1 for k in found]
            assert len(errors) >= 4 and np.median(np.abs(errors)) < 0.07 and np.abs(errors).max() < 0.2, errors
    women, born, died = tables["children_ever_born"][["women", "born", "died"]].to_numpy(float).T
    rows = [row for row in brass_rows(born / women, 0 * born, died / born, 0 * born) if row[2] == "q"]
    true = np.interp([2010 - row[5] for row in rows], YEARS, table.q(0, 5).mean(axis=1))
    assert_allclose([row[6] for row in rows], true, rtol=0.08)


def test_a_split_keeps_its_totals_and_is_exact_under_the_true_pattern(stable):
    deaths, starts, spans = stable.result.deaths[-1], np.array([0, 15, 45, 65]), np.array([15, 30, 20, -1])
    assert_allclose(
        split_deaths(starts, spans, 0.8 * sum_groups(deaths.sum(axis=0), starts), deaths), 0.8 * deaths, atol=1e-9
    )
    assert np.isnan(split_deaths(starts[1:], spans[1:], np.ones(3), deaths)[:, :15]).all()
    assert (
        splitting_error(starts, spans, deaths[:1], (15, 50)) == 0 < splitting_error(starts, spans, deaths[:1], (15, 45))
    )


def test_a_biased_source_is_moved_to_the_reference_and_extends_it():
    years, rng = np.arange(1970, 2021), np.random.default_rng(2)

    def source(name, method, dates, bias):
        q = expit(-1.5 - 0.035 * (dates - 1970) + bias + rng.normal(0, 0.02, len(dates)))
        return pd.DataFrame({"source": name, "method": method, "date": dates, "q": q})

    rows = pd.concat([source("a", "full_birth_history", years[25::4], 0), source("b", "summary", years[:36:3], -0.3)])
    rows = rows.assign(
        source_type="survey", se_logit=0.02, complete=False, used=True, indicator="5q0", observed_sex="both"
    )
    rows["reference"] = choose_references(rows, [])
    posterior, bias = fit_level(rows, years)
    assert_allclose(posterior.mean, -1.5 - 0.035 * (years - 1969.5), atol=0.1)
    assert bias[-1] == pytest.approx(-0.3, abs=0.07) and list(choose_references(rows, ["b"])) == list(
        rows.source == "b"
    )

    by_sex = pd.concat([rows.assign(observed_sex="female"), rows.assign(observed_sex="male", q=rows.q * 0.98)])
    assert_allclose(sex_ratio(by_sex, years, np.full(len(years), 1.15)), 0.98, atol=0.025)
    q5 = np.tile(expit(posterior.mean)[:, None], 2)
    split = by_age(pd.concat([rows, rows.assign(indicator="neonatal", q=0.25 * rows.q)]), years, 0.7 * q5, q5)
    neonatal = 1 - (1 - split["q_early_neonatal"]) * (1 - split["q_late_neonatal"])
    assert_allclose(logit(neonatal / q5)[5:-5], logit(0.25), atol=0.15)
    assert_allclose(np.prod([1 - q for q in split.values()], axis=0), 1 - q5)


def test_the_example_has_every_method_near_its_truth(example):
    truth = pd.read_csv(example.results / "example_inputs/truth/indicators.csv")
    rows = example.read("observations").query("used and source.str.contains('household survey|censuses of')")
    rows = rows.assign(year=rows.date.astype(int)).merge(truth).query("situation != 'hiv'")
    errors = (rows.q_crisis_free / rows.value - 1).abs().groupby(rows.method).median()
    assert (errors[["orphanhood", "widowhood", "household_deaths"]] < 0.12).all()


def test_lost_deaths_are_found_and_coarse_ones_are_split(finished, project):
    def damage(rows):
        coarse = (rows.country == "SWE") & rows.year.between(2011, 2014)
        starts = pd.cut(rows.age_start, [0, 15, 45, 65, 200], right=False, labels=[0, 15, 45, 65]).astype(float)
        pooled = (
            rows[coarse].assign(age_start=starts, sex="both").groupby(["country", "year", "sex", "source", "age_start"])
        )
        pooled = pooled.deaths.sum().reset_index()
        rows = pd.concat([rows[~coarse], pooled.assign(age_span=pooled.age_start.map({0: 15, 15: 30, 45: 20, 65: -1}))])
        return rows.assign(deaths=rows.deaths * np.where(rows.country == "SWE", 0.75, 1))

    project.edit("deaths", damage)
    project.edit("completeness", lambda rows: rows[rows.country != "SWE"])
    project.edit("censuses", lambda rows: rows[(rows.country != "SWE") | ~rows.date.between(1960, 1970)])
    project.run("estimates")
    completeness = project.read("completeness/SWE_male.parquet")
    assert set(completeness.basis) == {"censuses"}
    assert completeness.completeness.median() == pytest.approx(0.75, abs=0.05)
    assert "the censuses are over 16 years apart" in set(project.read("census_pairs/SWE_male.parquet").reason)
    before, after = (p.read("adult_mortality/SWE_male.parquet")["median"] for p in (finished, project))
    assert (after / before - 1).abs().median() < 0.07
    split = project.read("observations").query("method == 'split_deaths' and indicator == '45q15'")
    assert len(split) == 8 and split.used.all()
    assert_allclose(split.q, split.q_previous, rtol=0.2)
    assert project.read("completeness/MEX_male.parquet").estimated.notna().all()
