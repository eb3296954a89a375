"""Reading the input tables: every file's sheets, typed and checked, with no row given twice."""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import union_categoricals

from lexisflow.errors import suggestion
from lexisflow.tables.cells import Sheet
from lexisflow.tables.countries import Places, own_code
from lexisflow.tables.files import find_tables, read_sheets
from lexisflow.tables.layout import column_names, lengthen
from lexisflow.tables.microdata import list_surveys
from lexisflow.tables.problems import Problems, place
from lexisflow.tables.schemas import SCHEMAS, Column, Schema

Tables = dict[str, pd.DataFrame]
ROWS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Conventions:
    """What the user has said of files that do not show it themselves."""

    encoding: str | None = None
    decimal_mark: str | None = None


def _dtype(column: Column) -> str:
    if column.kind == "text":
        return "str"
    return "int64" if column.kind == "integer" and not (column.optional or column.nullable) else "float64"


def empty_table(name: str) -> pd.DataFrame:
    """A table with its columns and no rows. `_file` and `_row` say where each row of an input table came from."""
    dtypes = {column.name: _dtype(column) for column in SCHEMAS[name].columns} | {"_file": "str", "_row": "int64"}
    return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in dtypes.items()})


def _age_labels(cells: pd.DataFrame, names: list[str]) -> str | None:
    """The column whose ages are labels, if they are not given as numbers in the table's own columns."""
    if "age" in names:
        return "age" if "age" in cells and not pd.api.types.is_numeric_dtype(cells["age"]) else None
    return (
        next((name for name in ("age", "age_start") if name in cells), None)
        if "age_start" in names and "age_span" not in cells
        else None
    )


def _typed(
    label: str, cells: pd.DataFrame, schema: Schema, country: Callable[[str], str], mark: str | None, problems: Problems
) -> pd.DataFrame | None:
    """The sheet's good rows, or nothing if its header is unusable."""
    names, attrs = [column.name for column in schema.columns], cells.attrs
    cells = lengthen(cells.set_axis(column_names(list(cells.columns), schema), axis=1), schema)
    if "age_start" in names and "age_span" in cells and "age_start" not in cells:
        cells = cells.rename(columns={"age": "age_start"})
    labels = _age_labels(cells, names)
    present = [
        *cells.columns,
        *({"age_start", "age_span"} - set(cells.columns) if labels and "age_start" in names else []),
    ]
    extra, before = [name for name in cells.columns if name not in (*names, labels)], len(problems.errors)
    for column in schema.columns:
        if (count := present.count(column.name)) > 1:
            problems.errors.append(f"{label}, header, column {column.name}: the column appears {count} times")
        elif not count and not column.optional:
            found = f" (the file has {', '.join(repr(name[:40]) for name in extra[:8])})" if extra else ""
            problems.errors.append(f"{label}, header, column {column.name}: the column is missing{found}")
    if len(problems.errors) > before:
        return None
    problems.notes += [f"{label}: the column {name!r} is ignored{suggestion(name, names)}" for name in extra]
    cells = cells.drop(columns=extra).reindex(columns=list(dict.fromkeys([*names, labels or names[0]])))
    cells = cells.assign(_file=pd.Categorical([label]).repeat(len(cells)), _row=cells.index).reset_index(drop=True)
    cells.attrs = attrs
    sheet = Sheet(cells, schema, problems, mark)
    total = sheet.read_age_labels(labels, "age" in names) if labels else np.zeros(len(cells), dtype=bool)
    if total.any():
        problems.notes.append(f"{label}: {total.sum():,} rows are totals of all ages, and are not read")
        sheet.cells, sheet.bad = sheet.cells[~total], sheet.bad[~total]
    values = {c.name: sheet.text(c, country) if c.kind == "text" else sheet.number(c) for c in schema.columns}
    rows = sheet.cells[["_file", "_row"]].assign(**values)
    return (rows[~sheet.bad] if sheet.bad.any() else rows).astype(
        {column.name: _dtype(column) for column in schema.columns}
    )


def _release_memory(rows: int) -> None:
    """The allocators would otherwise keep, as holes, half as much again as a long table takes."""
    if rows > ROWS_AT_ONCE:
        pa.default_memory_pool().release_unused()
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _joined(name: str, sheets: list[pd.DataFrame | None]) -> pd.DataFrame:
    """Takes the sheets apart a column at a time, so that a long table is never in memory twice."""
    parts = [empty_table(name), *(sheet for sheet in sheets if sheet is not None)]
    files = union_categoricals([part.pop("_file").astype("category") for part in parts])
    columns = {}
    for column in list(parts[0]):
        _release_memory(len(files))
        columns[column] = pd.concat([part.pop(column) for part in parts], ignore_index=True)
    _release_memory(len(files))
    return pd.DataFrame(columns | {"_file": files}, copy=False)


def in_blocks(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A long table in blocks of whole countries, for checks that need as much memory again as the rows they see."""
    if len(table) <= ROWS_AT_ONCE or "country" not in table:
        yield table
        return
    sizes = table.country.value_counts(sort=False, dropna=False)
    codes, blocks = pa.array(sizes.index), (sizes.cumsum() // ROWS_AT_ONCE).to_numpy(np.uint16)
    block_of = blocks[pc.index_in(pa.array(table.country), codes).to_numpy()]
    _release_memory(len(table))
    for block in np.unique(blocks):
        rows = np.flatnonzero(block_of == block)
        within = slice(rows[0], rows[-1] + 1)
        yield table.iloc[within][block_of[within] == block]


def _check_key(frame: pd.DataFrame, key: list[str], problems: Problems) -> None:
    if (twice := frame.duplicated(key)).any():
        first = frame.groupby(key, dropna=False)[["_file", "_row"]].transform("first")
        problems.rows(frame, twice, " + ".join(key), lambda row: f"duplicate of {place(first.loc[row.name])}")


def read_tables(
    folder: Path, problems: Problems, conventions: Conventions, names: Iterable[str] = SCHEMAS
) -> tuple[Tables, dict[str, list[Path]]]:
    """The good rows of every table, and the files that were read. `problems.damaged` names tables that lost any."""
    files = find_tables(folder, problems)
    tables: Tables = {}
    country: Callable[[str], str] = own_code
    for name in names:  # `locations` is the first
        schema, before, noted = SCHEMAS[name], len(problems.errors), len(problems.notes)
        parts = [
            _typed(label, cells, schema, country, conventions.decimal_mark, problems)
            for path in (files.get(name, []) if name != "microdata" else [])
            for label, cells in read_sheets(
                path, path.relative_to(folder).as_posix(), schema, problems, conventions.encoding
            )
        ]
        parts += [list_surveys(folder, files.get(name, []), country, problems)] if name == "microdata" else []
        tables[name] = _joined(name, parts)
        if schema.key:
            for block in in_blocks(tables[name]) if "country" in schema.key else [tables[name]]:
                _check_key(block, list(schema.key), problems)
        if name == "locations":
            country = Places(tables[name]).code
            if name not in files:
                problems.errors.append(f"{folder} has no table `locations` (locations.csv), which every run needs")
        problems.reading_notes[name] = problems.notes[noted:]
        if len(problems.errors) > before:
            problems.damaged.add(name)
    return tables, files
