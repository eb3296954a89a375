"""Result files: Parquet, written atomically, carrying their format version and the notes of the job that made them."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexisflow.errors import InputError

FORMAT_VERSION = 1
_VERSION, _NOTES, _WORLD = b"lexisflow.format_version", b"lexisflow.notes", b"lexisflow.world"


@dataclass(frozen=True)
class Note:
    """Something a user should know about a result. `kind` is `choice`, `fallback` or `not_converged`."""

    stage: str
    kind: str
    text: str


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A hidden file to write to, which takes the place of `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_if_changed(path: Path, text: str) -> None:
    """Leave a file that already holds this text, and so its date, alone."""
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)


def write_json(path: Path, value: Any) -> None:
    write_if_changed(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def write_table(
    path: Path,
    data: pd.DataFrame | pa.Table | Iterator[pa.Table],
    notes: Sequence[Note] = (),
    world: Mapping[str, Any] | None = None,
) -> None:
    """A table of all countries can come in parts with the same columns, of which only one is in memory at a time."""
    if isinstance(data, pd.DataFrame):
        data = pa.Table.from_pandas(data, preserve_index=False, nthreads=1)
    parts = iter([data]) if isinstance(data, pa.Table) else data
    first = next(parts)
    metadata = {_VERSION: str(FORMAT_VERSION), _NOTES: json.dumps([astuple(note) for note in notes])}
    if world is not None:
        metadata[_WORLD] = json.dumps(world)
    repetitive = [column.name for column in first.schema if not pa.types.is_floating(column.type)]
    # Coded labels are quick to write. Without Arrow's own schema in the file, they read back as plain text.
    plain = not any(pa.types.is_dictionary(column.type) for column in first.schema)
    options = {"use_dictionary": repetitive, "store_schema": plain, "write_statistics": repetitive}
    with atomic(path) as partial, pq.ParquetWriter(partial, first.schema.with_metadata(metadata), **options) as writer:
        for part in chain([first], parts):
            writer.write_table(part)
        if not plain:
            writer.add_key_value_metadata(metadata)


def _open(path: Path, coded: Sequence[str] | None = None) -> pq.ParquetFile:
    file = pq.ParquetFile(path, read_dictionary=coded)
    version = int((file.metadata.metadata or {}).get(_VERSION, FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; this Lexisflow reads up to {FORMAT_VERSION}")
    return file


def read_arrow(path: Path, columns: Sequence[str] | None = None, coded: Sequence[str] | None = None) -> pa.Table:
    """One result file. The text columns named in `coded` come as numbers with a dictionary."""
    return _open(path, coded).read(columns, use_threads=False)


def read_parts(path: Path, coded: Sequence[str]) -> Iterator[pa.Table]:
    """As `read_arrow`, in the parts in which the file was written."""
    file = _open(path, coded)
    return (file.read_row_group(k, use_threads=False) for k in range(file.num_row_groups))


def read_table(paths: Iterable[Path], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """The rows of result files, one after another."""
    return pa.concat_tables([read_arrow(path, columns) for path in paths]).to_pandas(use_threads=False)


def read_notes(path: Path) -> list[Note]:
    return [Note(*fields) for fields in json.loads(_open(path).metadata.metadata[_NOTES])]


def read_pooled(path: Path) -> dict[str, str]:
    """For a world rule's file: the countries' files that it was made from, and their checksums at the time."""
    return json.loads(_open(path).metadata.metadata[_WORLD])["pooled"]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def arrays_table(arrays: Mapping[str, Any]) -> pa.Table:
    """Named numeric arrays as a table of name, shape and flattened values."""
    values = [np.asarray(array, dtype=float) for array in arrays.values()]
    columns = {
        "name": pa.array(list(arrays), pa.string()),
        "shape": pa.array([list(array.shape) for array in values], pa.list_(pa.int64())),
        "values": pa.array([array.ravel() for array in values], pa.list_(pa.float64())),
    }
    return pa.table(columns)


def read_arrays(path: Path) -> dict[str, Any]:
    names, shapes, values = read_arrow(path, ["name", "shape", "values"]).columns
    flat = (np.array(row.values) for row in values)
    return {
        name: row.reshape(shape) for name, shape, row in zip(names.to_pylist(), shapes.to_pylist(), flat, strict=True)
    }
