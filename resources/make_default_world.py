"""Write default_world.json, the projection models' world parameters for runs of few countries, from a whole revision.

python resources/make_default_world.py RESULTS
"""

import json
import sys
from pathlib import Path

from lexisflow.core.fields import below
from lexisflow.projection.world import MODELS
from lexisflow.tables.store import read_arrays

DRAWS = 50


def rounded(values):
    return [float(f"{value:.5g}") for value in values]


def entry(fit):
    if not fit["countries"]:
        raise SystemExit("these results have too few countries to have a fit of their own")
    draws = [rounded(draw) for draw in fit["draws"][:DRAWS]]
    return {"parameters": list(below(fit, "summary")), "extras": rounded(fit["extras"]), "draws": draws}


if __name__ == "__main__":
    fits = {model: entry(read_arrays(Path(sys.argv[1], f"world/projections/{model}.parquet"))) for model in MODELS}
    Path(__file__).with_name("default_world.json").write_text(json.dumps(fits).replace("], ", "],\n") + "\n")
