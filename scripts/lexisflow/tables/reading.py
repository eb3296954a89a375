"""Reading an input table: typed columns, within their limits, with no row given twice."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.errors import InputError, suggestion
from lexisflow.tables.files import find_tables, read_cells
from lexisflow.tables.problems import Problems, place
from lexisflow.tables.schemas import SCHEMAS, Column, Schema

Tables = dict[str, pd.DataFrame]


def _dtype(column: Column) -> str:
    if column.kind == "text":
        return "str"
    return "int64" if column.kind == "integer" and not (column.optional or column.nullable) else "float64"


def empty_table(name: str) -> pd.DataFrame:
    """A table with its columns and no rows. `_file` and `_row` say where each row of an input table came from."""
    dtypes = {column.name: _dtype(column) for column in SCHEMAS[name].columns} | {"_file": "str", "_row": "int64"}
    return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in dtypes.items()})


def _as_text(cells: pd.Series) -> pd.Series:
    text = cells.astype("str").str.strip()
    return text.mask(text == "")


def _convert(cells: pd.DataFrame, column: Column, problems: Problems) -> pd.Series:
    def refuse(bad: Any, cause: str) -> None:
        problems.rows(cells, bad, column.name, lambda row: f"{str(row[column.name]).strip()!r} {cause}")

    given = cells[column.name]
    is_number = pd.api.types.is_numeric_dtype(given) and not pd.api.types.is_bool_dtype(given)
    values = given if is_number and column.kind != "text" else _as_text(given)
    empty = values.isna()
    if not (column.optional or column.nullable):
        problems.rows(cells, empty, column.name, "the cell is empty")
    if column.kind == "text":
        if column.choices:
            refuse(~values.isin(column.choices) & ~empty, f"is not one of {', '.join(column.choices)}")
        return values
    if not is_number:
        # pandas' own parser can be a last digit off, which would make CSV and Parquet disagree.
        values = values.where(values.str.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"))
    values = values.astype("float64") + 0.0
    finite = np.isfinite(values)
    refuse(~finite & ~empty, "is not a number")
    refuse(finite & (values < column.low), "is negative" if column.low == 0 else f"is below {column.low:g}")
    refuse(finite & (values > column.high), f"is above {column.high:g}" + (column.unit and f"; {column.unit}"))
    if column.kind == "integer":
        refuse(finite & (values != values.round()), "is not a whole number")
    return values


def _read_file(path: Path, label: str, schema: Schema, problems: Problems) -> pd.DataFrame | None:
    try:
        cells = read_cells(path)
    except InputError as error:
        problems.errors.append(f"{label}, {error}")
        return None
    before, names = len(problems.errors), [column.name for column in schema.columns]
    extra = [name for name in cells.columns if name not in names]
    for column in schema.columns:
        if (count := list(cells.columns).count(column.name)) > 1:
            problems.errors.append(f"{label}, header, column {column.name}: the column appears {count} times")
        elif not count and not column.optional:
            found = f" (the file has {', '.join(map(repr, extra[:8]))})" if extra else ""
            problems.errors.append(f"{label}, header, column {column.name}: the column is missing{found}")
    if len(problems.errors) > before:
        return None
    problems.notes += [f"{label}: the column {name!r} is ignored{suggestion(name, names)}" for name in extra]
    cells = cells.drop(columns=extra).reindex(columns=names).assign(_file=label, _row=cells.index)
    values = {column.name: _convert(cells, column, problems) for column in schema.columns}
    if len(problems.errors) > before:
        return None
    return cells.assign(**{column.name: values[column.name].astype(_dtype(column)) for column in schema.columns})


def _check_key(frame: pd.DataFrame, key: list[str], problems: Problems) -> None:
    def cause(row: pd.Series) -> str:
        same = ((frame[key] == row[key]) | (frame[key].isna() & row[key].isna())).all(axis=1)
        return f"duplicate of {place(frame[same].iloc[0])}"

    problems.rows(frame, frame.duplicated(key), " + ".join(key), cause)


def read_tables(folder: Path, problems: Problems) -> tuple[Tables, dict[str, list[Path]]]:
    """Every table of an inputs folder, empty where it has no file, and the files that were read."""
    files = find_tables(folder, problems)
    tables = {}
    for name, schema in SCHEMAS.items():
        parts = [
            _read_file(path, path.relative_to(folder).as_posix(), schema, problems) for path in files.get(name, [])
        ]
        tables[name] = pd.concat([empty_table(name), *parts], ignore_index=True)
        if schema.key:
            _check_key(tables[name], list(schema.key), problems)
    if "locations" not in files:
        problems.errors.append(f"{folder} has no table `locations` (locations.csv), which every run needs")
    return tables, files
