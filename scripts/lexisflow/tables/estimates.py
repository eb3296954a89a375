"""Reading a country's or a group's estimates from result files into arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array
from lexisflow.core.aggregation import COUNTS, Estimates
from lexisflow.tables.store import read_arrow


def _cube(frame: pd.DataFrame, column: str) -> Array:
    return frame[column].to_numpy().reshape(len(SEXES), -1, len(AGES)).swapaxes(0, 1)


def read_cubes(paths: Sequence[Path], columns: Sequence[str]) -> list[Array]:
    """Columns of a country's files by sex, year and age 0-130, each as an array (year, sex, age)."""
    tables = [read_arrow(path, columns) for path in paths]
    return [np.stack([table[name].to_numpy().reshape(-1, len(AGES)) for table in tables], axis=1) for name in columns]


def read_asfr(path: Path) -> Array:
    """Shaped (year, age 0-130)."""
    rates = read_arrow(path, ["asfr"])[0].to_numpy().reshape(-1, len(FERTILE_AGES))
    return np.pad(rates, [(0, 0), (FERTILE_AGES[0], AGES[-1] - FERTILE_AGES[-1])])


def read_country(files: Mapping[str, Sequence[Path]], i: int = 0) -> Estimates:
    """From the files of the stages `population`, `life_tables` and `fertility`, each in the same order of countries."""
    population, *flows = read_cubes(files["population"][2 * i : 2 * i + 2], COUNTS)
    births, deaths, exposure, migration = (flow[:-1] for flow in flows)
    (mx,) = read_cubes(files["life_tables"][2 * i : 2 * i + 2], ["mx"])
    return Estimates(population, births, deaths, exposure, migration, mx, read_asfr(files["fertility"][i]))


def read_countries(files: Mapping[str, Sequence[Path]]) -> list[Estimates]:
    return [read_country(files, i) for i in range(len(files["fertility"]))]


def group_estimates(rows: pd.DataFrame) -> Estimates:
    """From one group's rows of `summary/aggregates.parquet`."""
    flows = {name: _cube(rows, name)[:-1] for name in (*COUNTS[1:], "mx")}
    return Estimates(_cube(rows, "population"), asfr=_cube(rows, "asfr")[:-1, 0], **flows)
