"""Finding the input tables' files, and reading each into cells that know their row."""

import csv
import difflib
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexisflow.errors import InputError
from lexisflow.tables.problems import Problems
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.workflow.staleness import list_files

READABLE = (".parquet", ".csv")


def find_tables(folder: Path, problems: Problems) -> dict[str, list[Path]]:
    """The files of each table: `NAME.csv`, `NAME.parquet`, or any number of them below `NAME/`."""
    found: dict[str, list[Path]] = {}
    for path in list_files(folder):
        relative = path.relative_to(folder)
        names = [relative.with_suffix("").as_posix(), *(parent.as_posix() for parent in relative.parents[:-1])]
        if table := next((name for name in names if name in SCHEMAS), None):
            if path.suffix.lower() in READABLE:
                found.setdefault(table, []).append(path)
            elif path.suffix.lower() in (".xlsx", ".xls", ".tsv", ".zip", ".gz"):
                problems.errors.append(f"{relative}: this format cannot be read; save it as CSV or Parquet")
            else:
                problems.notes.append(f"{relative} is ignored: it is not a CSV or Parquet file")
        elif near := [match for name in names for match in difflib.get_close_matches(name.lower(), SCHEMAS, 1, 0.8)]:
            problems.notes.append(f"{relative} is ignored, though its name is close to the table {near[0]!r}")
    return found


def read_cells(path: Path) -> pd.DataFrame:
    """A file's columns as they are stored, indexed by row number; the header of a CSV file is its row 1."""
    try:
        return _read_parquet(path) if path.suffix.lower() == ".parquet" else _read_csv(path)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"row {line}: the text is not UTF-8") from None
    except (OSError, pa.ArrowException, csv.Error) as error:
        raise InputError(f"cannot be read: {error}") from None


def _read_parquet(path: Path) -> pd.DataFrame:
    table = pq.ParquetFile(path).read()
    for position, column in enumerate(table.schema):
        if pa.types.is_float32(column.type):
            # Through text, 0.1 stays 0.1, as it would if the same table were saved as CSV.
            table = table.set_column(position, column.name, table[position].cast(pa.string()).cast(pa.float64()))
    frame = table.to_pandas(ignore_metadata=True)
    frame.index = np.arange(1, len(frame) + 1)
    return frame.drop(columns=[name for name in frame if name.startswith("__index_level_")])


def _read_csv(path: Path) -> pd.DataFrame:
    records = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""), strict=True)
    header = [name.strip() for name in next(records, [])]
    rows, numbers = [], []
    for number, cells in enumerate(records, start=2):
        if any(cells):
            if len(cells) != len(header):
                raise InputError(f"row {number}: has {len(cells)} cells, but the header has {len(header)}")
            rows.append(cells)
            numbers.append(number)
    return pd.DataFrame(rows, index=np.array(numbers, dtype=int), columns=header, dtype="str")
