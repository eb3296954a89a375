"""How often the intervals of adult mortality and of the summary indicators hold the truth of a simulated revision.

Also gives the errors of the indirect methods, signed and absolute.

python benchmarks/score_twin.py TWIN RESULTS
"""

import sys
from pathlib import Path

import pandas as pd

KEYS = ["country", "sex", "indicator", "year"]
SUMMARY = ["e0", "5q0", "tfr", "population"]


def scored(estimates, truth):
    rows = estimates.merge(truth, on=KEYS)
    for level in ("80", "95"):
        rows[f"{level}%"] = rows.value.between(rows[f"lower{level}"], rows[f"upper{level}"])
    return rows.assign(error=(rows["median"] / rows.value - 1).abs())


def main(twin, results):
    truth = pd.read_parquet(twin / "truth/indicators.parquet")
    rows = scored(pd.read_parquet(results / "adult_mortality"), truth)
    measures = {"80%": "mean", "95%": "mean", "error": "median", "country": "nunique"}
    print(
        pd.read_parquet(results / "observations").query("indicator == '45q15'").groupby("sex").used.agg(["size", "sum"])
    )
    for keys in (["indicator"], ["indicator", "situation"], ["indicator", "basis"]):
        print(f"\n{rows.groupby(keys).agg(measures).round(3)}")
    seen = pd.read_parquet(results / "observations").query(
        "used and source.str.contains('household survey|censuses of')"
    )
    seen = seen.assign(year=seen.date.astype(int)).merge(truth, on=KEYS).query("indicator != '35q15'")
    errors = (seen.q_crisis_free / seen.value - 1).groupby([seen.indicator, seen.method, seen.situation == "hiv"])
    print(
        "\nIndirect estimates, without and with "
        f"HIV\n{errors.agg(['size', 'median', lambda e: e.abs().median()]).round(3)}"
    )
    child = pd.read_parquet(results / "survey_estimates").query("indicator == 'q'")
    true = truth[truth.indicator == "5q0"].groupby(["country", "year"]).value.mean().rename("true").reset_index()
    child = child.assign(year=child.date.astype(int)).merge(true).eval("value / true - 1")
    print(f"5q0 from summary birth histories: {child.median():+.3f}, absolute {child.abs().median():.3f}")
    found = pd.read_parquet(results / "completeness").dropna().eval("error = estimated - completeness")
    print(found.groupby(found.completeness < 1).error.agg(["size", "median", lambda e: e.abs().median()]).round(3))
    summary = pd.read_parquet(results / "summary/indicators.parquet", filters=[("indicator", "in", SUMMARY)])
    summary = summary.rename(columns={"location": "country"}).pivot(index=KEYS, columns="variant", values="value")
    rows = scored(summary.rename(columns={"medium": "median"}).reset_index(), truth)
    for keys in (["indicator"], ["indicator", "situation"]):
        print(f"\n{rows.groupby(keys).agg(measures).round(3)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
