"""Remove a quarter of the deaths of ten countries, state no completeness, and see what the workflow finds.

python benchmarks/removed_deaths.py INPUTS RESULTS WORK

The ten are the largest in RESULTS, a run of INPUTS, whose registration is stated to be complete and that have a usable
pair of censuses. Their life tables and others' estimates are removed too, and the anchor is off.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from lexisflow.paths import WORKFLOW

REMOVED = ["deaths", "completeness*", "empirical_life_tables*", "mortality_observations*"]


def main(inputs, results, work):
    stated = pd.read_parquet(results / "completeness").query("basis == 'stated'").groupby("country").completeness.min()
    paired = pd.read_parquet(results / "census_pairs").query("used").country.unique()
    size = pd.read_parquet(results / "censuses").groupby("country").counted.max()
    codes = list(size[stated.index[stated == 1].intersection(paired)].nlargest(10).index)
    shutil.copytree(inputs, work / "inputs", ignore=shutil.ignore_patterns(*REMOVED), copy_function=shutil.copyfile)
    (work / "inputs").chmod(0o755)
    deaths = pd.read_parquet(inputs / "deaths", filters=[("country", "in", codes)])
    deaths.assign(deaths=0.75 * deaths.deaths).to_parquet(work / "inputs/deaths.parquet")
    settings = ["inputs=inputs", f"countries={','.join(codes)}", "mortality={anchor_to_previous: false}"]
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "estimates",
        "-s",
        WORKFLOW / "Snakefile",
        "-c2",
        "--config",
        *settings,
    ]
    subprocess.run(command, cwd=work, check=True, capture_output=True)

    true = pd.read_parquet(results / "crvs_errors").query(
        "indicator == '45q15' and reason == '' and method == 'deaths'"
    )
    rows = true.assign(year=true.date.astype(int))[["country", "sex", "indicator", "year", "q"]]
    for stage in ("adult_mortality", "completeness"):
        rows = rows.merge(pd.read_parquet(work / "results" / stage).drop(columns="basis"))
    rows["45q15 error"] = (rows["median"] / rows.q - 1).abs()
    print(rows.groupby("country")[["completeness", "45q15 error"]].median().round(3))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
