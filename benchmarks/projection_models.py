"""Fit the projection models to WPP 2024's own estimates, and score the projections against what it publishes.

python benchmarks/projection_models.py RESULTS PUBLISHED LAST_YEAR SCORED_YEAR [ITERATIONS]

RESULTS is a revision with projections, from which come the years with crises and the HIV series. If the scored year is
past, its age patterns also make the trajectories into populations, from WPP's totals and without a world balance.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisflow.core.ages import FERTILE_AGES
from lexisflow.projection.correlation import correlated_errors
from lexisflow.projection.fertility_ages import AgePatterns
from lexisflow.projection.life_expectancy import History, project_e0
from lexisflow.projection.migration_ages import Flows
from lexisflow.projection.migration_rates import extremes, project_rates, sample_country, widest
from lexisflow.projection.mortality_ages import RotatedLeeCarter, meet_e0
from lexisflow.projection.tfr import project_tfr
from lexisflow.projection.trajectories import Paths, Survival
from lexisflow.projection.world import KEPT_DRAWS, MODELS, RECOVERY_CHAINS, Past, chain_length, fit_model, informing
from lexisflow.tables.estimates import read_country, read_cubes
from lexisflow.tables.store import read_arrays
from lexisflow.workflow.config import load_config

TRAJECTORIES, SETTINGS = 1000, load_config().mcmc


def fit(countries, iterations, model):
    used, started = informing(model, countries), time.process_time()
    result = fit_model(model, used, 1950, SETTINGS.chains, iterations, np.random.default_rng(1))
    worst = f"R-hat {result.summary.r_hat.max():.3f}, ESS {result.summary.ess.min():.0f}"
    spent, chains = time.process_time() - started, SETTINGS.chains * (RECOVERY_CHAINS if "recovery" in model else 1)
    each = 1000 * spent / (chains * 1.25 * chain_length(model, iterations))
    print(f"{model}: {len(used)} countries, {spent:.0f} CPU s, {each:.3f} ms an iteration, {worst}", flush=True)
    return result


def populations(results, code, total, tfr, e0, rates):
    """Totals (trajectory, 1 January of each projected year)."""
    stages = ("population", "life_tables", "fertility")
    ours = read_country({name: sorted(Path(results, name).glob(f"{code}_*")) for name in stages})
    known = len(total) - 1
    base, recent = ours.population[known] * total[-1] / ours.population[known].sum(), slice(known - 15, known)
    mx = np.maximum(read_cubes(sorted(Path(results, "baseline_mortality").glob(f"{code}_*")), ["mx"])[0][:known], 1e-6)
    model, start = RotatedLeeCarter.fit(mx[-40:]), np.exp(np.log(mx[-3:]).mean(axis=0))
    paths = Paths(
        np.broadcast_to(base, (len(tfr), *base.shape)),
        tfr,
        AgePatterns.of(ours.asfr[:known, FERTILE_AGES], tfr, False),
        np.full(tfr.shape[1], 1.05),
        Survival.of(e0, lambda levels: meet_e0(model.rates(start, levels), levels, start)),
        Flows.fit(ours.net_migration[recent].mean(axis=0), ours.population[recent].mean(axis=0)),
    )
    return paths.run(lambda t, which, people: rates[which, t] * people.sum(axis=(1, 2)))[0][:, :-1, :-1].sum(axis=-1)


def project(results, fits, years, code, past, hiv, total):
    """The 10% quantile, the medium value and the 90% quantile by indicator, each (3, year)."""
    rng, (second, third, life, moves) = np.random.default_rng(list(code.encode())), fits
    drawn, errors = np.tile(past.tfr, (KEPT_DRAWS, 1)), correlated_errors(1, code, [], (years, TRAJECTORIES))
    tfr = project_tfr(past.tfr, 1950, drawn, (second.draws, third.draws), errors, rng)[0]
    start = np.tile(past.life.e0[-1], (TRAJECTORIES, 1))
    e0 = project_e0(past.life, start, hiv, (life.draws, life.extras), {}, rng)[0]
    limits = widest(extremes(past.rates), moves.extras.reshape(2, -1))
    rates = project_rates(past.rates[-1], sample_country(past.rates, moves.draws, rng), limits, tfr.shape, rng)
    paths = {
        ("tfr", "both"): tfr,
        ("e0", "female"): e0[..., 0],
        ("e0", "male"): e0[..., 1],
        ("cnmr", "both"): 1000 * rates,
    }
    if 1949 + len(past.tfr) + years <= 2023:
        paths["population", "both"] = populations(results, code, total, tfr, e0, rates)
    found = {key: np.quantile(values, [0.1, 0.5, 0.9], axis=0) for key, values in paths.items()}
    for key in list(paths)[:3]:
        found[key][1] = paths[key].mean(axis=0)
    return found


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
        totals = wide.loc["population", "both", "medium"].loc[list(pasts), : last + 1].to_numpy()
        each = partial(project, results, fits, scored - last)
        found = list(pool.map(each, pasts, pasts.values(), hivs.values(), totals, chunksize=10))
    for key in found[0]:
        low, middle, high = np.stack([one[key] for one in found], axis=1)
        theirs = wide.loc[key].loc[(slice(None), list(pasts)), last + 1 : scored]
        medium = theirs.loc["medium"].loc[list(pasts)].to_numpy()
        gap, inside = (middle - medium)[:, -1], (low <= medium) & (medium <= high)
        gap = gap / medium[:, -1] if key[0] == "population" else gap
        line = f"{key[0]:11}{key[1]:7} in {scored}: median absolute difference {np.median(np.abs(gap)):.3f}"
        line += f", signed {np.median(gap):+.3f}"
        if scored <= 2023:
            line += f"; 80% intervals cover {inside[:, -1].mean():.1%}, and {inside.mean():.1%} of all years"
        elif key[0] != "cnmr":
            width = (theirs.loc["upper80"] - theirs.loc["lower80"])[scored].median()
            line += f"; median width {np.median((high - low)[:, -1]):.2f} against {width:.2f}"
        print(line)


if __name__ == "__main__":
    main(*sys.argv[1:])
