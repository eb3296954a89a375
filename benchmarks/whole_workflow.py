"""CPU time, wall time, memory and disk of each stage and of the whole workflow, beside each stage's floor (probe/).

    python benchmarks/whole_workflow.py WORK [--real INPUTS] [--only example real twin tenfold] [--targets ...]

`twin` is a simulated revision made from INPUTS, and `tenfold` is its countries ten times over. Each is run on two cores
in a folder below WORK, target by target, and then once more with nothing to do. A job's peak memory includes what its
worker already held. Needs Linux.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

import make_twin
from lexisflow.paths import WORKFLOW

CORES, TWIN_SEED = 2, 11
LOGGED = re.compile(r"in (\S+) CPU seconds, peak memory (\d+) MB\nfloor (\S+), wrote (\d+), ended (\S+), took (\S+)")


def inputs_of(size, real, work):
    if size in ("twin", "tenfold") and not (work / "twin_inputs").exists():
        make_twin.main(real, work / "twin_inputs", TWIN_SEED)
    if size == "tenfold" and not (work / "tenfold_inputs").exists():
        make_twin.multiply(work / "twin_inputs", work / "tenfold_inputs", 10)
    return {"example": None, "real": real}.get(size, work / f"{size}_inputs")


def run(folder, target, inputs):
    """Seconds of wall time and of CPU time."""
    command = [sys.executable, "-m", "snakemake", target, "-s", WORKFLOW / "Snakefile", f"-c{CORES}"]
    paths = [str(Path(__file__).resolve().parent / "probe"), *filter(None, [os.environ.get("PYTHONPATH")])]
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with (folder / "output.log").open("a") as log:
        subprocess.run(
            [*command, *(["--config", f"inputs={inputs.resolve()}"] if inputs else [])],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            stderr=log,
            stdout=log,
            check=True,
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def stages(results, since):
    """By rule, from the logs of the jobs that have ended since then."""
    jobs = pd.DataFrame(
        [
            (log.relative_to(results / "logs").parts[0].removesuffix(".log"), *map(float, found.groups()))
            for log in (results / "logs").rglob("*.log")
            if (found := LOGGED.search(log.read_text()))
        ],
        columns=["rule", "cpu", "memory", "floor", "wrote", "ended", "took"],
    )
    table = (
        jobs[jobs.ended >= since]
        .groupby("rule")
        .agg(
            jobs=("cpu", "size"),
            cpu_s=("cpu", "sum"),
            wall_s=("took", "sum"),
            longest_s=("took", "max"),
            floor_s=("floor", "sum"),
            peak_mb=("memory", "max"),
            wrote_mb=("wrote", lambda sizes: sizes.sum() / 1e6),
        )
    )
    return table.assign(floors=table.cpu_s / table.floor_s).sort_values("cpu_s", ascending=False)


def stolen():
    """Seconds for which a virtual machine's host has withheld cores that had work to do."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def measure(folder, inputs, targets):
    folder.mkdir(parents=True, exist_ok=True)
    for target in targets:
        since, before, (wall, cpu) = time.time(), stolen(), run(folder, target, inputs)
        withheld, table = stolen() - before, stages(folder / "results", since)
        disk = sum(path.stat().st_size for path in (folder / "results").rglob("*") if path.is_file())
        print(
            f"\n{folder.name}, {target}: {wall:.0f} s, {cpu:.0f} CPU s, cores {cpu / wall / CORES:.0%} busy "
            f"and {withheld / wall / CORES:.0%} withheld by the host, "
            f"{1 - table.cpu_s.sum() / cpu:.0%} outside the jobs, largest job {table.peak_mb.max():.0f} MB, "
            f"{disk / 1e9:.2f} GB on disk; with nothing to do, {run(folder, target, inputs)[0]:.1f} s",
            table.assign(percent=100 * table.cpu_s / cpu).round(1).to_string(),
            sep="\n",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--real", type=Path)
    parser.add_argument("--only", nargs="+", choices=(sizes := ["example", "real", "twin", "tenfold"]))
    parser.add_argument("--targets", nargs="+", default=["estimates", "all"])
    given = parser.parse_args()
    for size in given.only or (sizes if given.real else sizes[:1]):
        if size != "example" and not given.real:
            parser.error(f"{size} needs --real")
        measure(given.work / size, inputs_of(size, given.real, given.work), given.targets)


if __name__ == "__main__":
    main()
