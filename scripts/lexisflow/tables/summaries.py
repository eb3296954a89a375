"""The rows of `summary/indicators.parquet`, from one place's estimates and draws."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.core.aggregation import ALL_SEXES

LABELS = ("location", "sex", "indicator", "variant")


def indicator_rows(location: str, first_year: int, variants: Mapping[str, Mapping[str, Array]]) -> pa.Table:
    """`variants` holds, by variant and indicator, arrays (year, `ALL_SEXES`), or (year,) for the whole population."""
    series = [
        (location, sex, name, variant, column)
        for variant, figures in variants.items()
        for name, values in figures.items()
        for sex, column in (zip(ALL_SEXES, values.T, strict=True) if values.ndim == 2 else [("both", values)])
    ]
    *labels, columns = zip(*series, strict=True)
    lengths = [len(column) for column in columns]
    rows = np.repeat(np.arange(len(series), dtype=np.int32), lengths)
    data = {name: pa.array(label).dictionary_encode().take(rows) for name, label in zip(LABELS, labels, strict=True)}
    data["year"] = first_year + np.concatenate([np.arange(length) for length in lengths])
    data["value"] = np.concatenate(columns)
    return pa.table(data).select(["location", "year", "sex", "indicator", "variant", "value"])
