"""The manual says what the workflow does."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lexisflow
from running import ROOT, Project, editable_checkout

DOCS = ROOT / "docs"
GENERATE = runpy.run_path(str(DOCS / "generate.py"))


def page(name):
    return (DOCS / f"{name}.md").read_text()


def test_every_rule_has_a_module_of_its_name_and_a_row_in_the_methods():
    rules = {name for path in (ROOT / "rules").iterdir() for name in re.findall(r'uses\(\s*"(\w+)"', path.read_text())}
    stages = (ROOT / "scripts/lexisflow/stages").glob("*.py")
    assert rules == {path.stem for path in stages if "\ndef run(job" in path.read_text()}
    by_engine = {re.sub("_(wpp|stgpr|onemod)$", "_ENGINE", name) for name in rules}
    assert by_engine - set(re.findall(r"`(\w+)`", page("methods"))) == set()


def test_every_results_folder_is_described(example):
    stages = lexisflow.open_results(example.results).stages
    public = {name for name in stages if not re.search("draws$|_inputs$|^reconstruction", name)}
    assert public and public - set(re.findall(r"`(\w+)`", page("results"))) == set()


def test_the_generated_parts_are_current(example):
    assert GENERATE["input_tables"]() in page("inputs")
    assert GENERATE["rule_graph"](example.folder) in page("architecture")


def test_links_lead_to_files_and_headings():
    for path in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([\w./]*)#?([\w-]*)\)", path.read_text()):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings], (
                    path.name,
                    anchor,
                )


def test_the_tutorial_runs_as_written_and_finds_the_truth(tmp_path):
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs/tutorial")
    commands = "".join(re.findall(r"```sh\n(.*?)```", page("tutorial"), re.DOTALL))
    script = commands.replace("source .venv/bin/activate\n", "") + "python - <<'END'\n"
    script = script.replace(
        "lexisflow check", "echo 'projections: {trajectories: 50}' >> examplia.yaml; lexisflow check"
    )
    script += re.findall(r"```python\n(.*?)```", page("tutorial"), re.DOTALL)[0] + "END\n"
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "fewer_births" in done.stdout

    results = lexisflow.open_results(tmp_path / "examplia_results")
    found = results.indicators("XEX").query("variant == 'medium'").set_index(["indicator", "sex", "year"]).value
    mx, truth = runpy.run_path(str(DOCS / "simulate_tutorial.py"))["truth"]()
    assert found["population", "both", 2024] == pytest.approx(truth.query("year == 2024").population.sum(), rel=0.01)
    assert found["e0", "male", 2023] == pytest.approx(lexisflow.life_table(mx[-1, 1], "male").ex[0], abs=0.7)
    assert results.table("completeness").completeness.mean() == pytest.approx(0.85, abs=0.02)


def test_the_manuals_new_stage_is_built_by_a_first_run_though_nothing_reads_it(finished, tmp_path):
    workflow, env = editable_checkout(tmp_path / "checkout")
    module, rule = re.findall(r"```\w+\n(.*?)```", page("extending"), re.DOTALL)
    (workflow / "scripts/lexisflow/stages/separate_crises.py").write_text(module)
    rules = workflow / "rules/population.smk"
    rules.write_text(rules.read_text().replace("rule build_life_tables:", f"{rule}\n\nrule build_life_tables:"))
    project = Project(tmp_path, finished.settings | {"inputs": str(finished.inputs), "countries": ["RWA"]})
    project.run("estimates", workflow=workflow, env=env)
    excess = project.read("crisis_excess").groupby("year").mx.sum()
    assert excess.idxmax() == 1994 and excess.min() >= 0
