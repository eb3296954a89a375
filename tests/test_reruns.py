"""What a change reruns, on the real workflow. Each project is a copy without Snakemake's own records."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
from numpy.testing import assert_allclose

from lexisflow.cli import main
from running import editable_checkout

SUMMARIES = {"manifest.json", "summary/indicators.parquet", "summary/aggregates.parquet", "summary/notes.parquet"}


def countries_in(files):
    return {name.split("/")[1][:3] for name in files - SUMMARIES}


def stages_in(files):
    return {name.split("/")[0] for name in files - SUMMARIES}


def provisional(project):
    return json.loads((project.results / "manifest.json").read_text())["provisional"]


def more_deaths(country):
    return lambda rows: rows.assign(deaths=rows.deaths * (1 + 0.1 * (rows.country == country)))


def test_one_country_is_refitted_alone_and_consolidation_equals_a_clean_run(project, tmp_path):
    project.edit("deaths", more_deaths("SWE"))
    assert countries_in(project.rewritten("estimates")) == {"SWE"}
    assert provisional(project) == ["SWE"]
    project.run("consolidate")
    assert provisional(project) == []
    clean = project.copy(tmp_path / "clean")
    shutil.rmtree(clean.results)
    clean.run(cores=2)
    assert project.contents() == clean.contents()


def test_changes_above_and_below_the_world_rules_are_both_seen(project):
    project.edit("deaths", more_deaths("SWE"))
    (project.inputs / "settings.csv").write_text("country,setting,value\n")
    project.edit("crises", lambda rows: rows.assign(upper=(2 * rows.deaths).where(rows.country == "MEX")))
    written = project.rewritten("estimates")
    assert countries_in(written) == {"SWE", "MEX"}
    assert "population/MEX_male.parquet" in written and "registered_deaths/MEX_male.parquet" not in written


def test_reordering_and_resaving_rerun_no_country(project):
    project.edit("deaths", lambda rows: rows.sample(frac=1, random_state=1))
    pd.read_csv(project.inputs / "exposures.csv").to_parquet(project.inputs / "exposures.parquet")
    (project.inputs / "exposures.csv").unlink()
    assert project.rewritten("estimates") <= SUMMARIES


def test_a_file_replaced_by_an_older_one_is_noticed_when_one_result_is_asked_for(project):
    before = project.read("crvs_errors/SWE_male.parquet").q
    project.edit("deaths", more_deaths("SWE"))
    os.utime(project.inputs / "deaths.csv", (0, 0))
    project.run("results/crvs_errors/SWE_male.parquet")
    assert (project.read("crvs_errors/SWE_male.parquet").q > 1.05 * before).all()


def test_deleted_intermediates_come_back(project):
    before = project.contents()
    (project.results / "extracts/crises/RWA.parquet").unlink()
    (project.results / "completeness/SWE_male.parquet").unlink()
    for path in project.results.glob("*/MEX_*.parquet"):
        path.unlink()
    assert "provenance" not in project.run("estimates", "--dry-run")
    assert countries_in(project.rewritten("estimates")) == {"RWA", "SWE", "MEX"}
    assert project.contents() == before
    assert "Nothing to be done" in project.run("estimates")


def test_a_settled_country_is_left_out_of_the_graph_until_any_of_its_files_changes(project):
    assert "country=MEX" not in project.run("estimates", "--debug-dag")
    before = project.contents()
    (project.results / "crvs_errors/MEX_male.parquet").touch()
    assert countries_in(project.rewritten("estimates")) == {"MEX"}
    assert project.contents() == before


def test_the_report_and_exports_catch_up_with_estimates_made_without_them(project):
    project.run()
    project.edit("deaths", more_deaths("SWE"))
    project.run("estimates")
    written = project.rewritten()
    assert {"report/index.html", "report/data/SWE.js", "exports/workbooks/SWE.xlsx"} <= written
    assert sum(name.startswith("exports/csv") for name in written) == 9 and not any("MEX" in name for name in written)

    (project.results / "trajectories/RWA_both.parquet").touch()
    before, said = project.dates(), project.run("--debug-dag")
    written = {name for name, date in project.dates().items() if before[name] != date}
    assert {"peak/RWA_both.parquet", "report/data/RWA.js", "summary/peaks.parquet", "report/index.html"} <= written
    assert "country=RWA" in said and "country=MEX" not in said

    (project.results / "world/projections/migration.parquet").unlink()
    assert {"peak/MEX_both.parquet", "report/data/MEX.js"} <= project.rewritten()


def test_a_setting_reruns_its_stages_and_refits_the_world(project):
    project.settings["inclusion"] = {"max_recall_lag": 9}
    written = project.rewritten("estimates")
    assert {"selected_observations", "world", "population"} <= stages_in(written)
    assert not {"crvs_errors", "previous_revision"} & stages_in(written)
    assert provisional(project) == []


def test_a_countrys_own_setting_reruns_it_alone(project):
    (project.inputs / "settings.csv").write_text("country,setting,value\nMEX,exclude_source,simulated estimates\n")
    assert countries_in(project.rewritten("estimates")) == {"MEX"}
    reasons = project.read("observations").query("country == 'MEX' and source == 'simulated estimates'").reason
    assert set(reasons) == {"the source is excluded in the settings table"}


def test_an_edit_to_a_method_reruns_the_stages_that_import_it(project, tmp_path):
    workflow, env = editable_checkout(tmp_path / "checkout")
    with (workflow / "scripts/lexisflow/mortality/empirical_route.py").open("a") as module:
        module.write("EDITED = True\n")
    stages = stages_in(project.rewritten("estimates", workflow=workflow, env=env))
    assert {"baseline_mortality", "population"} <= stages and not {"adult_mortality", "censuses", "world"} & stages


def test_a_country_that_leaves_is_retired_and_its_groups_are_left_out(project):
    before = project.read("summary/indicators.parquet")
    project.settings["countries"] = ["RWA"]
    project.run("estimates")
    assert set(project.read("population").country) == {"RWA"}
    assert (project.results / "retired/population/SWE_male.parquet").exists()
    after = project.read("summary/indicators.parquet")
    assert set(after.location) == {"RWA", "Sub-Saharan Africa"}
    assert project.read("summary/notes.parquet").text.str.contains("left out: .*World").any()
    e0 = "location == 'RWA' and indicator == 'e0' and variant == 'medium'"
    assert_allclose(after.query(e0).value, before.query(e0).value, atol=4)


def test_invalid_input_stops_the_run_and_leaves_results_intact(project):
    before = project.dates()
    project.edit("deaths", lambda rows: rows.assign(deaths=rows.deaths.mask(rows.index == 40, -3)))
    output = project.run(fails=True)
    assert "deaths.csv, row 42, column deaths: '-3' is negative" in output and "Traceback" not in output
    assert project.dates() == before
    project.settings["mortality"] = {"anchor_to_prevous": False}
    assert "did you mean 'mortality.anchor_to_previous'" in project.run(fails=True)


def test_a_table_that_is_not_read_again_keeps_its_notes_and_its_part_in_the_checks(project):
    project.edit("exposures", lambda rows: rows.assign(remark="none"))
    project.run("split_sources")
    project.edit("deaths", more_deaths("SWE"))
    project.run("split_sources")
    assert "exposures.csv: the column 'remark' is ignored" in (project.results / "extracts/index.json").read_text()
    project.edit("censuses", lambda rows: rows.assign(population=rows.population / 1000))
    assert "look like thousands" in project.run("split_sources", fails=True)


def test_an_added_country_is_run_and_the_world_refitted(finished, project):
    project.settings["countries"] = ["MEX", "SWE"]
    project.run("estimates")
    del project.settings["countries"]
    project.run("estimates")
    assert {
        name: data for name, data in project.contents().items() if not name.startswith("retired")
    } == finished.contents()


def test_status_names_changes_and_provisional_countries(project, capsys, monkeypatch):
    monkeypatch.chdir(project.folder)
    assert main(["status"]) == 0 and "No input, setting or method has changed" in capsys.readouterr().out
    project.edit("deaths", more_deaths("SWE"))
    assert main(["status", "--set", "seed=2"]) == 0
    output = capsys.readouterr().out
    assert "deaths: SWE" in output and "seed: 1 -> 2" in output and "No country is provisional" in output
    command = [
        sys.executable,
        "-c",
        "from lexisflow.cli import main; main()",
        "run",
        "estimates",
        "--configfile",
        "settings.yaml",
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert main(["status"]) == 0 and "consolidate`: SWE" in capsys.readouterr().out


def test_a_running_workflow_keeps_others_out_and_a_killed_one_resumes(finished, project):
    shutil.rmtree(project.results)
    with subprocess.Popen(
        project.command("estimates"), cwd=project.folder, stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while not (project.results / "crvs_errors").exists():
            assert run.poll() is None
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGSTOP)
        try:
            assert "Another run is writing" in project.run("estimates", fails=True)
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    project.run("estimates")
    assert project.contents() == finished.contents()
