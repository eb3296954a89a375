"""The rows of `summary/indicators.parquet`, from one place's estimates and draws."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.core.aggregation import ALL_SEXES
from lexisflow.tables.store import read_arrow

LABELS = ("location", "sex", "indicator", "variant")
# The indicators of 1 January that the estimates have, and so have for one more year than the others.
STOCKS = (
    *("population", "median_age", "population_0_14", "population_15_64", "population_65_plus", "population_80_plus"),
    *("child_dependency", "old_age_dependency", "total_dependency"),
)


def countries_rows(paths: Iterable[Path]) -> Iterator[pa.Table]:
    """The countries' own files of indicators, one at a time."""
    return (read_arrow(path, coded=["country", *LABELS[1:]]).rename_columns({"country": "location"}) for path in paths)


def indicator_rows(location: str, first_year: int, variants: Mapping[str, Mapping[str, Array]]) -> pa.Table:
    """`variants` holds, by variant and indicator, arrays (year, `ALL_SEXES`), or (year,) for the whole population."""
    series = [
        (location, sex, name, variant, column)
        for variant, figures in variants.items()
        for name, values in figures.items()
        for sex, column in (zip(ALL_SEXES, values.T, strict=False) if values.ndim == 2 else [("both", values)])
    ]
    *labels, columns = zip(*series, strict=True)
    lengths = [len(column) for column in columns]
    rows = np.repeat(np.arange(len(series), dtype=np.int32), lengths)
    data = {name: pa.array(label).dictionary_encode().take(rows) for name, label in zip(LABELS, labels, strict=True)}
    data["year"] = first_year + np.concatenate([np.arange(length) for length in lengths])
    data["value"] = np.concatenate(columns)
    return pa.table(data).select(["location", "year", "sex", "indicator", "variant", "value"])


def projected_rows(location: str, years: range, variants: Mapping[str, Mapping[str, Array]]) -> pa.Table:
    """As `indicator_rows`, without the figures of the base date, which belong to the estimates."""
    parts = (
        (
            years[0] + extra,
            {
                variant: {name: values[extra:] for name, values in figures.items() if len(values) == len(years) + extra}
                for variant, figures in variants.items()
            },
        )
        for extra in (0, 1)
    )
    return pa.concat_tables([indicator_rows(location, first, figures) for first, figures in parts])
