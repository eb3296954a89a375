"""Add the projections to the summary, the notes and the manifest of the estimates.

Those files belong to the rules of the target `estimates`, which must not wait for projections. They are amended here
under their own dates, so that those rules stay up to date. Rerunning such a rule drops the projections, which are then
stale, and makes this job due again.
"""

import json
import os
from collections.abc import Callable
from dataclasses import astuple
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from lexisflow.stages.job import Job
from lexisflow.stages.write_manifest import country_of, provisional_among
from lexisflow.tables.store import atomic, read_notes, read_parts, write_json, write_table, write_text
from lexisflow.tables.summaries import LABELS, STOCKS
from lexisflow.workflow.receipts import RECEIPTS
from lexisflow.workflow.staleness import read_index


def _amend(path: Path, write: Callable[[Path], None]) -> None:
    dates = path.stat()
    with atomic(path) as partial:
        write(partial)
        os.utime(partial, ns=(dates.st_atime_ns, dates.st_mtime_ns))


def _indicators(job: Job) -> None:
    (path,), last = job.inputs["indicators"], job.config.years.last_estimate
    year, notes = pc.field("year"), read_notes(path)
    estimated = (year <= last) | ((year == last + 1) & pc.field("indicator").isin(STOCKS))
    estimates = filter(len, (part.filter(estimated) for part in read_parts(path, LABELS)))
    joined = chain(estimates, read_parts(job.inputs["projections"][0], LABELS))
    _amend(path, lambda partial: write_table(partial, joined, notes))


def run(job: Job) -> None:
    _indicators(job)
    earlier = job.read("notes")
    notes = [("", *astuple(note)) for path in job.inputs["world"] for note in read_notes(path)]
    notes += [(country_of(str(path)), *astuple(note)) for path in job.inputs["noted"] for note in read_notes(path)]
    added = pd.DataFrame(notes, columns=earlier.columns, dtype="str").drop_duplicates(["country", "kind", "text"])
    rows = pd.concat([earlier[~earlier.stage.isin(job.params["stage_code"])], added])
    _amend(job.inputs["notes"][0], lambda partial: write_table(partial, rows))
    (path,) = job.inputs["manifest"]
    manifest, receipts = json.loads(path.read_text(encoding="utf-8")), read_index(path.parent / "extracts", RECEIPTS)
    changed = provisional_among(job, path.parent, manifest["countries"])
    manifest["provisional"] = sorted(changed | {code for code, receipt in receipts.items() if receipt["provisional"]})
    manifest["code"] |= job.params["stage_code"]
    _amend(path, lambda partial: write_json(partial, manifest))
    write_text(job.outputs["joined"][0], "")
