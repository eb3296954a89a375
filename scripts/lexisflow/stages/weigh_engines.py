"""The scoreboard of the engines, and the ensemble's weights."""

import pandas as pd

from lexisflow.engines.ensemble import DESIGNS, best_weights, scoreboard, with_ensemble
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def run(job: Job) -> None:
    rows = job.read("predictions")
    designs = [rows[rows.design == design] for design in DESIGNS]
    job.write("weights", arrays_table({"weights": [best_weights(own) for own in designs]}))
    scored = pd.concat(map(with_ensemble, designs))
    job.write("scoreboard", scoreboard(scored))
    job.write("scored", scored)
