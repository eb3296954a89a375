"""How often the intervals of adult mortality hold the truth of a simulated revision.

python benchmarks/coverage.py TWIN RESULTS
"""

import sys
from pathlib import Path

import pandas as pd


def main(twin, results):
    truth = pd.read_parquet(twin / "truth/indicators.parquet")
    rows = pd.read_parquet(results / "adult_mortality").merge(truth, on=["country", "sex", "indicator", "year"])
    for level in ("80", "95"):
        rows[f"{level}%"] = rows.value.between(rows[f"lower{level}"], rows[f"upper{level}"])
    rows["error"] = (rows["median"] / rows.value - 1).abs()
    measures = {"80%": "mean", "95%": "mean", "error": "median", "country": "nunique"}
    print(
        pd.read_parquet(results / "observations").query("indicator == '45q15'").groupby("sex").used.agg(["size", "sum"])
    )
    for keys in (["indicator"], ["indicator", "situation"], ["indicator", "basis"]):
        print(f"\n{rows.groupby(keys).agg(measures).round(3)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
