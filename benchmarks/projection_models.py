"""Fit the projection models to WPP 2024's own estimates, and score the projections against what it publishes.

python benchmarks/projection_models.py RESULTS PUBLISHED LAST_YEAR SCORED_YEAR [ITERATIONS]

RESULTS is a revision with projections, from which come the years with crises and the HIV series alone.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisflow.projection.correlation import correlated_errors
from lexisflow.projection.life_expectancy import History, project_e0
from lexisflow.projection.migration_rates import extremes, project_rates, sample_country
from lexisflow.projection.tfr import project_tfr
from lexisflow.projection.world import KEPT_DRAWS, MODELS, Past, fit_model, informing
from lexisflow.tables.store import read_arrays
from lexisflow.workflow.config import load_config

TRAJECTORIES, SETTINGS = 1000, load_config().mcmc


def fit(countries, iterations, model):
    used, started = informing(model, countries), time.process_time()
    result = fit_model(model, used, 1950, SETTINGS.chains, iterations, np.random.default_rng(1))
    worst = f"R-hat {result.summary.r_hat.max():.3f}, ESS {result.summary.ess.min():.0f}"
    print(f"{model}: {len(used)} countries, {time.process_time() - started:.0f} CPU s, {worst}", flush=True)
    return result


def project(fits, years, code, past, hiv):
    """The 10%, 50% and 90% quantiles by indicator, each (quantile, year)."""
    rng, (second, third, life, moves) = np.random.default_rng(list(code.encode())), fits
    drawn, errors = np.tile(past.tfr, (KEPT_DRAWS, 1)), correlated_errors(1, code, [], (years, TRAJECTORIES))
    tfr = project_tfr(past.tfr, 1950, drawn, (second.draws, third.draws), errors, rng)[0]
    start = np.tile(past.life.e0[-1], (TRAJECTORIES, 1))
    e0 = project_e0(past.life, start, hiv, (life.draws, life.extras), {}, rng)[0]
    own, usual = extremes(past.rates), moves.extras.reshape(2, -1)
    limits = np.stack([np.minimum(own[0], usual[0]), np.maximum(own[1], usual[1])])
    rates = project_rates(past.rates[-1], sample_country(past.rates, moves.draws, rng), limits, tfr.shape, rng)
    paths = {
        ("tfr", "both"): tfr,
        ("e0", "female"): e0[..., 0],
        ("e0", "male"): e0[..., 1],
        ("cnmr", "both"): 1000 * rates,
    }
    return {key: np.quantile(values, [0.1, 0.5, 0.9], axis=0) for key, values in paths.items()}


def main(results, published, last, scored, iterations=SETTINGS.iterations):
    last, scored, stored = int(last), int(scored), sorted(Path(results, "projection_inputs").glob("*.parquet"))
    rows = pd.read_parquet(Path(published, "wpp2024_indicators.parquet")).astype(
        dict.fromkeys(["location", "sex", "indicator", "variant"], str)
    )
    wide = rows.pivot(index=["indicator", "sex", "variant", "location"], columns="year", values="value")
    pasts, hivs = {}, {}
    for path in stored:
        code, ours, years = path.name.split("_")[0], read_arrays(path), last - 1949
        own = wide.xs(("medium", code), level=["variant", "location"]).loc[:, :last]
        if own.loc["population", "both"][last] >= SETTINGS.least_population:
            life = History(
                own.loc["e0"].loc[["female", "male"]].to_numpy().T, ours["normal"][:years] > 0, ours["hiv"][:years]
            )
            pasts[code] = Past(own.loc["tfr", "both"].to_numpy(), life, own.loc["cnmr", "both"].to_numpy() / 1000)
            hivs[code] = np.append(ours["hiv"], ours["hiv_ahead"][1:])[years - 1 : scored - 1949]
    with ProcessPoolExecutor(2, initializer=threadpool_limits, initargs=(1,)) as pool:
        fits = list(pool.map(partial(fit, list(pasts.values()), int(iterations)), MODELS))
        found = list(pool.map(partial(project, fits, scored - last), pasts, pasts.values(), hivs.values()))
    for key in found[0]:
        low, middle, high = np.stack([one[key] for one in found], axis=1)
        theirs = wide.loc[key].loc[(slice(None), list(pasts)), last + 1 : scored]
        medium = theirs.loc["medium"].loc[list(pasts)].to_numpy()
        gap, inside = (middle - medium)[:, -1], (low <= medium) & (medium <= high)
        line = f"{key[0]:5}{key[1]:7} in {scored}: median absolute difference {np.median(np.abs(gap)):.3f}"
        line += f", signed {np.median(gap):+.3f}"
        if scored <= 2023:
            line += f"; 80% intervals cover {inside[:, -1].mean():.1%}, and {inside.mean():.1%} of all years"
        elif key[0] != "cnmr":
            width = (theirs.loc["upper80"] - theirs.loc["lower80"])[scored].median()
            line += f"; median width {np.median((high - low)[:, -1]):.2f} against {width:.2f}"
        print(line)


if __name__ == "__main__":
    main(*sys.argv[1:])
