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


def abridged_rates(results, published):
    """Differences in log mx, by country, sex, period and age group. Ours are pooled over the same periods."""
    theirs = pd.read_parquet(published / "wpp2024_mortality.parquet").query("sex != 'both'")
    theirs = theirs.set_index(["country", "sex", "year_start", "age_start"]).mx.astype(float)
    starts, parts = np.array([0, 1, *range(5, 101, 5)]), {}
    for path in sorted((results / "population").glob("*.parquet")):
        rows = pd.read_parquet(path, columns=["year", "deaths", "exposure"]).dropna()
        years = np.unique(rows.year)
        periods = [year for year in range(1950, 2100, 5) if {year, year + 5} <= set(years)]
        weights = np.array([np.interp(years, year + np.arange(6), PERIOD_WEIGHTS, 0, 0) for year in periods])
        deaths, exposure = (
            weights @ np.add.reduceat(rows[name].to_numpy().reshape(len(years), -1), starts, axis=1)
            for name in ("deaths", "exposure")
        )
        parts[*path.stem.split("_")] = (pd.DataFrame(deaths, periods, starts) / exposure).stack()
    ours = pd.concat(parts).rename_axis(theirs.index.names)
    return np.log(ours / theirs[theirs > 0]).dropna()


def age_groups(results, published):
    """Relative differences on 1 July 2020, by country, sex and five-year group to 100+."""
    theirs = pd.read_parquet(published / "wpp2024_population.parquet", filters=[("date", "==", 2020.5)])
    ours = pd.read_parquet(results / "population", filters=[("year", "in", [2020, 2021])])
    ours, theirs = (
        rows.population.astype(float)
        .groupby([rows.country, rows.sex, rows[age].clip(upper=100) // 5])
        .sum()
        .rename_axis([None] * 3)
        for rows, age in ((ours, "age"), (theirs, "age_start"))
    )
    return (ours / 2 / theirs[theirs > 0] - 1).dropna()


def census_totals(results, published):
    """Relative differences in the adjusted totals, and in the counts that they started from."""
    ours = pd.read_parquet(results / "censuses").dropna(subset="adjusted")
    pairs = ours.assign(year=ours.date.astype(int)).merge(pd.read_parquet(published / "wpp2024_census_steps.parquet"))
    return (pairs.adjusted / pairs.census_adjust_basepop - 1).dropna(), (pairs.counted / pairs.census_raw - 1).dropna()


def main(results, published):
    def by_indicator(path):
        rows = pd.read_parquet(path).query("variant == 'medium' and year <= 2023")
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
    rates = abridged_rates(results, published)
    print(f"  log mx, abridged groups      {rates.abs().median():.3f}  (signed {rates.median():+.3f})")
    if ("deaths", "RWA", "both", 1994) in ours:
        print(
            "  Rwanda's deaths in 1994      "
            f"{ours['deaths', 'RWA', 'both', 1994] / theirs['deaths', 'RWA', 'both', 1994] - 1:+.1%}"
        )
    print(f"  population, 1 January 2020   {population[countries].abs().median():.2%}")
    print(f"  five-year groups by sex, 2020 {age_groups(results, published).abs().median():.2%}")
    print(f"  TFR by year                  {(ours['tfr'] - theirs['tfr']).dropna().loc[countries].abs().median():.3f}")
    adjusted, counted = census_totals(results, published)
    print(
        f"  {len(adjusted):,} adjusted census totals {adjusted.abs().median():.2%}  (signed {adjusted.median():+.2%}; "
        f"as counted {counted.abs().median():.2%})"
    )
    if "World" in population:
        print(f"  world population             {population['World']:+.2%}")
        print(f"  world net migration, largest {ours['net_migration', 'World', 'both'].abs().max():.3f} persons")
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
