"""UN IGME's estimates of child mortality: its long CSV file, UNICEF's wide table, and SDMX-JSON."""

import json
import re

import pandas as pd

from lexisflow.sources.files import Source, Tables

_SEXES = {"Total": "both", "Male": "male", "Female": "female"}
# Our name for a column, and the names that it has had.
_COLUMNS = {
    "place": ["REF_AREA", "Geographic area"],
    "indicator": ["Indicator", "INDICATOR"],
    "sex": ["Sex", "SEX"],
    "series": ["Series Name", "SERIES_NAME"],
    "date": ["REF_DATE", "Reference Date"],
    "q": ["OBS_VALUE", "Observation Value"],
    "lower": ["LOWER_BOUND", "Lower Bound"],
    "upper": ["UPPER_BOUND", "Upper Bound"],
}
_STATUS = ["Observation Status", "OBS_STATUS"]


def _span(indicator: str) -> int | None:
    name = indicator.lower()
    if "rate" not in name:
        return None
    return 5 if re.search(r"under[- ](five|5)", name) else 1 if re.search(r"infant|under[- ](one|1)\b", name) else None


def _estimates(source: Source, given: pd.DataFrame) -> Tables:
    columns = {ours: next((name for name in theirs if name in given), None) for ours, theirs in _COLUMNS.items()}
    if missing := [_COLUMNS[ours][0] for ours, name in columns.items() if name is None]:
        raise source.refuse(
            f"the producer's layout has changed or this is another file: it has no column {missing[0]!r}"
        )
    rows = pd.DataFrame({ours: given[name] for ours, name in columns.items()})
    # Where the status is given it decides: one published sample labels survey values as the estimate's series.
    status = next((given[name] for name in _STATUS if name in given), pd.Series("", given.index))
    named, bounded = rows.series.str.contains("UN IGME estimate", case=False), rows.lower.fillna("") != ""
    wanted = (named | (bounded & (status == "Normal value"))) & ~status.str.contains("IGME")
    wanted &= given.get("Wealth Quintile", "Total") == "Total"
    rows = source.keep(rows, wanted, "single surveys and registers, and wealth quintiles")
    rows = rows.assign(
        age_span=rows.indicator.map(_span), sex=rows.sex.map(_SEXES), year=source.numbers(rows.date) // 1
    )
    rows = rows.assign(
        source="UN IGME", **{name: (source.numbers(rows[name]) / 1000).round(12) for name in ("q", "lower", "upper")}
    )
    rows = source.keep(
        rows, rows.age_span.notna() & rows.q.notna() & rows.sex.notna(), "other indicators, and missing values"
    )
    return {"child_mortality": source.with_countries(rows, rows.place)}


def read_long(source: Source) -> Tables:
    return _estimates(
        source, source.csv([], [*(name for names in _COLUMNS.values() for name in names), *_STATUS, "Wealth Quintile"])
    )


def read_wide(source: Source) -> Tables:
    lines = source.start.splitlines()
    top = next(number for number, line in enumerate(lines) if line.startswith("ISO.Code"))
    rows = source.csv(["ISO.Code", "Uncertainty.Bounds*"], skip=top).query("`Uncertainty.Bounds*` != ''")
    indicator = next((line for line in lines[:top] if _span(line)), None)
    years = [name for name in rows if re.fullmatch(r"\d{4}\.5", name)]
    if not indicator or len(years) != len(set(years)) or re.search("(?i)sex-specific", indicator):
        raise source.refuse("only the tables of infant and of under-five mortality rates for both sexes are read")
    long = rows.melt(["ISO.Code", "Uncertainty.Bounds*"], years, "REF_DATE")
    wide = long.pivot(index=["ISO.Code", "REF_DATE"], columns="Uncertainty.Bounds*", values="value").reset_index()
    names = {"ISO.Code": "REF_AREA", "Median": "OBS_VALUE", "Lower": "LOWER_BOUND", "Upper": "UPPER_BOUND"}
    return _estimates(
        source, wide.rename(columns=names).assign(Indicator=indicator, Sex="Total", SERIES_NAME="UN IGME estimate")
    )


def read_sdmx(source: Source) -> Tables:
    message = json.loads(source.text())["data"]
    dimensions, attributes = (message["structure"][part]["observation"] for part in ("dimensions", "attributes"))

    def label(part: dict, position: int | None) -> str:
        value = {"id": "", "name": ""} if position is None else part["values"][position]
        return (
            value["id"]
            if part["id"] == "REF_AREA"
            else value["name"]["en"]
            if isinstance(value["name"], dict)
            else value["name"]
        )

    records = [
        {
            part["id"]: label(part, at)
            for part, at in zip([*dimensions, *attributes], [*map(int, key.split(":")), *values[1:]], strict=False)
        }
        | {"OBS_VALUE": "" if values[0] is None else str(values[0])}
        for key, values in message["dataSets"][0]["observations"].items()
    ]
    return _estimates(source, pd.DataFrame(records))
