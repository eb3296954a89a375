"""Score each model life table on countries whose own age patterns it has not seen.

    python benchmarks/hidden_patterns.py RESULTS

Every fifth country on the empirical route is hidden. The fitted models are calibrated on the other countries, and each
model is given the hidden tables' own indicators, so that only its age pattern is on trial.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, abridged_starts
from lexisflow.core.intervals import BANDS
from lexisflow.core.life_table import life_table
from lexisflow.mortality.logquad import fit_logquad
from lexisflow.mortality.model_route import Targets, model_rates
from lexisflow.mortality.svd_comp import fit_svd_comp
from lexisflow.stages.fit_standards import stored_model, untreated_by_sex
from lexisflow.tables.estimates import read_cubes
from lexisflow.tables.store import read_arrays

STARTS = abridged_starts(100)


def main(results):
    routes = pd.read_parquet(results / "mortality_routes")
    years, own = np.unique(routes.year), routes[routes.route == "empirical"]
    hidden = sorted(set(own.country))[2::5]

    def tables(stage, chosen):
        mx = [read_cubes([results / stage / f"{c}_{sex}.parquet" for sex in SEXES], ["mx"])[0][at] for c, at in chosen]
        hiv = [untreated_by_sex(pd.read_parquet(results / f"extracts/hiv/{c}.parquet"), years)[at] for c, at in chosen]
        return np.concatenate(mx), np.concatenate(hiv)

    truth, untreated = tables("baseline_mortality", [(c, own.year[own.country == c] - years[0]) for c in hidden])
    seen, seen_hiv = tables(
        "previous_revision", [(c, slice(2, None, 5)) for c in sorted(set(routes.country) - set(hidden))]
    )
    arrays, abridged = read_arrays(results / "world/standards.parquet"), life_table(seen, SEXES).regroup(STARTS).mx
    models = {name: stored_model(arrays, name) for name in sorted({key.split("/")[0] for key in arrays})}
    models["hiv"] = [fit_svd_comp(seen[:, s], seen_hiv[:, s], sex) for s, sex in enumerate(SEXES)]
    models["logquad, fitted"] = [fit_logquad(abridged[:, s], sex) for s, sex in enumerate(SEXES)]
    real, four, scores, by_band = life_table(truth, SEXES), Targets.of(truth), {}, {}
    matches = {"5q0": Targets(None, four.q5, None), "three": replace(four, q60=None), "with 15q60": four}
    for name, model in models.items():
        for match, targets in matches.items():
            if name != "hiv" or targets.q45 is not None:
                table = life_table(model_rates(model, targets, untreated)[0], SEXES)
                scores[name, "log mx", match] = np.median(
                    np.abs(np.log(table.regroup(STARTS).mx / real.regroup(STARTS).mx))
                )
                scores[name, "e0", match] = np.median(np.abs(table.ex - real.ex)[..., 0])
        by_band[name] = np.sqrt((np.log(table.regroup(BANDS).mx / real.regroup(BANDS).mx) ** 2).mean(axis=(0, 1)))
    print(f"{len(hidden)} countries, {2 * len(truth):,} tables. Median absolute errors:")
    print(pd.Series(scores).unstack([1, 2]).sort_index(axis=1).round(2).to_string())
    print(f"\nRoot mean square error in log mx by band, with 15q60:\n{pd.DataFrame(by_band, BANDS).T.round(2)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
