"""How often the intervals of adult mortality and of the summary indicators hold the truth of a simulated revision.

Also gives the errors of the indirect methods, signed and absolute, and after `validate` each engine's coverage.

python benchmarks/score_twin.py TWIN RESULTS
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from lexisflow.core.ages import SEXES
from lexisflow.core.intervals import BOUNDS
from lexisflow.engines.ensemble import ENGINES, combine
from lexisflow.engines.places import Estimate
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.stages.engine_results import years_from
from lexisflow.tables.store import read_arrays

KEYS = ["country", "sex", "indicator", "year"]
SUMMARY = ["e0", "5q0", "tfr", "population"]


def scored(estimates, truth):
    rows = estimates.merge(truth, on=KEYS)
    for level in ("80", "95"):
        rows[f"{level}%"] = rows.value.between(rows[f"lower{level}"], rows[f"upper{level}"])
    return rows.assign(error=(rows["median"] / rows.value - 1).abs())


def by_engine(results, years):
    weights = read_arrays(results / "world/ensemble.parquet")["weights"]
    cells = pd.MultiIndex.from_product([INDICATORS, SEXES, years], names=["indicator", "sex", "year"])
    seen = pd.read_parquet(results / "observations").query("used and indicator == '45q15'")
    for path in sorted((results / "wpp_estimate").iterdir()):
        code = path.name.split("_")[0]
        fits = {name: Estimate.from_arrays(read_arrays(results / f"{name}_estimate" / path.name)) for name in ENGINES}
        fits["ensemble"] = combine(list(fits.values()), weights, years_from(years, seen.date[seen.country == code]))
        for name, fit in fits.items():
            bounds = {key: expit(fit.mean + ndtri(p) * fit.sd).ravel() for key, p in ({"median": 0.5} | BOUNDS).items()}
            yield pd.DataFrame(bounds, cells).reset_index().assign(country=code, engine=name)


def main(twin, results):
    truth = pd.read_parquet(twin / "truth/indicators.parquet")
    rows = scored(pd.read_parquet(results / "adult_mortality"), truth)
    measures = {"80%": "mean", "95%": "mean", "error": "median", "country": "nunique"}
    print(
        pd.read_parquet(results / "observations").query("indicator == '45q15'").groupby("sex").used.agg(["size", "sum"])
    )
    for keys in (["indicator"], ["indicator", "situation"], ["indicator", "basis"]):
        print(f"\n{rows.groupby(keys).agg(measures).round(3)}")
    if (results / "world/ensemble.parquet").exists():
        rows = scored(pd.concat(by_engine(results, np.unique(rows.year))), truth)
        print(f"\n{rows.groupby(['indicator', 'engine']).agg(measures).round(3)}")
        print(rows.query("indicator == '45q15'").groupby(["engine", "situation"]).agg(measures).round(3))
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
