"""Simulate the twin of a real revision: its previous revision becomes a known truth, observed by the simulator.

python benchmarks/make_twin.py INPUTS TWIN [SEED]
"""

import sys
from pathlib import Path

from lexisflow.simulation.revision import simulate_revision
from lexisflow.stages.simulate_example import write_inputs
from lexisflow.tables.inputs import default_crisis_patterns, load_inputs
from lexisflow.workflow.config import load_config


def main(inputs, twin, seed="1"):
    tables = load_inputs(Path(inputs), load_config()).tables
    world = {name: table.drop(columns=["_file", "_row"]) for name, table in tables.items()}
    write_inputs(Path(twin), simulate_revision(world, default_crisis_patterns(), int(seed)))


if __name__ == "__main__":
    main(*sys.argv[1:])
