"""CPU time per table, in batches of one country's size, of the methods that the R packages are timed on.

python benchmarks/method_speed.py
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from lexisflow.core.ages import AGES, SEXES, abridged_starts, sum_groups
from lexisflow.core.ccmpp import project
from lexisflow.core.life_table import life_table
from lexisflow.mortality.logquad import fit_logquad
from lexisflow.mortality.model_route import Targets, model_rates
from lexisflow.mortality.registered import Registered, Series
from lexisflow.mortality.smoothing import graduate_table

YEARS, STARTS = 74, abridged_starts(100)


def seconds(work, repeats=7):
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.median(times)


def main():
    rng = np.random.default_rng(0)
    level = np.exp(np.linspace(1, -2, YEARS))[:, None, None]
    old = 3e-5 * level**0.3 * rng.lognormal(0, 0.2, (YEARS, 2, 1)) * np.exp(0.1 * AGES)
    mx = level * (0.05 * np.exp(-1.3 * AGES) + 0.0008) + old / (1 + old)
    table, targets = life_table(mx, SEXES), Targets.of(mx)
    abridged = table.regroup(STARTS).mx
    models = [fit_logquad(abridged[:, s], sex) for s, sex in enumerate(SEXES)]
    deaths, yes = rng.poisson(sum_groups(table.dx, STARTS)).astype(float), np.ones(YEARS, bool)
    series = [[Series(STARTS, deaths[t, s], table.nLx[t, s]) for s in range(2)] for t in range(YEARS)]
    data = Registered(np.arange(YEARS), series, yes, yes, ~yes)
    per_table = {
        "life table to 130": lambda: life_table(mx, SEXES),
        "graduation of an abridged table": lambda: graduate_table(abridged.reshape(2 * YEARS, -1), STARTS),
        "graduation of deaths, smoothness by BIC": lambda: data.graduate(np.roll(mx, 20, axis=0)),
        "log-quadratic match, graduated to 130": lambda: model_rates(models, targets),
    }
    for name, work in per_table.items():
        print(f"{name:42} {1e6 * seconds(work) / (2 * YEARS):9.1f} µs a table")
    asfr, srb = np.tile(0.08 * (abs(AGES - 30) < 15), (YEARS, 1)), np.full(YEARS, 1.05)
    run = seconds(lambda: project(table.nLx[0], table, asfr, srb, 0 * mx), 101)
    print(f"{'CCMPP, 74 years':42} {1e6 * run:9.1f} µs")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
