"""Trajectories as tables: a row for each trajectory and year."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.tables.store import read_arrow

# Counts of age groups are kept as whole numbers of this unit of log(1 + count): to 0.05%, in a third of the space.
UNIT = np.float32(0.001)


def trajectory_table(country: str, first_year: int, columns: Mapping[str, Array]) -> pa.Table:
    """From arrays (trajectory, year)."""
    count, years = next(iter(columns.values())).shape
    labels = {"country": country, "sex": "both"}
    data = {name: pa.repeat(pa.scalar(label, pa.large_string()), count * years) for name, label in labels.items()}
    data["trajectory"] = np.repeat(np.arange(count, dtype=np.int16), years)
    data["year"] = np.tile(first_year + np.arange(years, dtype=np.int16), count)
    return pa.table(
        data | {name: (v if v.dtype == np.int16 else v.astype(np.float32)).ravel() for name, v in columns.items()}
    )


def read_trajectories(path: Path, columns: Sequence[str], count: int) -> Array:
    """Shaped (column, trajectory, year)."""
    return np.array([column.to_numpy().reshape(count, -1) for column in read_arrow(path, columns).columns])


def packed_groups(kept: Array) -> dict[str, Array]:
    """Columns from counts (trajectory, year, group)."""
    logs = np.rint(np.log1p(np.maximum(kept, 0)) / UNIT).astype(np.int16)
    return {f"group_{i}": logs[..., i] for i in range(kept.shape[-1])}


def read_groups(path: Path, groups: int, count: int) -> Array:
    """Counts (group, trajectory, year)."""
    return np.expm1(read_trajectories(path, [f"group_{i}" for i in range(groups)], count) * UNIT)
