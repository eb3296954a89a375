"""Predict each country's latest census without it.

    python benchmarks/hidden_censuses.py hide INPUTS RESULTS HIDDEN_INPUTS
    lexisflow run estimates --inputs HIDDEN_INPUTS --results HIDDEN_RESULTS --set mortality.anchor_to_previous=false
    python benchmarks/hidden_censuses.py score RESULTS HIDDEN_RESULTS

RESULTS are those of INPUTS, and give the adjusted totals to be predicted. In every country with five censuses or more
in use, the latest is hidden, with its post-enumeration survey and everything later.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd


def latest(results):
    used = pd.read_parquet(results / "censuses").query("used").sort_values("date").groupby("country")
    return used.last()[used.size() >= 5]


def hide(inputs, results, hidden):
    shutil.copytree(inputs, hidden, ignore=shutil.ignore_patterns("census*"), copy_function=shutil.copyfile)
    hidden.chmod(0o755)
    limit = latest(results).date - 1.5
    for table, time in (("censuses", "date"), ("census_errors", "year")):
        rows = pd.read_parquet(results / "extracts" / table)
        rows[~(rows[time] >= rows.country.map(limit))].to_parquet(hidden / f"{table}.parquet")


def score(results, hidden):
    censuses, rows = (
        latest(results),
        pd.read_parquet(hidden / "indicators").query("indicator == 'population' and sex == 'both'"),
    )
    found = pd.DataFrame(
        {
            variant: {
                code: np.interp(censuses.date[code], own.year, own.value)
                for code, own in of_variant.groupby("country")
                if code in censuses.index
            }
            for variant, of_variant in rows.groupby("variant")
        }
    )
    assert len(found) == len(censuses), "some countries have no results"
    error = found.medium / censuses.adjusted - 1
    print(f"{len(found)} censuses: median absolute error {error.abs().median():.2%} (signed {error.median():+.2%})")
    for level in (80, 95):
        low, high = found[f"lower{level}"], found[f"upper{level}"]
        print(
            f"the {level}% interval covers {censuses.adjusted.between(low, high).mean():.1%}; median width "
            f"{((high - low) / found.medium).median():.1%}"
        )
    print(error.sort_values(key=abs, ascending=False).head(10).round(2).to_dict())


if __name__ == "__main__":
    {"hide": hide, "score": score}[sys.argv[1]](*map(Path, sys.argv[2:]))
