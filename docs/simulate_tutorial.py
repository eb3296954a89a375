"""Simulate the spreadsheets of the tutorial's imaginary country, and print the truth that they observe.

python docs/simulate_tutorial.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import lexisflow

YEARS, AGES, SEXES = np.arange(1900, 2024), np.arange(131), ["Female", "Male"]
STARTS = [0, 1, *range(5, 86, 5)]
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in STARTS[2:-1]), "85+"]
FIRST, CENSUSES, COMPLETENESS = 2000, (2000, 2010, 2020), 0.85


def truth():
    """Death rates (year, sex, age), and the population that they and a falling TFR give without migration."""
    level = np.exp(-0.02 * (np.maximum(YEARS, 1960) - FIRST))[:, None, None]
    young = 0.03 * (AGES == 0) + 0.004 * np.exp(-0.4 * AGES) + 0.0009 * AGES / (AGES + 12)
    senescent = 4e-5 * np.exp(0.094 * AGES) * level**0.5 * np.array([[1], [1.5]])
    mx = young * level**1.5 * np.array([[1], [1.2]]) + senescent / (1 + senescent)
    lived = np.clip(AGES - 14, 0, None) * (AGES < 50)
    shape = lived**3 * np.exp(-lived / 3.5)
    asfr = np.interp(YEARS, [1970, FIRST, 2023], [4.5, 3, 2.1])[:, None] * shape / shape.sum()
    base = np.tile(9000 * np.exp(-0.02 * AGES - (AGES / 75) ** 5), (2, 1))
    return mx, lexisflow.ccmpp(base, mx, asfr, first_year=YEARS[0])


def main(folder):
    (mx, rows), rng = truth(), np.random.default_rng(1)
    rows = rows.assign(Sex=rows.sex.str.title(), Age=pd.cut(rows.age, [*STARTS, 999], right=False, labels=LABELS))
    sums = rows[rows.year >= FIRST].groupby(["Sex", "Age", "year"])[["population", "deaths", "births"]].sum()
    deaths, people = (sums[name].unstack() for name in ("deaths", "population"))
    tables = {
        "deaths": (COMPLETENESS * deaths.loc[:, : YEARS[-1]]).apply(rng.poisson),
        "censuses": people[list(CENSUSES)].apply(lambda counts: (counts * rng.normal(1, 0.005, len(counts))).round()),
        "births": sums.births.groupby(["Sex", "year"]).sum().unstack().loc[:, : YEARS[-1]].apply(rng.poisson),
    }
    for name, table in tables.items():
        labelled = pd.concat({("Examplia", "simulated"): table.astype(int)}, names=["Country", "Source"])
        labelled.to_csv(folder / f"{name}.csv")
    print("e0 in 2023:", [round(lexisflow.life_table(mx[-1, s], SEXES[s].lower()).ex[0], 1) for s in (0, 1)])
    print("population in 2024:", round(people[2024].sum()))


if __name__ == "__main__":
    main(Path(__file__).parent / "tutorial")
