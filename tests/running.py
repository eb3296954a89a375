"""Running the real workflow from a test."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]


@dataclass
class Project:
    """A working directory with `inputs/` and `results/`."""

    folder: Path
    settings: dict

    @property
    def inputs(self):
        return self.folder / "inputs"

    @property
    def results(self):
        return self.folder / "results"

    def command(self, *arguments, cores=1, workflow=ROOT):
        (self.folder / "settings.yaml").write_text(yaml.safe_dump(self.settings))
        options = ["--snakefile", workflow / "Snakefile", "--configfile", "settings.yaml", "--cores", str(cores)]
        return [sys.executable, "-m", "snakemake", *options, *arguments]

    def run(self, *arguments, fails=False, env=None, **options):
        done = subprocess.run(
            self.command(*arguments, **options), cwd=self.folder, capture_output=True, text=True, env=env
        )
        assert (done.returncode != 0) == fails, done.stdout + done.stderr
        return done.stdout + done.stderr

    def rewritten(self, *arguments, **options):
        """The result files that a run writes, as `stage/name`."""
        before = self.dates()
        self.run(*arguments, **options)
        return {name for name, date in self.dates().items() if before.get(name) != date}

    def dates(self):
        files = (path for path in self.results.rglob("*") if path.is_file())
        names = {path.relative_to(self.results).as_posix(): path for path in files}
        return {
            name: path.stat().st_mtime_ns for name, path in names.items() if not name.startswith(("logs", "extracts"))
        }

    def contents(self):
        return {name: (self.results / name).read_bytes() for name in self.dates() if name.endswith(".parquet")}

    def copy(self, folder):
        """With file dates kept, and without Snakemake's own records."""
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns(".snakemake"))
        return Project(folder, dict(self.settings))

    def edit(self, table, change):
        path = self.inputs / f"{table}.csv"
        change(pd.read_csv(path)).to_csv(path, index=False)

    def read(self, stage):
        return pd.read_parquet(self.results / stage)


def editable_checkout(folder):
    """A copy of the workflow, and the environment in which its own package is imported."""
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "results", "tests", "docs"))
    return folder, os.environ | {"PYTHONPATH": str(folder / "scripts")}


def write_tables(folder, tables):
    for name, table in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder
