"""`lexisflow run` and `lexisflow consolidate`: Snakemake on this package's workflow, from any folder."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from lexisflow.commands.settings import given_config
from lexisflow.paths import WORKFLOW
from lexisflow.tables.store import write_json
from lexisflow.workflow.staleness import digest


def run(arguments: Namespace) -> int:
    settings = given_config(arguments).model_dump()
    # Cluster jobs read the file too, so it lies with Snakemake's own state, under a name that no other settings share.
    file = Path(".snakemake", f"lexisflow-{digest(settings)}.json").absolute()
    write_json(file, settings)
    where = ["--profile", str(WORKFLOW / "profiles/slurm")] if arguments.slurm else ["--cores", arguments.cores]
    options = ["--snakefile", str(WORKFLOW / "Snakefile"), "--configfile", str(file), *where, *arguments.snakemake]
    sys.stdout.flush()
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", arguments.target, *options])
