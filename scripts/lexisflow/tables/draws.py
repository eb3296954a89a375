"""Draws as tables: a row for each year and draw, and a column for each quantity's log ratio to its medium value."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.core.intervals import BANDS
from lexisflow.tables.store import read_arrow

# Whole numbers of this unit take a quarter of the space of floats, and are far finer than any draw is sure.
UNIT = np.float32(0.0005)
BAND_COLUMNS = [f"mx_from_{age}" for age in BANDS]


def draws_table(labels: Mapping[str, str], first_year: int, log_ratios: Mapping[str, Array]) -> pa.Table:
    """From arrays (year, draw)."""
    years, draws = next(iter(log_ratios.values())).shape
    data = {name: pa.repeat(pa.scalar(label, pa.large_string()), years * draws) for name, label in labels.items()}
    data["year"] = np.repeat(first_year + np.arange(years), draws)
    data["draw"] = np.tile(np.arange(draws, dtype=np.int16), years)
    for name, values in log_ratios.items():
        data[name] = np.rint(values / UNIT).clip(-32_000, 32_000).astype(np.int16).ravel()
    return pa.table(data)


def read_draws(paths: Sequence[Path], columns: Sequence[str], draws: int) -> Array:
    """Log ratios (year, file, column, draw)."""
    tables = [read_arrow(path, columns) for path in paths]
    logs = np.empty((len(tables[0]) // draws, len(paths), len(columns), draws), np.float32)
    for s, c in np.ndindex(len(paths), len(columns)):
        np.multiply(tables[s][c].to_numpy().reshape(-1, draws), UNIT, out=logs[:, s, c])
    return logs


def read_ratios(paths: Sequence[Path], draws: int) -> tuple[Array, Array, Array]:
    """From a country's files of the stage `draws`: the arguments of `drawn_counts`."""
    ratios = read_draws(paths, [*BAND_COLUMNS, "population", "tfr"], draws)
    np.exp(ratios, out=ratios)
    return ratios[:-1, :, :-2], ratios[:, :, -2], ratios[:-1, 0, -1]
