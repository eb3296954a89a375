"""Survey microdata against demogsurv's estimates, and against simulated families."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisflow.cli import main
from lexisflow.errors import InputError
from lexisflow.fertility.parities import cohort_rates
from lexisflow.fertility.schedules import usual_shares
from lexisflow.mortality.indicators import probability_of
from lexisflow.surveys.birth_histories import CHILD_MONTHS, children, fertility_counts, widths_between
from lexisflow.surveys.design import Counts
from lexisflow.surveys.published import superseded
from lexisflow.surveys.recodes import ROW, Survey
from lexisflow.surveys.siblings import ADULT_AGES, recall_slope, reported, sibling_rows, weighted
from lexisflow.tables.microdata import read_survey

NAMES = [f"in_{name}.csv.gz" for name in ("women", "births", "siblings")]


@pytest.fixture(scope="module")
def model(shared):
    """The model survey for each of the reference's methods and places of residence."""
    folder = shared / "reference/dhs_model"
    (women, *histories), raw = read_survey(folder, NAMES, []), pd.read_csv(folder / NAMES[0])

    def survey(method, residence):
        strata = {"lin": raw.v024, "jk1": 0}.get(method, women.stratum)
        inside = (raw.v025 == residence) | pd.isna(residence)
        return Survey(women.assign(stratum=strata, weight=women.weight * inside), *histories, method.startswith("jk"))

    return {(m, str(r)): survey(m, r) for m in ("lin", "lin_crossed", "jk1", "jkn") for r in (np.nan, "urban", "rural")}


def window(survey, row):
    if isinstance(row.tips, str):
        first, last = map(int, row.tips.split("-"))
        return survey.window(first, last + 1 - first)
    first, last = map(int, row.period.split("-"))
    return np.full(len(survey.women), 12 * (first - 1900)), np.full(len(survey.women), 12 * (last - 1899))


def test_mortality_and_its_errors_match_demogsurv(shared, model):
    for row in pd.read_csv(shared / "reference/dhs_model/nqx_out.csv").itertuples():
        survey, (span, start) = model[row.method, str(row.residence)], map(int, row.indicator.split("q"))
        lives, months = (reported(survey), 12 * ADULT_AGES) if start else (children(survey), CHILD_MONTHS)
        of_sex = ((survey.siblings if start else survey.births).sex == row.sex).to_numpy() | pd.isna(row.sex)
        counts = Counts.of(survey.design, lives.subset(of_sex), months, *window(survey, row))
        assert_allclose(
            counts.total(widths_between(months, start, span), probability_of), [row.est, row.se], 1e-5, err_msg=str(row)
        )


@pytest.mark.parametrize("name", ["tfr", "asfr"])
def test_fertility_and_its_errors_match_demogsurv(shared, model, name):
    for row in pd.read_csv(shared / f"reference/dhs_model/{name}_out.csv").itertuples():
        survey = model[row.method, str(row.residence)]
        widths = np.full(7, 5) if name == "tfr" else np.eye(7)[int(row.agegr[:2]) // 5 - 3]
        found = fertility_counts(survey, *window(survey, row)).total(widths)
        assert_allclose(found, [getattr(row, name), getattr(row, f"se_{name}")], 1e-5, err_msg=str(row))


def families(rng, count, hazard):
    """A survey of all surviving women aged 15-49, in sibships of 1 to 6 who die at a constant `hazard`."""
    family = np.repeat(np.arange(count), rng.integers(1, 7, count))
    birth = 1400 - 12 * (rng.uniform(-5, 75, count)[family] + rng.uniform(-8, 8, len(family)))
    people = pd.DataFrame({"family": family, "birth": birth, "sex": rng.choice(["female", "male"], len(family))})
    people = people.assign(death=birth + rng.exponential(12 / hazard, len(family)))[birth < 1400].reset_index()
    people["dead"] = people.death < 1400
    women = people[(people.sex == "female") & ~people.dead & (1400 - people.birth).between(180, 600)]
    women = women.reset_index(drop=True).reset_index(names="respondent")
    siblings = women[["respondent", "family", "index"]].merge(people, on="family").query("index_x != index_y")
    women = women.assign(weight=1.0, interview=1400.0, cluster=women.family % 200, stratum=0)
    return Survey(women, pd.DataFrame(), siblings)


def test_both_ways_of_counting_siblings_recover_a_known_hazard():
    survey = families(np.random.default_rng(1), 30_000, 0.012)
    for weights in (True, False):
        rows = pd.DataFrame(sibling_rows(survey, weights), columns=ROW).query("indicator == 'q' and recall_lag < 14")
        assert (
            len(rows) == 4
            and ((rows.value - probability_of(35 * 0.012)).abs() < 3 * rows.se).all()
            and rows.se.max() < 0.02
        )
    sisters = weighted(survey)[0]
    seen = sisters.subset(np.arange(len(sisters.birth)) < (survey.siblings.sex == "female").sum() + len(survey.women))
    without = Counts.of(survey.design, seen, 12 * ADULT_AGES, *survey.window(0, 7)).total(np.full(7, 5))[0]
    assert without < 0.75 * 35 * 0.012  # so the unseen sibships are needed


def test_overlapping_surveys_give_the_loss_with_recall():
    lags = np.array([3.5, 10.5, 17.5])
    rows = pd.concat(
        pd.DataFrame({"source": str(year), "date": year - lags, "recall_lag": lags, "se_y": 0.01})
        for year in (2005, 2010, 2016)
    )
    rows["y"] = -0.01 * rows.date - 0.03 * rows.recall_lag
    assert recall_slope(rows)[0] == pytest.approx(0.03, abs=5e-4) and recall_slope(rows[:3]) is None


def test_parities_scale_a_first_guess_to_the_truth():
    years, shares = np.arange(1950, 2024), usual_shares(np.array(5.0))
    cumulated = 6 * (np.cumsum(shares) - shares / 2)
    rows = pd.DataFrame({"age_start": [15, 25, 45], "survey_date": 2000.5, "se": 0.1})
    rows["value"] = [cumulated[age - 10 : age - 5].mean() for age in rows.age_start]
    found = cohort_rates(rows, years, np.tile(4 * shares, (74, 1)))
    assert_allclose(found.rate, [6, 6])
    assert found.date.iloc[1] == pytest.approx(2000.5 - 47.5 + shares @ (np.arange(10, 55) + 0.5), abs=0.4)


def test_published_copies_of_a_survey_are_recognised():
    own = pd.DataFrame({"source": ["ours"], "source_type": "dhs", "survey_date": 2015.6})
    names = ["ours", "XX2015DHS", "XX2010DHS", "DHS", "DHS", "any", "MICS 2015"]
    rows = pd.DataFrame({"source": names, "date": [1990, 2000, 2012, 2013, 2005, 2005, 2013]})
    rows = rows.assign(source_type=[*["dhs"] * 6, "survey"], recall_lag=[*[np.nan] * 5, 10.5, np.nan])
    assert list(superseded(rows, own)) == [True, True, False, True, False, True, False]


def test_stata_codes_read_as_labels_do_and_faults_are_named(shared, tmp_path):
    labelled = pd.read_parquet(shared / "native/dhs_model_zzir.parquet")[:400]
    labelled = labelled.filter(regex=r"^(caseid|v0(05|08|11|21|22)|v20[167]|(b[3457]|mm[1248])_\d+)$")
    codes = {"male": 1, "female": 2, "yes": 1, "no": 0, "alive": 1, "dead": 0, "missing": 9, "don't know": 8}
    coded = labelled.assign(
        **{c: labelled[c].map(codes).astype(float) for c in labelled.filter(regex="b[45]_|mm[12]_")}
    )
    labelled.to_parquet(tmp_path / "a.parquet")
    coded.to_stata(tmp_path / "b.DTA", write_index=False)
    for one, other in zip(read_survey(tmp_path, ["a.parquet"], []), read_survey(tmp_path, ["b.DTA"], []), strict=True):
        pd.testing.assert_frame_equal(one, other)
        assert len(one) >= 400
    coded.assign(v008=coded.v008.mask(coded.index == 5, 9999)).to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(InputError, match=r"c\.csv, row 7, column v008: is not a century-month code"):
        read_survey(tmp_path, ["c.csv"], [])
    (tmp_path / "d.dta").write_bytes(b"not Stata")
    with pytest.raises(InputError, match=r"d\.dta, cannot be read"):
        read_survey(tmp_path, ["d.dta"], [])


def test_the_raw_recodes_run_through_the_workflow(shared, project, capsys):
    folder = project.inputs / "microdata/RWA/model survey"
    folder.mkdir(parents=True)
    shutil.copy(shared / "native/dhs_model_zzbr.parquet", folder)
    assert main(["check", str(project.inputs)]) == 1 and "women's recode" in capsys.readouterr().out
    shutil.copy(shared / "native/dhs_model_zzir.parquet", folder)
    project.edit("child_mortality", lambda rows: rows[rows.country != "RWA"])
    copy = {
        "country": "RWA",
        "date": 2012,
        "sex": "male",
        "age_start": 15,
        "age_span": 35,
        "q": 0.18,
        "recall_lag": 3.5,
    }
    copy |= {"source_type": "dhs", "method": "sibling_survival", "source": "ZZ2015DHS"}
    project.edit("mortality_observations", lambda rows: pd.concat([rows, pd.DataFrame([copy])]))
    project.run("estimates")

    seen = project.read("observations").query("indicator == '35q15' and sex == 'male'")
    assert list(seen.reason[seen.source == "ZZ2015DHS"]) == ["the survey's microdata are used"]
    assert seen.query("source == 'model survey' and used").q.iloc[-1] == pytest.approx(0.177, abs=0.02)
    tfr = project.read("fertility_observations").query("source == 'model survey' and indicator == 'tfr'")
    assert list(tfr.value.round(3)) == [4.718] and tfr.used.all()
    own = project.read("survey_estimates").query("source == 'model survey' and indicator == 'q' and age_span == 5")
    full, summary = (
        own.query(f"method == '{kind}_birth_history' and age_start == 0 and observed_sex == 'both'")
        for kind in ("full", "summary")
    )
    assert_allclose(np.interp(summary.date, full.date[::-1], full.value[::-1]), summary.value, rtol=0.25)
    child = project.read("child_mortality").query("country == 'RWA' and year == 2012")
    assert set(child.basis) == {"observations"} and child.q5.mean() == pytest.approx(0.14, rel=0.12)
    assert_allclose((1 - child.filter(like="q_")).prod(axis=1), 1 - child.q5)
    assert max(len(pd.read_parquet(path)) for path in project.results.rglob("microdata/*")) == 2
    assert len(project.read("survey_estimates/RWA_both.parquet")) < 300
