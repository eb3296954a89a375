"""Gzipped CSV files with the UN's location columns, written one place at a time."""

import gzip
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from lexisflow.exports.layouts import Columns
from lexisflow.tables.store import atomic


@dataclass(frozen=True)
class Place:
    """`code` is empty for a group. `number` is the M49 code, or a stand-in."""

    order: int
    number: int
    code: str
    name: str
    note: str


def as_text(text: str) -> str:
    """Keep a spreadsheet from taking a cell for a formula, with the apostrophe that marks text in one."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _cell(value: object) -> str:
    text = as_text(str(value))
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n\t') else text


def _location_columns(place: Place) -> dict[str, object]:
    kind = (4, "Country/Area") if place.code else (1, "World") if place.name == "World" else ("", "")
    return {
        **{"SortOrder": place.order, "LocID": place.number, "Notes": place.note, "ISO3_code": place.code},
        **{"ISO2_code": "", "SDMX_code": "", "LocTypeID": kind[0], "LocTypeName": kind[1], "ParentID": ""},
        **{"Location": place.name, "VarID": 2, "Variant": "Medium"},
    }


def write_csv(path: Path, parts: Iterable[tuple[Place, Columns]]) -> None:
    """UTF-8 with a byte-order mark, and blanks for missing values, as the UN's files are."""
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with atomic(path) as partial, partial.open("wb") as raw, gzip.GzipFile("", "wb", 1, raw, mtime=0) as file:
        for number, (place, columns) in enumerate(parts):
            location, body = _location_columns(place), pa.BufferOutputStream()
            if number == 0:
                file.write((",".join([*location, *columns]) + "\n").encode("utf-8-sig"))
            pyarrow.csv.write_csv(
                pa.table({k: pa.array(v, from_pandas=True) for k, v in columns.items()}), body, options
            )
            prefix = (",".join(map(_cell, location.values())) + ",").encode()
            file.write(prefix + body.getvalue().to_pybytes()[:-1].replace(b"\n", b"\n" + prefix) + b"\n")
