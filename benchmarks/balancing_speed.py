"""CPU time of Bayesian demographic balancing, for every fifth country of a run, and how near it comes to the censuses.

python benchmarks/balancing_speed.py RESULTS
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisflow.core.ages import SEXES
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.life_table import life_table
from lexisflow.migration.problem import Problem
from lexisflow.tables.estimates import read_cubes
from lexisflow.tables.store import read_arrays


def main(results):
    rows = {}
    for path in sorted((results / "reconstruction_priors").iterdir())[::5]:
        code, problem = path.stem.split("_")[0], replace(Problem.from_arrays(read_arrays(path)), method="bayesian")
        (mx,) = read_cubes([results / f"crisis_mortality/{code}_{sex}.parquet" for sex in SEXES], ["mx"])
        sx = survival_ratios(life_table(mx, SEXES))
        problem.known.populations(sx)  # loads the compiled step
        start = time.process_time()
        fit = problem.solve(sx).fit
        seconds, people = time.process_time() - start, fit.components.populations(sx)
        misfit = np.median(np.abs([benchmark.compare(people)[0] for benchmark in problem.benchmarks]))
        rows[code] = {"seconds": seconds, "converged": float(fit.converged), "misfit": misfit}
    table = pd.DataFrame(rows).T
    print(table.describe().round(3), table.nlargest(3, "seconds"), sep="\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
