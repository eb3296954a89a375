"""Estimate the age-sex patterns of crisis deaths in crisis_patterns.csv from real crises.

    python resources/make_crisis_patterns.py INPUTS

INPUTS must hold the Human Mortality Database's period tables as `empirical_life_tables`, WHO's COVID-19 excess as
`crises_by_age`, and `previous/population`. The method is described in docs/add_crises.md.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from lexisflow.core.ages import SEXES, abridged_starts, group_of_age

STARTS = abridged_starts(85)
WAR_YEARS = {*range(1914, 1921), *range(1939, 1946)}
# Each event is a country, its crisis years, and further years that are too disturbed to serve as normal ones.
EVENTS = {
    "battle": [("FRA", range(1914, 1918), []), ("ITA", range(1915, 1918), [1908]), ("FIN", range(1940, 1945), [])],
    "conflict": [("ESP", [1937, 1938], [1936]), ("ITA", [1943, 1944], []), ("FRA", [1944], []), ("NLD", [1944], [])],
    "genocide": [("NLD", [1945], [])],
    "famine": [("SWE", [1772, 1773], []), ("BEL", [1846, 1847], [1848, 1849]), ("NLD", [1945], [])],
    "epidemic": [("SWE", [1834], []), ("SWE", [1857], []), ("NLD", [1866], [1871]), ("SWE", [1918], [])],
    "earthquake": [("ITA", [1908], []), ("JPN", [1995], []), ("TWN", [1999], [])],
    "tsunami": [("JPN", [2011], [])],
    "flood": [("NLD", [1953], []), ("JPN", [2011], [])],
    "heatwave": [("FRA", [2003], []), ("ITA", [2003], []), ("ESP", [2003], [])],
}
BORROWED = {"cyclone": "flood", "other_disaster": "earthquake"}
ANALOGIES = {"genocide"}
# In these years the excess above 65 is far too large for the earthquake, and must have had other causes too.
MASKED_OLD_AGES = {("JPN", 1995), ("ITA", 1908)}


def excess(rates, country, years, disturbed):
    """Excess rates (sex, group) over a log-linear trend through the nearest normal years, and their noise."""
    table = rates.loc[country]
    normal = [year for year in table.index if year not in {*years, *disturbed, *WAR_YEARS}]
    normal = np.array(sorted(normal, key=lambda year: abs(year - np.mean(years)))[:10])
    logs = np.log(np.maximum(table.loc[normal].to_numpy(), 1e-6))
    slope, level = np.polyfit(normal - np.mean(years), logs, 1)
    noise = (logs - level - np.outer(normal - np.mean(years), slope)).std(axis=0, ddof=2) * np.exp(level)
    if (country, min(years)) in MASKED_OLD_AGES:
        noise[np.tile(STARTS >= 65, 2)] = 1
    return (table.loc[list(years)].mean().to_numpy() - np.exp(level)).reshape(2, -1), noise.reshape(2, -1)


def fit_pattern(observed, noise, step_sd, sex_sd):
    """One pattern, times a size per event. Where noise hides the excess, it follows the neighbouring ages."""
    size = np.maximum(observed[:, :, 4:12].mean(axis=(1, 2)), 1e-5)[:, None, None]
    noise = np.hypot(noise, 0.1 * observed)

    def residuals(x):
        log_pattern, log_size = x[: 2 * len(STARTS)].reshape(2, -1), x[2 * len(STARTS) :]
        misfit = (observed - size * np.exp(log_pattern + log_size[:, None, None])) / noise
        penalties = [np.diff(log_pattern) / step_sd, (log_pattern[1] - log_pattern[0]) / sex_sd, log_size]
        return np.concatenate([part.ravel() for part in [misfit, *penalties]])

    fit = least_squares(residuals, np.zeros(2 * len(STARTS) + len(observed)))
    return np.exp(fit.x[: 2 * len(STARTS)]).reshape(2, -1)


def covid_pattern(folder):
    """World excess deaths of 2020-21 over the population of the same countries, interpolated in logs."""
    deaths = pd.read_parquet(folder / "crises_by_age.parquet")
    people = pd.read_parquet(folder / "previous/population.parquet").query("date == 2020.5")
    people = people[people.country.isin(deaths.country)].astype({"population": float})
    starts = np.sort(deaths.age_start.unique())
    people["group"] = starts[group_of_age(starts, people.age_start.to_numpy())]
    rates = deaths.groupby(["sex", "age_start"]).deaths.sum() / people.groupby(["sex", "group"]).population.sum().values
    middle = np.append(starts[:-1] + np.diff(starts) / 2, starts[-1] + 4)
    logs = np.log(np.maximum(rates.unstack().to_numpy(), 1e-3 * rates.max()))
    return np.exp([np.interp(np.append(STARTS[:-1] + np.diff(STARTS) / 2, 89), middle, row) for row in logs])


def main(folder):
    tables = pd.read_parquet(folder / "empirical_life_tables.parquet").dropna().query("age_start <= 85")
    tables["mx"] = tables.qx / (tables.age_span - (tables.age_span - tables.ax) * tables.qx)
    rates = tables.pivot(index=["country", "year"], columns=["sex", "age_start"], values="mx").sort_index(axis=1)
    patterns, basis = {"covid19": covid_pattern(folder)}, {"covid19": "WHO excess 2020-21"}
    for name, events in EVENTS.items():
        observed, noise = np.array([excess(rates, *event) for event in events]).swapaxes(0, 1)
        if name == "battle":  # what women suffered in those years is the civilian toll, which is another type
            patterns[name] = fit_pattern(observed - observed[:, :1], noise, 1.0, 5.0)
        else:
            patterns[name] = fit_pattern(observed, noise, 0.35, 1.0)
        basis[name] = "analogy: " * (name in ANALOGIES) + "HMD " + " ".join(f"{c}{min(y)}" for c, y, _ in events)
    for name, like in BORROWED.items():
        patterns[name], basis[name] = patterns[like], f"analogy: {like}"
    rows = [
        (name, sex, start, span, float(f"{value:.3g}"), basis[name])
        for name, pattern in sorted(patterns.items())
        for sex, values in zip(SEXES, pattern / pattern.max(), strict=True)
        for start, span, value in zip(STARTS, [*np.diff(STARTS), -1], values, strict=True)
    ]
    columns = ["type", "sex", "age_start", "age_span", "relative_rate", "basis"]
    pd.DataFrame(rows, columns=columns).to_csv(Path(__file__).with_name("crisis_patterns.csv"), index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
