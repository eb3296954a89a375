"""Run a revision with each optional table removed in turn, and with twenty single countries alone.

    python benchmarks/partial_inputs.py INPUTS WORK [COUNTRIES]

Each table is removed from another random sample of COUNTRIES countries (default 4). Every run builds the target `all`,
with few draws. It must finish with finite figures, or be refused with a reason: a traceback or a hang is a fault.
"""

import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.tables.inputs import load_inputs
from lexisflow.workflow.config import load_config

HARD = ["RWA", "SWZ", "KWT", "RUS", "IND", "TUV"]
FEW_DRAWS = ["uncertainty.draws=40", "projections.trajectories=40", "mortality.draws=400", "crvs.simulations=100"]


def outcome(folder, tables, codes):
    for name, rows in tables.items():
        (folder / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
        own = rows[rows.country.isin(codes)] if "country" in rows else rows
        own.drop(columns=["_file", "_row"]).to_parquet(folder / f"inputs/{name}.parquet")
    command = [Path(sys.executable).with_name("lexisflow"), "run", "--inputs=inputs", "--cores=1"]
    try:
        done = subprocess.run(
            [*command, *(f"--set={one}" for one in FEW_DRAWS)],
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=300 + 30 * len(codes),
        )
    except subprocess.TimeoutExpired:
        return "FAULT: a hang"
    said = done.stdout + done.stderr + "".join(log.read_text() for log in folder.glob("results/logs/**/*.log"))
    (folder / "output.log").write_text(said)
    if "Traceback" in said:
        return "FAULT: a traceback"
    if done.returncode:
        return f"refused: {' '.join(done.stderr.split())[:300]}"
    if not np.isfinite(pd.read_parquet(folder / "results/summary/indicators.parquet", columns=["value"]).value).all():
        return "FAULT: figures that are not finite"
    return "finished"


def main(inputs, work, count="4"):
    tables = {name: rows for name, rows in load_inputs(Path(inputs), load_config()).tables.items() if len(rows)}
    everyone, rng = sorted(tables["locations"].country), random.Random(1)
    runs = {
        f"without {gone}": ({k: v for k, v in tables.items() if k != gone}, rng.sample(everyone, int(count)))
        for gone in tables
        if gone != "locations"
    }
    singles = [code for code in HARD if code in everyone]
    singles += rng.sample(sorted(set(everyone) - set(HARD)), 20 - len(singles))
    runs |= {f"only {code}": (tables, [code]) for code in singles}

    def run(name):
        shutil.rmtree(folder := Path(work, name.replace("/", "_").replace(" ", "_")), ignore_errors=True)
        print(f"{name} ({', '.join(runs[name][1][:6])}): {(found := outcome(folder, *runs[name]))}", flush=True)
        return found.startswith("FAULT")

    with ThreadPoolExecutor(2) as pool:
        return any(list(pool.map(run, runs)))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
