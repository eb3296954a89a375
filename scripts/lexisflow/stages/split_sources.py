"""The checkpoint: validate the inputs and split them by country, rewriting only the extracts that changed."""

from pathlib import Path
from typing import Any

import pandas as pd

from lexisflow.stages.job import Job
from lexisflow.tables.extracts import split_inputs
from lexisflow.tables.families import find_families
from lexisflow.tables.files import find_tables
from lexisflow.tables.inputs import load_inputs
from lexisflow.tables.outlines import ALWAYS_READ, Outline
from lexisflow.tables.problems import Problems
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.tables.store import FORMAT_VERSION, checksum, write_if_changed, write_json, write_table, write_text
from lexisflow.workflow.staleness import digest, read_index

WHOLE_WORLD = 190  # countries from which a run is taken to be the world, whose net migration is zero


def _table_of(file: str) -> str:
    name = file.removesuffix(".parquet")
    return name if name in SCHEMAS else name.rpartition("/")[0]


def _unchanged_tables(extracts: Path, marks: dict[str, str], stored: dict[str, str]) -> dict[str, Any]:
    """The records of the tables that were split from the same files, and whose extracts are all still there."""
    return {
        name: record
        for name, record in read_index(extracts, "outlines.json").items()
        if name not in ALWAYS_READ
        and record["mark"] == marks.get(name)
        and all(stored.get(file) == mark and (extracts / file).exists() for file, mark in record["extracts"].items())
    }


def run(job: Job) -> None:
    folder, ticket = Path(job.params["folder"]), job.outputs["ticket"][0]
    index = ticket.parents[1] / "index.json"
    files = {
        name: {path.relative_to(folder).as_posix(): checksum(path) for path in paths if path.is_file()}
        for name, paths in find_tables(folder, Problems()).items()
    }
    marks = {
        name: digest([job.params["stamps"][job.rule], files.get("locations"), files.get(name)]) for name in SCHEMAS
    }
    # The checksums of what is on disk are withdrawn while it is rewritten, in case the run is killed half way.
    ledger = index.parent / "checksums.json"
    stored = read_index(index.parent, ledger.name)
    kept = _unchanged_tables(index.parent, marks, stored)
    inputs = load_inputs(folder, job.config, {name: Outline(**record["outline"]) for name, record in kept.items()})
    checksums = {file: mark for record in kept.values() for file, mark in record["extracts"].items()}
    for earlier in ticket.parent.glob("*"):
        earlier.unlink()
    write_json(ledger, checksums)
    for file, table, rows, mark in split_inputs(inputs, kept):
        checksums[file] = mark
        if stored.get(file) != mark or not (index.parent / file).exists():
            write_table(
                index.parent / file, table.take(rows).sort_by([(name, "ascending") for name in table.column_names])
            )
    checksums = dict(sorted(checksums.items()))
    write_json(ledger, checksums)
    records: dict[str, Any] = {
        name: {"mark": marks[name], "outline": vars(outline), "extracts": {}}
        for name, outline in inputs.outlines.items()
    }
    for file, mark in checksums.items():
        records[_table_of(file)]["extracts"][file] = mark
    write_json(index.parent / "outlines.json", records)
    for note in sorted(inputs.notes):
        job.note("choice", note)
    supplied = inputs.outlines["supplied/mortality"].covered["supplied/mortality"]
    parents = inputs.tables["locations"].set_index("country").parent
    national = [country for country in inputs.countries if pd.isna(parents[country])]
    balanced = len(national) >= WHOLE_WORLD if job.params["balance"] is None else job.params["balance"]
    members = {
        "countries": inputs.countries,
        "estimated_mortality": [country for country in inputs.countries if country not in supplied],
        "balanced": national if balanced else [],
    }
    families, notes = find_families(parents, inputs.tables["settings"], inputs.countries)
    for note in notes:
        job.note("choice", note)
    contents = {
        "families": families,
        "format_version": FORMAT_VERSION,
        **members,
        "members": digest(members),
        "having": {name: codes for outline in inputs.outlines.values() for name, codes in outline.covered.items()},
        "simulated": any(outline.simulated for outline in inputs.outlines.values()),
        "notes": sorted(inputs.notes + notes),
        "files": {file: mark for of_table in files.values() for file, mark in of_table.items()},
        "extracts": checksums,
    }
    stamps = job.params["stamps"] | {
        "countries": digest(members),
        "families": digest(families),
        "simulated": str(contents["simulated"]),
    }
    for name, mark in stamps.items():
        write_if_changed(index.parent / "stamps" / name, mark)
    write_json(index, contents | {"stamps": list(stamps)})
    write_text(ticket, "")
