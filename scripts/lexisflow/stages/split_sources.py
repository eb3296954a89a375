"""The checkpoint: validate the inputs and split them by country, rewriting only the extracts that changed."""

from pathlib import Path

from lexisflow.stages.job import Job
from lexisflow.tables.extracts import split_inputs
from lexisflow.tables.inputs import Inputs, load_inputs
from lexisflow.tables.store import FORMAT_VERSION, checksum, write_if_changed, write_json, write_table, write_text
from lexisflow.workflow.staleness import digest, read_index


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
    pieces = list(split_inputs(inputs))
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
