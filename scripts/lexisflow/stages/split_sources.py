"""The checkpoint: validate the inputs and split them by country, rewriting only the extracts that changed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisflow.core.ages import Array
from lexisflow.stages.job import Job
from lexisflow.tables.inputs import Inputs, default_crisis_patterns, load_inputs
from lexisflow.tables.schemas import SCHEMAS, UNUSED_TABLES
from lexisflow.tables.store import FORMAT_VERSION, checksum, write_if_changed, write_json, write_table, write_text
from lexisflow.workflow.staleness import digest, read_index


def _pieces(inputs: Inputs) -> Iterator[tuple[str, pa.Table, Array, str]]:
    """Each extract's file name, table, rows in it, and a checksum that ignores their order and origin."""
    for name, table in inputs.tables.items():
        if name in UNUSED_TABLES:
            continue
        table = table[[column.name for column in SCHEMAS[name].columns]]
        if name == "standards/crisis_patterns":
            defaults = default_crisis_patterns()[table.columns]
            table = pd.concat([table, defaults[~defaults.type.isin(table.type)]], ignore_index=True)
        hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
        if "country" in table and name != "groups":
            positions = table.groupby("country").indices
            parts = {f"{name}/{country}.parquet": positions.get(country, np.arange(0)) for country in inputs.countries}
        else:
            parts = {f"{name}.parquet": np.arange(len(table))}
        arrow = pa.Table.from_pandas(table, preserve_index=False).combine_chunks()
        for file, rows in parts.items():
            yield file, arrow, rows, digest([list(table.columns), len(rows), int(hashes[rows].sum())])


def _is_simulated(inputs: Inputs) -> bool:
    sources = (source for table in inputs.tables.values() if "source" in table for source in table.source.unique())
    return any("simulated" in source.lower() for source in sources)


def run(job: Job) -> None:
    folder, ticket = Path(job.params["folder"]), job.outputs["ticket"][0]
    index = ticket.parents[1] / "index.json"
    inputs = load_inputs(folder, job.config)
    # The checksums of what is on disk are withdrawn while it is rewritten, in case the run is killed half way.
    ledger = index.parent / "checksums.json"
    stored = read_index(index.parent, ledger.name)
    pieces = list(_pieces(inputs))
    unchanged = {
        file: mark for file, _, _, mark in pieces if stored.get(file) == mark and (index.parent / file).exists()
    }
    for earlier in ticket.parent.glob("*"):
        earlier.unlink()
    write_json(ledger, unchanged)
    for file, table, rows, _ in pieces:
        if file not in unchanged:
            write_table(
                index.parent / file, table.take(rows).sort_by([(name, "ascending") for name in table.column_names])
            )
    checksums = {file: mark for file, _, _, mark in pieces}
    write_json(ledger, checksums)
    for note in inputs.notes:
        job.note("choice", note)
    supplied = set(inputs.tables["supplied/mortality"].country.unique())
    contents = {
        "format_version": FORMAT_VERSION,
        "countries": inputs.countries,
        "estimated_mortality": [country for country in inputs.countries if country not in supplied],
        "simulated": _is_simulated(inputs),
        "notes": inputs.notes,
        "files": {path.relative_to(folder).as_posix(): checksum(path) for path in inputs.files},
        "extracts": checksums,
    }
    stamps = job.params["stamps"] | {
        "countries": digest([contents["countries"], contents["estimated_mortality"]]),
        "simulated": str(contents["simulated"]),
    }
    for name, mark in stamps.items():
        write_if_changed(index.parent / "stamps" / name, mark)
    write_json(index, contents | {"stamps": list(stamps)})
    write_text(ticket, "")
