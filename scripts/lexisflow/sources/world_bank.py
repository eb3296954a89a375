"""Replies of the World Bank's indicator API: HIV prevalence and ART coverage, and anything else as a covariate."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lexisflow.sources.files import Source, Tables

_HIV = {"SH.DYN.AIDS.ZS": "prevalence", "SH.HIV.ARTC.ZS": "art_coverage"}


def _reply(source: Source) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The paging header and the records; of a reply that is cut short, the records that are whole."""
    values: list[dict[str, Any]] = []
    text, end = source.text(), 0
    while opening := re.compile(r"[\s,\[]*\{").match(text, end):
        try:
            value, end = json.JSONDecoder().raw_decode(text, opening.end() - 1)
        except ValueError:
            source.note(f"the reply is cut short; its first {max(len(values) - 1, 0):,} records are read")
            break
        values.append(value)
    if not values or "pages" not in values[0]:
        raise source.refuse(f"is not a page of results: {text[:200]}")
    return values[0], values[1:]


def read_replies(sources: Sequence[Source]) -> Tables:
    """All pages and indicators at once, since prevalence and coverage share a table."""
    pages: dict[str, set[int]] = {}
    parts = []
    for source in sources:
        header, records = _reply(source)
        rows = pd.DataFrame(
            [
                (r["countryiso3code"] or r["country"]["value"], float(r["date"]), r["indicator"]["id"], r["value"])
                for r in records
            ],
            columns=["place", "year", "name", "value"],
        ).astype({"value": float})
        for name in rows.name.unique():
            pages.setdefault(name, set(range(1, int(header["pages"]) + 1))).discard(int(header["page"]))
        rows = source.keep(rows, rows.value.notna(), "missing values")
        parts.append(source.with_countries(rows, rows.place))
    for name, missing in pages.items():
        if missing:
            sources[0].note(f"{name} lacks {len(missing)} of its pages, from page {min(missing)}")
    rows = pd.concat(parts)
    hiv = (rows[rows.name.isin(_HIV)].pivot(index=["country", "year"], columns="name", values="value") / 100).round(12)
    hiv = (
        hiv.reindex(columns=list(_HIV))
        .rename(columns=_HIV)
        .reset_index()
        .assign(sex="both", source="UNAIDS via World Bank")
    )
    hiv = sources[0].keep(hiv, hiv.prevalence.notna(), "ART coverage without a prevalence; import the two together")
    return {"hiv": hiv, "covariates": rows[~rows.name.isin(_HIV)]}
