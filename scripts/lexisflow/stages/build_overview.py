"""The report's overview and review queue, and the files that all pages share."""

import json
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexisflow.report.method import ADULT_COLUMNS, OBSERVATION_COLUMNS, ROUTE_COLUMNS, Method, describe
from lexisflow.report.site import compact, copy_assets, write_data, write_page
from lexisflow.review.checks import HIGHEST_SEVERITY
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_parts, read_table
from lexisflow.tables.summaries import LABELS

TRENDS = ["population", "e0", "tfr", "5q0", "45q15"]
MOST_LINES = 8


def _queue(job: Job, notes: pd.DataFrame) -> pd.DataFrame:
    """Every country's flags, and those of the world's fits, which concern all countries and so come first."""
    flags = job.read("checks")
    world = notes[(notes.country == "") & (notes.kind != "choice")]
    severity = (world.kind == "not_converged") * (HIGHEST_SEVERITY - 1) + 1
    world = world[["country", "text"]].assign(
        check=world.kind, sex="both", chart="notes", severity=severity, priority=2 * severity
    )
    queue = pd.concat([flags, world], ignore_index=True).astype(dict(flags.dtypes) | {"year": "Int64"})
    return queue.sort_values("priority", ascending=False, kind="stable", ignore_index=True)


def _methods(job: Job) -> dict[str, Method]:
    if not job.inputs["adult"]:
        return {}
    observations = job.read("observations", OBSERVATION_COLUMNS)
    at = observations.groupby("country").indices
    adult = job.read("adult", ADULT_COLUMNS).groupby("country")
    routes = job.read("routes", ROUTE_COLUMNS).groupby("country")
    return {code: describe(observations.iloc[at.get(code, [])], rows, routes.get_group(code)) for code, rows in adult}


def _trends(values: pd.DataFrame, places: pd.DataFrame, base: int) -> dict[str, Any]:
    """Every group's series, with the regions shown first; without groups, the largest countries'."""
    size = values.loc["population"][base].sort_values(ascending=False)
    groups = [name for name in size.index if name not in places.index]
    names = {name: name for name in groups} or dict(places.name[size.index[:MOST_LINES]])
    regions = [name for name in groups if name in set(places.region)]
    return {
        "years": values.columns.tolist(),
        "shown": (regions or [name for name in names.values() if name != "World"])[:MOST_LINES],
        "series": {label: {name: compact(values.loc[name, key]) for name in TRENDS} for key, label in names.items()},
    }


def _outlook(job: Job, places: pd.DataFrame) -> dict[str, Any]:
    """The groups' peaks, and how well each model's chains mixed."""
    if not job.inputs.get("projections"):
        return {"peaks": [], "fits": [], "horizon": None}
    peaks, chains = (read_table([path]) for path in job.inputs["projections"][1:])
    fits = chains.groupby("model", sort=False).agg(
        {"countries": "first", "r_hat": "max", "ess": "min", "failed": "any"}
    )
    groups = peaks[~peaks.location.isin(places.index)]
    return {
        "peaks": list(groups.itertuples()),
        "fits": list(fits.itertuples()),
        "horizon": job.config.years.last_projection,
    }


def run(job: Job) -> None:
    manifest, notes = json.loads(job.inputs["manifest"][0].read_text(encoding="utf-8")), job.read("notes")
    places, queue, methods, last = (
        job.read("locations").set_index("country"),
        _queue(job, notes),
        _methods(job),
        job.years[-1],
    )
    wanted = (pc.field("sex") == "both") & (pc.field("variant") == "medium") & pc.field("indicator").isin(TRENDS)
    rows = pa.concat_tables(part.filter(wanted) for part in read_parts(job.inputs["indicators"][0], LABELS))
    summary = rows.to_pandas().astype({"indicator": "str", "location": "str"})
    values = summary.pivot(index=["indicator", "location"], columns="year", values="value")
    counts = queue.groupby("country").priority.agg(["size", "max"]).reindex(places.index, fill_value=0)
    countries = [
        {"code": code, "name": places.name[code], "region": places.region[code], "method": methods.get(code, Method())}
        | {name: values.loc[(name, code), last + (name == "population")] for name in TRENDS}
        | {"flags": counts["size"][code], "provisional": code in manifest["provisional"]}
        for code in places.name.sort_values().index
    ]
    shared = job.outputs["shared"][0]
    copy_assets(shared)
    write_data(shared / "trends.js", "TRENDS", _trends(values, places, last + 1) | {"simulated": manifest["simulated"]})
    # Which countries are provisional is known only now, and must not make their pages out of date.
    write_data(shared / "provisional.js", "PROVISIONAL", manifest["provisional"])
    write_data(shared / "has_engines.js", "HAS_ENGINES", engines := bool(job.inputs.get("engines")))
    common = {"root": "", "simulated": manifest["simulated"], "years": job.years, "flag_count": len(queue)}
    run_notes = list(notes.text[notes.country == ""])
    write_page(
        job.outputs["index"][0],
        "index.html",
        countries=countries,
        engines=engines,
        notes=run_notes,
        provisional=manifest["provisional"],
        **_outlook(job, places),
        **common,
    )
    write_page(job.outputs["queue"][0], "queue.html", flags=list(queue.itertuples()), names=dict(places.name), **common)
    job.write("flags", queue)
