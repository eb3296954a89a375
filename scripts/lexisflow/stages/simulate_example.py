"""Write the simulated example revision as ordinary input tables."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lexisflow.simulation.revision import simulate_revision
from lexisflow.sources.example import example_world
from lexisflow.stages.job import Job
from lexisflow.tables.inputs import default_crisis_patterns
from lexisflow.tables.store import write_table, write_text

LONGEST_CSV = 50_000
README = """# Simulated example inputs

These tables are simulated and are not estimates for the countries that they name. They show the layout of an inputs
folder. The truth behind them, in `truth/`, is interpolated from United Nations, DESA, Population Division, World
Population Prospects 2022 and 2024 (CC BY 3.0 IGO), with stylised epidemics and crises.
"""


def write_inputs(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """As CSV, which people can open, unless a table is long."""
    for name, table in tables.items():
        if len(table) > LONGEST_CSV:
            write_table(folder / f"{name}.parquet", table)
        else:
            write_text(folder / f"{name}.csv", table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def run(job: Job) -> None:
    world, situations = example_world()
    folder = job.outputs["folder"][0]
    for earlier in job.outputs["ticket"][0].parent.glob("example-*"):
        earlier.unlink()
    write_inputs(folder, simulate_revision(world, default_crisis_patterns(), job.config.seed, situations))
    write_text(folder / "README.md", README)
    write_text(job.outputs["ticket"][0], "")
