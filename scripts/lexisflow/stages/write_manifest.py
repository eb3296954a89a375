"""The record of a run: versions, settings, input checksums, provisional countries, and every job's notes."""

import os
import platform
from collections.abc import Collection
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from lexisflow import __version__
from lexisflow.stages.job import Job
from lexisflow.tables.store import FORMAT_VERSION, checksum, read_notes, read_pooled, write_json
from lexisflow.workflow.receipts import RECEIPTS, Survey
from lexisflow.workflow.staleness import read_index

LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")
LATER_FOLDERS = (
    *("projection_inputs", "trajectories", "projected_population", "scenarios", "scenario_inputs"),
    *("population_trajectories", "projected_indicators", "peak"),
    *("engine_inputs", "wpp_estimate", "stgpr_estimate", "onemod_estimate", "onemod_rates", "stgpr_fertility"),
    *("checks", "report/countries", "report/data", "exports/workbooks"),
)


def country_of(file: str) -> str:
    return file.rpartition("/")[2].partition(".")[0].partition("_")[0]


def provisional_among(job: Job, results: Path, countries: Collection[str]) -> set[str]:
    """Those of the countries whose files are no longer the ones that a world rule was fitted to."""
    changed = set()
    for world in job.inputs["world"]:
        for name, mark in read_pooled(world).items():
            if (code := country_of(name)) in countries and (
                not (results / name).exists() or checksum(results / name) != mark
            ):
                changed.add(code)
    return changed


def _receipts(job: Job, results: Path, index: dict[str, Any]) -> dict[str, Any]:
    """Every country's notes and whether it is provisional. Only changed countries' files are opened for them."""
    survey = Survey.of(results, index, job.params["folders"], job.params["stage_code"])
    kept = survey.receipts(results)
    provisional = provisional_among(job, results, changed := set(index["countries"]) - set(kept))
    fresh: dict[str, Any] = {
        code: {"mark": survey.marks[code], "provisional": code in provisional, "notes": []} for code in changed
    }
    for file in job.params["files"]:
        # The files of the two sexes carry the same notes.
        if (code := country_of(file)) in changed and not file.endswith("_male.parquet"):
            fresh[code]["notes"] += map(astuple, read_notes(Path(file)))
    return dict(sorted((kept | fresh).items()))


def _retire(results: Path, job: Job, countries: list[str]) -> list[str]:
    """Move files of countries that have left the run out of the folders where they would be taken as current."""
    wanted, folders = set(map(os.path.normpath, job.params["files"])), [*job.params["folders"], "mortality_draws"]
    stale = [
        path
        for folder in folders
        for path in (results / folder).glob("*.parquet")
        if os.path.normpath(path) not in wanted
    ]
    stale += [
        path
        for folder in LATER_FOLDERS
        for path in (results / folder).glob("[!.]*")
        if country_of(path.name) not in countries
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
    notes: list[tuple] = [("", "split_sources", "choice", text) for text in index["notes"]]
    notes += [
        ("", *astuple(note)) for path in [*job.inputs["world"], *job.inputs["summary"]] for note in read_notes(path)
    ]
    receipts = _receipts(job, results, index)
    notes += [(code, *note) for code, receipt in receipts.items() for note in receipt["notes"]]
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
        "provisional": [code for code, receipt in receipts.items() if receipt["provisional"]],
        "inputs": index["files"],
        "extracts": index["extracts"],
    }
    write_json(job.outputs["manifest"][0], manifest)
    write_json(results / "extracts" / RECEIPTS, receipts)
