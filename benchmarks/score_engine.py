"""A run's median difference in e0 from GBD 2019 and WPP 2024, and whether all its life tables are valid.

python benchmarks/score_engine.py RESULTS PUBLISHED
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

KEYS = ["location", "sex", "year"]


def is_valid(path):
    table = pd.read_parquet(path, columns=["mx", "qx", "ex"])
    return np.isfinite(table.to_numpy()).all() and table.qx.between(0, 1).all() and (table.ex > 0).all()


def e0(path):
    rows = pd.read_parquet(path, filters=[("indicator", "==", "e0"), ("variant", "==", "medium"), ("year", "<=", 2023)])
    return rows[rows.sex != "both"].set_index(KEYS).value


def main(results, published):
    tables = sorted((results / "life_tables").glob("*.parquet"))
    print(f"{sum(map(is_valid, tables))} of {len(tables)} files of life tables are valid")
    ours = e0(results / "summary/indicators.parquet").loc[sorted({path.stem.split("_")[0] for path in tables})]
    gbd = pd.read_parquet(published / "gbd2019_e0.parquet").rename(columns={"country": "location"}).set_index(KEYS).e0
    for name, theirs in (("GBD 2019", gbd), ("WPP 2024", e0(published / "wpp2024_indicators.parquet"))):
        gaps = (ours - theirs).dropna()
        print(f"{name}: {gaps.abs().median():.2f} years (signed {gaps.median():+.2f}) in {len(gaps):,} cases")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
