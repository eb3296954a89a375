"""Simulate the twin of a real revision: its previous revision becomes a known truth, observed by the simulator.

python benchmarks/make_twin.py INPUTS TWIN [SEED]
"""

import sys
from pathlib import Path

import pandas as pd

from lexisflow.simulation.revision import simulate_revision
from lexisflow.stages.simulate_example import write_inputs
from lexisflow.tables.inputs import default_crisis_patterns, load_inputs
from lexisflow.workflow.config import load_config


def main(inputs, twin, seed="1"):
    tables = load_inputs(Path(inputs), load_config()).tables
    world = {name: table.drop(columns=["_file", "_row"]) for name, table in tables.items()}
    write_inputs(Path(twin), simulate_revision(world, default_crisis_patterns(), int(seed)))


def multiply(twin, folder, times):
    """The twin's countries several times over, under the codes ABC-0, ABC-1 and so on. The groups hold them all."""
    for path in twin.rglob("*.*"):
        name = path.relative_to(twin).with_suffix("")
        if name.parts[0] != "truth":
            rows = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
            (folder / name).mkdir(parents=True, exist_ok=True)
            for k in range(times if "country" in rows else 1):
                codes = {column: rows[column] + f"-{k}" for column in rows if column == "country"}
                rows.assign(**codes).to_parquet(folder / name / f"{k}.parquet")


if __name__ == "__main__":
    main(*sys.argv[1:])
