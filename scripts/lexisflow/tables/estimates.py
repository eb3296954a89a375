"""Reading a country's or a group's estimates from result files into arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array
from lexisflow.core.aggregation import COUNTS, Estimates
from lexisflow.tables.store import read_table


def _cube(frame: pd.DataFrame, column: str, sexes: int = len(SEXES)) -> Array:
    return frame[column].to_numpy().reshape(sexes, -1, len(AGES)).swapaxes(0, 1)


def read_cubes(paths: Sequence[Path], columns: Sequence[str]) -> list[Array]:
    """Columns of a country's files by sex, year and age 0-130, each as an array (year, sex, age)."""
    frame = read_table(paths, columns)
    return [_cube(frame, column, len(paths)) for column in columns]


def read_asfr(path: Path) -> Array:
    """Shaped (year, age 0-130)."""
    rates = read_table([path], ["asfr"]).asfr.to_numpy().reshape(-1, len(FERTILE_AGES))
    return np.pad(rates, [(0, 0), (FERTILE_AGES[0], AGES[-1] - FERTILE_AGES[-1])])


def _read_country(population: Sequence[Path], life_tables: Sequence[Path], fertility: Path) -> Estimates:
    counts = dict(zip(COUNTS, read_cubes(population, COUNTS), strict=True))
    flows = {name: counts[name][:-1] for name in COUNTS[1:]}
    return Estimates(counts["population"], mx=read_cubes(life_tables, ["mx"])[0], asfr=read_asfr(fertility), **flows)


def read_countries(files: Mapping[str, Sequence[Path]]) -> list[Estimates]:
    """From the files of the stages `population`, `life_tables` and `fertility`, each in the same order of countries."""
    return [
        _read_country(files["population"][2 * i : 2 * i + 2], files["life_tables"][2 * i : 2 * i + 2], fertility)
        for i, fertility in enumerate(files["fertility"])
    ]


def group_estimates(rows: pd.DataFrame) -> Estimates:
    """From one group's rows of `summary/aggregates.parquet`."""
    flows = {name: _cube(rows, name)[:-1] for name in (*COUNTS[1:], "mx")}
    return Estimates(_cube(rows, "population"), asfr=_cube(rows, "asfr")[:-1, 0], **flows)
