"""The DHS Program's indicator API and its CSV exports: 35q15 from sibling histories."""

import json

import pandas as pd

from lexisflow.sources.files import Source, Tables

INDICATORS = {"MM_AMPB_W_AMP": "female", "MM_AMPB_M_AMP": "male"}
RECALL_LAG = 3.5  # the middle of the seven years before the survey, which DHS reports use


def read_indicators(source: Source) -> Tables:
    needed = ["CountryName", "SurveyId", "SurveyYear", "IndicatorId", "Value", "IsPreferred"]
    optional = ["ISO3", "CILow", "CIHigh", "IsTotal"]
    if source.start.lstrip().startswith("{"):
        rows = pd.DataFrame(json.loads(source.text())["Data"]).astype("str")
    else:
        rows = source.csv(needed, optional)
    rows = rows.reindex(columns=[*needed, *optional]).astype("str").fillna("")
    rows = rows[~rows.SurveyId.str.startswith("#")]  # a second header row of tags
    rows = source.keep(rows, rows.IndicatorId.isin(INDICATORS), f"indicators other than {' and '.join(INDICATORS)}")
    rows = source.keep(
        rows,
        (source.numbers(rows.IsPreferred) != 0) & (source.numbers(rows.IsTotal) != 0),
        "subgroups and other periods",
    )
    # DHS_CountryCode is not ISO's: its NI is Niger and its BU Burundi.
    rows = source.with_countries(rows, rows.ISO3.where(rows.ISO3 != "", rows.CountryName))
    observations = rows.assign(
        date=source.numbers(rows.SurveyYear) + 0.5 - RECALL_LAG,
        sex=rows.IndicatorId.map(INDICATORS),
        q=source.numbers(rows.Value) / 1000,
        se=(source.numbers(rows.CIHigh) - source.numbers(rows.CILow)) / 3920,
        source=rows.SurveyId,
    )
    constants = {
        "age_start": 15,
        "age_span": 35,
        "source_type": "dhs",
        "method": "sibling_survival",
        "recall_lag": RECALL_LAG,
    }
    return {
        "mortality_observations": source.keep(observations, observations.q.notna(), "missing values").assign(
            **constants
        )
    }
