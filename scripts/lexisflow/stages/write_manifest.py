"""The record of a run: versions, settings, input checksums, provisional countries, and every job's notes."""

import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from lexisflow import __version__
from lexisflow.stages.job import Job
from lexisflow.tables.store import FORMAT_VERSION, checksum, read_notes, read_pooled, write_json
from lexisflow.workflow.staleness import read_index

LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "snakemake")
LATER_FOLDERS = ("checks", "report/countries", "report/data", "exports/workbooks")


def _country_of(path: Path) -> str:
    return path.stem.split("_")[0]


def _provisional(job: Job, results: Path) -> list[str]:
    """Countries whose files are no longer the ones that a world rule was fitted to."""
    changed = set()
    for world in job.inputs["world"]:
        for name, mark in read_pooled(world).items():
            if not (results / name).exists() or checksum(results / name) != mark:
                changed.add(_country_of(Path(name)))
    return sorted(changed)


def _retire(results: Path, job: Job, countries: list[str]) -> list[str]:
    """Move files of countries that have left the run out of the folders where they would be taken as current."""
    wanted, folders = set(map(Path, job.params["files"])), job.params["folders"]
    stale = [path for folder in folders for path in (results / folder).glob("*.parquet") if path not in wanted]
    stale += [
        path
        for folder in LATER_FOLDERS
        for path in (results / folder).glob("[!.]*")
        if _country_of(path) not in countries
    ]
    period = f"_{job.years[0]}-{job.years[-1]}.csv.gz"
    stale += [path for path in results.glob("exports/csv/*_????-????.csv.gz") if not path.name.endswith(period)]
    for path in stale:
        target = results / "retired" / path.relative_to(results)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    return [path.relative_to(results).as_posix() for path in stale]


def run(job: Job) -> None:
    results = job.outputs["manifest"][0].parent
    index = read_index(results / "extracts")
    notes = [("", "split_sources", "choice", text) for text in index["notes"]]
    # The files of the two sexes carry the same notes.
    for path in [
        *job.inputs["world"],
        *job.inputs["summary"],
        *(Path(f) for f in job.params["files"] if not f.endswith("_male.parquet")),
    ]:
        country = _country_of(path) if path.parent.name not in ("world", "summary") else ""
        notes += [(country, note.stage, note.kind, note.text) for note in read_notes(path)]
    job.write("notes", pd.DataFrame(notes, columns=["country", "stage", "kind", "text"], dtype="str").drop_duplicates())
    if retired := _retire(results, job, index["countries"]):
        job.note(
            "choice", f"{len(retired)} files of countries or years that are not in this run were moved to retired/"
        )
    manifest = {
        "format_version": FORMAT_VERSION,
        "versions": {"lexisflow": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "code": job.params["stage_code"],
        "settings": job.config.model_dump(),
        "simulated": index["simulated"],
        "countries": index["countries"],
        "provisional": _provisional(job, results),
        "inputs": index["files"],
        "extracts": index["extracts"],
    }
    write_json(job.outputs["manifest"][0], manifest)
