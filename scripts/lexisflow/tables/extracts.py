"""Splitting valid inputs into one extract per table and country."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.tables.inputs import Inputs, default_crisis_patterns
from lexisflow.tables.reading import in_blocks
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.workflow.staleness import digest

Extract = tuple[str, pa.Table, Array, str]


def _extracts(table: pd.DataFrame, parts: dict[str, Array]) -> Iterator[Extract]:
    hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
    arrow = pa.Table.from_pandas(table, preserve_index=False).combine_chunks()
    for file, rows in parts.items():
        yield file, arrow, rows, digest([list(table.columns), len(rows), int(hashes[rows].sum())])


def split_inputs(inputs: Inputs, skipped: Collection[str] = ()) -> Iterator[Extract]:
    """Each extract's file name, table, rows in it, and a checksum that ignores their order and origin."""
    for name, table in inputs.tables.items():
        if name in skipped:
            continue
        table = table[[column.name for column in SCHEMAS[name].columns]]
        if name == "standards/crisis_patterns":
            defaults = default_crisis_patterns()[table.columns]
            table = pd.concat([table, defaults[~defaults.type.isin(table.type)]], ignore_index=True)
        if "country" not in table or name in ("groups", "ties"):
            yield from _extracts(table, {f"{name}.parquet": np.arange(len(table))})
            continue
        left = set(inputs.countries)
        for block in in_blocks(table):
            positions = {code: rows for code, rows in block.groupby("country").indices.items() if code in left}
            left -= set(positions)
            yield from _extracts(block, {f"{name}/{code}.parquet": rows for code, rows in positions.items()})
        yield from _extracts(table[:0], {f"{name}/{code}.parquet": np.arange(0) for code in left})
