"""Score a run against World Population Prospects 2024.

    python benchmarks/score_wpp2024.py RESULTS PUBLISHED

PUBLISHED holds wpp2024_indicators.parquet and wpp2024_mortality.parquet. The UN's 45q15 is for five-year periods from
1 July and includes crises, so ours is taken from the life tables with crises and averaged over the same periods.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PERIOD_WEIGHTS = np.array([0.5, 1, 1, 1, 1, 0.5]) / 5


def adult_mortality(ours, published):
    """Relative differences in 45q15, by country, sex and period."""
    rates = pd.read_parquet(published / "wpp2024_mortality.parquet").query("sex != 'both' and 15 <= age_start <= 55")
    hazard = 2 * np.arctanh(2.5 * rates.mx.astype(float))
    theirs = 1 - np.exp(-hazard.groupby([rates.country, rates.sex, rates.year_start]).sum())
    annual = -np.log1p(-ours["45q15"].unstack("year"))
    starts = [year for year in range(1950, 2100, 5) if {year, year + 5} <= set(annual.columns)]
    periods = pd.DataFrame({year: annual.loc[:, year : year + 5] @ PERIOD_WEIGHTS for year in starts}).stack()
    return (
        ((1 - np.exp(-periods)) / theirs.rename_axis(["location", "sex", None]) - 1)
        .dropna()
        .rename_axis(["location", "sex", "year"])
    )


def main(results, published):
    def by_indicator(path):
        rows = pd.read_parquet(path).query("variant == 'medium'")
        return rows.set_index(["indicator", "location", "sex", "year"]).value.astype(float).sort_index()

    ours, theirs = (
        by_indicator(results / "summary/indicators.parquet"),
        by_indicator(published / "wpp2024_indicators.parquet"),
    )
    q45 = adult_mortality(ours, published)
    countries = q45.index.unique("location")
    e0 = (ours["e0"] - theirs["e0"]).dropna().loc[countries].drop("both", level="sex")
    population = (ours["population"] / theirs["population"] - 1).dropna().xs(("both", 2020), level=["sex", "year"])
    early = q45.index.get_level_values("year") < 1980
    print(f"Median absolute differences from WPP 2024, {len(countries)} countries")
    print(f"  45q15 by sex and period      {q45.abs().median():.2%}  (before 1980 {q45[early].abs().median():.2%})")
    print(f"  e0 by sex and year           {e0.abs().median():.2f} years  (signed {e0.median():+.2f})")
    print(f"  population, 1 January 2020   {population[countries].abs().median():.2%}")
    if "World" in population:
        print(f"  world population             {population['World']:+.2%}")
    table = pd.DataFrame(
        {
            "e0": e0.abs().groupby("location").median(),
            "e0 signed": e0.groupby("location").median(),
            "45q15": q45.abs().groupby("location").median(),
            "population": population[countries],
        }
    )
    for column in ("e0", "45q15", "population"):
        print(f"\nFurthest in {column}\n{table.sort_values(column, key=abs, ascending=False).head(10).round(3)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
