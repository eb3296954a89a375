"""Splitting valid inputs into one extract per table and country."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.tables.inputs import Inputs, default_crisis_patterns
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.workflow.staleness import digest


def split_inputs(inputs: Inputs, skipped: Collection[str] = ()) -> Iterator[tuple[str, pa.Table, Array, str]]:
    """Each extract's file name, table, rows in it, and a checksum that ignores their order and origin."""
    for name, table in inputs.tables.items():
        if name in skipped:
            continue
        table = table[[column.name for column in SCHEMAS[name].columns]]
        if name == "standards/crisis_patterns":
            defaults = default_crisis_patterns()[table.columns]
            table = pd.concat([table, defaults[~defaults.type.isin(table.type)]], ignore_index=True)
        hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        if "country" in table and name not in ("groups", "ties"):
            positions = table.groupby("country").indices
            parts = {f"{name}/{country}.parquet": positions.get(country, np.arange(0)) for country in inputs.countries}
        else:
            parts = {f"{name}.parquet": np.arange(len(table))}
        arrow = pa.Table.from_pandas(table, preserve_index=False).combine_chunks()
        for file, rows in parts.items():
            yield file, arrow, rows, digest([list(table.columns), len(rows), int(hashes[rows].sum())])
