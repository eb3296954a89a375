"""The page with the scoreboard, and every country's engines side by side."""

import numpy as np
from scipy.special import expit

from lexisflow.core.ages import SEXES
from lexisflow.core.life_table import life_table
from lexisflow.engines.ensemble import DESIGNS, ENGINES, Z95, combine
from lexisflow.engines.places import Estimate
from lexisflow.report.site import columns_of, compact, copy_assets, write_data, write_page
from lexisflow.stages.engine_results import years_from
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays, read_table

SEEN = ["sex", "indicator", "date", "q_adjusted", "used"]


def run(job: Job) -> None:
    weights, places, countries = read_arrays(job.inputs["weights"][0])["weights"], job.read("locations"), {}
    for i, code in enumerate(places.country):
        seen = read_table(job.inputs["observations"][2 * i : 2 * i + 2], SEEN).query("used and indicator == '45q15'")
        estimates = {name: Estimate.from_arrays(read_arrays(job.inputs[name][i])) for name in ENGINES}
        estimates["ensemble"] = combine(list(estimates.values()), weights, years_from(job.years, seen.date))
        engines = {
            name: {
                "e0": compact(life_table(one.mx, SEXES).ex[..., 0].T, 4),
                "q": compact(expit(one.mean[0] + Z95 * np.multiply.outer([0, -1, 1], one.sd[0])), 3),
            }
            for name, one in estimates.items()
        }
        countries[code] = {"engines": engines, "seen": columns_of(seen[["sex", "date", "q_adjusted"]])}
    assets = job.outputs["assets"][0]
    copy_assets(assets)
    write_data(
        assets / "data.js",
        "TRENDS",
        {"years": job.years.tolist(), "countries": countries, "simulated": job.params["simulated"]},
    )
    write_page(
        job.outputs["page"][0],
        "engines.html",
        root="../",
        simulated=job.params["simulated"],
        places=list(places.sort_values("name").itertuples()),
        scores=list(job.read("scoreboard").itertuples()),
        weights={design: dict(zip(ENGINES, own, strict=True)) for design, own in zip(DESIGNS, weights, strict=True)},
    )
