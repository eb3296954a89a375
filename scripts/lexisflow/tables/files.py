"""Finding the input tables' files, and reading each into sheets of cells that know their row."""

import csv
import difflib
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from lexisflow.errors import InputError
from lexisflow.tables.archives import MOST_COLUMNS, MOST_ROWS, check_workbook_size, refusing_damage, unpack
from lexisflow.tables.decoding import decode
from lexisflow.tables.layout import HEADER_WITHIN, find_header, frame_below_header
from lexisflow.tables.problems import Problems
from lexisflow.tables.schemas import SCHEMAS, Schema
from lexisflow.workflow.staleness import list_files

TEXT, WORKBOOKS, PACKED = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm", ".xls", ".ods"), (".zip", ".gz")
READABLE = (".parquet", *TEXT, *WORKBOOKS, *PACKED)
Noter = Callable[[str], None]


def _is_table_file(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in READABLE and not path.name.startswith(("readme", "licen"))


def find_tables(folder: Path, problems: Problems) -> dict[str, list[Path]]:
    """The files of each table: `NAME.csv` and the like, or any number of them below `NAME/`."""
    found: dict[str, list[Path]] = {}
    for path in list_files(folder):
        relative = PurePosixPath(path.relative_to(folder).as_posix())
        bare = re.sub(rf"(\.({'|'.join(suffix[1:] for suffix in READABLE)}))+$|\.\w+$", "", str(relative).lower())
        names = [bare, *(str(parent).lower() for parent in relative.parents[:-1])]
        if table := next((name for name in names if name in SCHEMAS), None):
            if _is_table_file(relative.name) or (table == "microdata" and relative.name.lower().endswith(".dta")):
                found.setdefault(table, []).append(path)
            else:
                problems.notes.append(f"{relative} is ignored: it is not a table in a known format")
        elif near := [match for name in names for match in difflib.get_close_matches(name, SCHEMAS, 1, 0.8)]:
            problems.notes.append(f"{relative} is ignored, though its name is close to the table {near[0]!r}")
        elif _is_table_file(relative.name) and relative.parts[0] != "truth":
            problems.notes.append(f"{relative} is ignored: no table has that name")
    return found


@refusing_damage()
def _read_parquet(data: bytes) -> pd.DataFrame:
    file = pq.ParquetFile(pa.BufferReader(data))
    if file.metadata.num_rows > MOST_ROWS or file.metadata.num_columns > MOST_COLUMNS:
        raise InputError(f"has more than the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns")
    table = file.read()
    table.validate(full=True)
    for position, column in enumerate(table.schema):
        if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
            table = table.set_column(position, column.name, table[position].cast(pa.large_string()))
        if pa.types.is_float32(column.type):
            # Through text, 0.1 stays 0.1, as it would if the same table were saved as CSV.
            table = table.set_column(position, column.name, table[position].cast(pa.string()).cast(pa.float64()))
    frame = table.to_pandas(ignore_metadata=True)
    frame.index = np.arange(1, len(frame) + 1)
    return frame.drop(columns=[name for name in frame if name.startswith("__index_level_")])


def _read_text(text: str, schema: Schema, note: Noter) -> pd.DataFrame:
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise InputError(f"has more than the limit of {MOST_ROWS:,} rows")

    def records(of: str, separator: str, strict: bool) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(of, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)

    text, rows = text.replace("\0", ""), []
    try:
        separator = max(
            ",;\t|",
            key=lambda mark: find_header(list(islice(records(text[:100_000], mark, False), HEADER_WITHIN)), schema)[1],
        )
        for row in records(text, separator, True):
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f"row {len(rows) + 1}: a quotation mark is misplaced, or a cell is far too long ({error})"
        ) from None
    frame = frame_below_header(rows, schema, note)
    frame.attrs["separator"] = separator
    return frame


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # A stored number is never in doubt, so it must not be left looking like 1.234 for a thousand and more.
        return str(int(value)) if value.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return str(value)


@refusing_damage()
def workbook_sheets(data: bytes) -> dict[str, list[list[str]]]:
    check_workbook_size(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        name: [
            [_cell_text(value) for value in row]
            for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        ]
        for name in book.sheet_names
    }


def read_sheets(
    path: Path, label: str, schema: Schema, problems: Problems, encoding: str | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables in a file, each with its label and indexed by row number, as a spreadsheet would count rows."""
    where = label

    def note(text: str) -> None:
        problems.notes.append(f"{where}: {text}")

    try:
        members = [member for member in unpack(path)]
        if not members:
            raise InputError("holds no file")
        for name, data in members:
            where = member = f"{label}: {name}" if path.suffix.lower() == ".zip" else label
            suffix = PurePosixPath(name).suffix.lower()
            if suffix in PACKED:
                raise InputError("is an archive within an archive; unpack it")
            if suffix and not _is_table_file(name) and len(members) > 1:
                note("is ignored: it is not a table in a known format")
            elif suffix == ".parquet":
                yield where, _read_parquet(data)
            elif suffix in WORKBOOKS:
                sheets = {title: rows for title, rows in workbook_sheets(data).items() if rows}
                tables = [title for title, rows in sheets.items() if find_header(rows, schema)[1] >= 2] or list(sheets)[
                    :1
                ]
                if not tables:
                    raise InputError("is empty")
                for title, rows in sheets.items():
                    where = f"{member}, sheet {title}" if len(sheets) > 1 else member
                    if title in tables:
                        yield where, frame_below_header(rows, schema, note)
                    else:
                        note("is ignored: it has none of the table's columns")
            else:
                yield where, _read_text(decode(data, note, encoding), schema, note)
    except InputError as error:
        problems.errors.append(f"{where}, {error}")
