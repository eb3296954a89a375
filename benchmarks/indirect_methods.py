"""What each indirect method does to the adult model's 45q15 without the anchor, against WPP 2024.

python benchmarks/indirect_methods.py RESULTS PUBLISHED [METHOD+METHOD ...]

RESULTS is a run with every method of the section `indirect` on. The bias regression and the model are fitted again with
none of them, with each alone and with all, or else with the named sets. The stated crises are added.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from lexisflow.mortality.adult import Country, fit_country, fit_world
from lexisflow.mortality.bias import adjusted, fit_world_bias
from lexisflow.mortality.hiv import hiv_series, peak_prevalence
from lexisflow.mortality.observations import Observations
from lexisflow.workflow.config import load_config
from score_wpp2024 import adult_mortality

CONFIG = load_config()
YEARS, METHODS = np.array(CONFIG.years.estimated), [name for name, _ in CONFIG.indirect]


def estimates(results, methods, sex):
    def read(stage, *filters):
        return pd.read_parquet(results / stage, filters=list(filters) or None)

    rows = read("selected_observations", ("sex", "==", sex), ("indicator", "==", "45q15"))
    ours = pd.MultiIndex.from_frame(read("indirect_estimates")[["source", "method"]])
    rows = rows[
        rows.used & (rows.method.isin(methods) | ~pd.MultiIndex.from_frame(rows[["source", "method"]]).isin(ours))
    ]
    bias, hiv, countries = fit_world_bias(rows), read("extracts/hiv"), {}
    q5 = read("child_mortality").groupby(["country", "year"]).q5.mean()
    for code, region in read("extracts/locations")[["country", "region"]].itertuples(index=False):
        own, epidemic = adjusted(rows[rows.country == code], bias, CONFIG.previous.error_sd), hiv[hiv.country == code]
        seen = Observations.from_table(own, CONFIG.previous.error_range)
        countries[code] = Country(CONFIG.mortality.merge_regions.get(region, region), YEARS, q5[code].to_numpy(), seen)
        if peak_prevalence(epidemic, YEARS) >= CONFIG.mortality.hiv_prevalence:
            countries[code] = replace(countries[code], hiv=hiv_series(epidemic, sex, YEARS))
    world, found = fit_world(list(countries.values()), sex, "45q15", CONFIG.mortality.hiv_start, True), {}
    for code, country in countries.items():
        crises = read(f"previous_revision/{code}_{sex}.parquet").crisis_mx.to_numpy().reshape(len(YEARS), -1)
        q = expit(sum(fit_country(country, world).components.values()))
        found["45q15", code, sex] = pd.Series(1 - (1 - q) * np.exp(-crises[:, 15:60].sum(axis=1)), YEARS)
    return pd.concat(found).rename_axis(["indicator", "location", "sex", "year"])


def main(results, published, *sets):
    with ProcessPoolExecutor(2, initializer=threadpool_limits, initargs=(1,)) as pool:
        for methods in [one.split("+") for one in sets] or [["none"], *([name] for name in METHODS), METHODS]:
            ours = pd.concat(pool.map(partial(estimates, Path(results), methods), ["female", "male"]))
            gaps = adult_mortality(ours, Path(published)).abs()
            early = gaps[gaps.index.get_level_values("year") < 1980]
            print(f"{gaps.median():.2%}, before 1980 {early.median():.2%}: {', '.join(methods)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
