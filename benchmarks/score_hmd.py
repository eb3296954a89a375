"""Compare life expectancy at birth with that of the Human Mortality Database's tables among the inputs.

python benchmarks/score_hmd.py RESULTS
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd


def life_expectancy(rows):
    alive = np.cumprod([1, *(1 - rows.qx[:-1])])
    return alive @ np.nan_to_num(rows.age_span.clip(0) * (1 - rows.qx) + rows.ax * rows.qx)


def main(results):
    tables = pd.read_parquet(results / "extracts/empirical_life_tables").query("source == 'HMD'").dropna(subset="qx")
    theirs = tables.sort_values("age_start").groupby(["country", "sex", "year"]).apply(life_expectancy)
    ours = pd.read_parquet(results / "indicators").query("indicator == 'e0' and variant == 'medium'")
    gap = (ours.set_index(["country", "sex", "year"]).value - theirs).dropna()
    print(f"{len(gap):,} tables of {len(gap.index.unique('country'))} countries")
    print(f"within 0.1 year: {(gap.abs() <= 0.1).mean():.1%}; median absolute difference {gap.abs().median():.3f}")
    print((gap.abs() > 0.1).groupby("country").sum().nlargest(8).rename("tables further off"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
