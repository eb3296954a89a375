"""What the checks and the country's page both read: its estimates, and what they are compared with."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.aggregation import Estimates
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_country
from lexisflow.tables.store import Note, read_notes


@dataclass(frozen=True)
class CountryResults:
    """`censuses` are the chosen series, used or not.

    The previous revision's e0 (year, sex) and mid-year population (year) are missing where it has none.
    """

    estimates: Estimates
    censuses: pd.DataFrame
    previous_e0: Array
    previous_population: Array
    notes: list[Note]


def read_results(job: Job) -> CountryResults:
    indicators, people = job.read("previous_indicators"), job.read("previous_population", ["date", "sex", "population"])
    e0 = indicators[indicators.indicator == "e0"].pivot(index="year", columns="sex", values="value")
    totals = people.population[people.sex != "both"].groupby(people.date).sum()
    july = (
        np.interp(job.years + 0.5, totals.index, totals, np.nan, np.nan)
        if len(totals)
        else np.full(len(job.years), np.nan)
    )
    notes = (
        note for stage in job.params["stages"] for path in job.inputs.get(stage, [])[:1] for note in read_notes(path)
    )
    return CountryResults(
        read_country(job.inputs),
        job.read("censuses").dropna(subset="adjusted"),
        e0.reindex(job.years, columns=pd.Index(SEXES)).to_numpy(float),
        july,
        list({(note.kind, note.text): note for note in notes}.values()),
    )
