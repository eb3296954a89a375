"""From a sheet as people lay it out to one row per value, under the table's own column names."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lexisflow.errors import InputError
from lexisflow.tables.archives import MOST_COLUMNS
from lexisflow.tables.labels import SYNONYMS, TOTAL_WORDS, keyword, parse_age
from lexisflow.tables.schemas import Schema

HEADER_WITHIN = 50
_OTHER_NAMES = {
    "country": ("iso3", "iso3_code", "iso_code", "country_code", "country_name", "country_or_area", "location"),
    "sex": ("gender",),
    "age": ("age_group", "agegrp", "age_label"),
}
_AXES = {"year", "date", "sex", "age", "age_start", "age_span", "year_start", "year_span"}


def _plain(title: str) -> str:
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", title))
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


def column_names(header: Sequence[str], schema: Schema) -> list[str]:
    """The table's name for each column that it knows, in any case or spacing; other titles stay as they are."""
    known = {column.name for column in schema.columns} | (
        {"age"} if any(c.name == "age_start" for c in schema.columns) else set()
    )
    names = [_plain(title) if _plain(title) in known else title.strip() for title in header]
    for name, others in _OTHER_NAMES.items():
        if name in known and name not in names:
            found = next((i for other in others for i, title in enumerate(names) if _plain(title) == other), None)
            if found is not None:
                names[found] = name
    return names


def find_header(rows: Sequence[Sequence[str]], schema: Schema) -> tuple[int, int]:
    """Of the first rows, the one that names most of the table's columns, and how many it names."""
    known = {"age", *(column.name for column in schema.columns)}
    counts = [len(known.intersection(column_names(row[:MOST_COLUMNS], schema))) for row in rows[:HEADER_WITHIN]]
    return (int(np.argmax(counts)), max(counts)) if counts else (0, 0)


def _is_footer(cells: Sequence[str], country: int) -> bool:
    """A remark in the first cell, or a row of sums that belongs to no country."""
    filled = [cell for cell in cells if cell.strip()]
    is_total = keyword(filled[0]) in TOTAL_WORDS and (country >= len(cells) or cells[country] in ("", filled[0]))
    return is_total or (
        len(filled) == 1 and cells[0] == filled[0] and not re.fullmatch(r"\s*(\w{2,3}|[\d.]+)\s*", cells[0])
    )


def frame_below_header(rows: list[list[str]], schema: Schema, note: Callable[[str], None]) -> pd.DataFrame:
    """The cells as text. Titles above the header, units below it, and totals and remarks at the end are noted."""
    top, _ = find_header(rows, schema)
    body = {number: cells for number, cells in enumerate(rows[top + 1 :], start=top + 2) if "".join(cells).strip()}
    if not rows or not ("".join(rows[top]).strip() or body):
        raise InputError("is empty")
    header = rows[top]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"has more than the limit of {MOST_COLUMNS:,} columns")
    names, skipped = (
        column_names(header, schema),
        [n for n, cells in enumerate(rows[:top], start=1) if "".join(cells).strip()],
    )
    above = " ".join(cell for cells in rows[:top] for cell in cells)
    numeric = [
        i
        for i, name in enumerate(names)
        if any(c.name == name and c.kind != "text" and not c.optional for c in schema.columns)
    ]
    if body and len(numeric) >= 2:
        first = next(iter(body))
        if not any(re.match(r"\s*[-+<.]?\d", body[first][i]) for i in numeric if i < len(body[first])):
            above += " ".join(body.pop(first))
            skipped.append(first)
    if unit := re.search(r"(?i)\b(in thousands|in millions|thousands\)|per 1[,. ]?000|per 100[,. ]?000)", above):
        raise InputError(
            f"row {skipped[0]}: the heading says {unit[0]!r}, but counts must be persons and rates per person"
        )
    while body and _is_footer(body[last := next(reversed(body))], names.index("country") if "country" in names else 0):
        skipped.append(last)
        del body[last]
    if skipped:
        note(
            f"these rows are titles, units, totals or remarks, and are not read: {', '.join(map(str, sorted(skipped)))}"
        )
    width = max((i + 1 for i, title in enumerate(header) if title.strip()), default=0)
    for number, cells in body.items():
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width:]).strip():
                cause = "; is a decimal comma or a name with a comma not in quotes?" if len(cells) > width else ""
                raise InputError(f"row {number}: has {len(cells)} cells, but the header has {width}{cause}")
            body[number] = cells[:width]
    return pd.DataFrame(list(body.values()), index=np.array(list(body), dtype=int), columns=header[:width], dtype="str")


def lengthen(cells: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """Where the one missing column of values is spread over columns of years, sexes or ages, stack those."""
    wanted = {column.name for column in schema.columns}
    values = [
        c.name
        for c in schema.columns
        if c.kind == "number" and not c.optional and c.name not in {*cells.columns, *_AXES}
    ]
    if len(values) != 1 or cells.columns.has_duplicates:
        return cells
    tests: dict[str, Callable[[str], object]] = {
        time: lambda title: re.fullmatch(r"(1[5-9]|2[0-2])\d\d(\.\d+)?", title)
        for time in ("year", "date", "year_start")
        if time in wanted
    }
    if "sex" in wanted:
        tests["sex"] = lambda title: keyword(title) in SYNONYMS["sex"]
    if wanted & {"age", "age_start"} and "age_start" not in cells:
        tests["age"] = lambda title: not isinstance(parse_age(title), str)
    for axis, fits in tests.items():
        across = [title for title in cells.columns if title not in wanted and fits(title)]
        if axis not in cells and any(keyword(title) not in TOTAL_WORDS for title in across):
            long = cells.melt(
                [c for c in cells.columns if c not in across], across, axis, values[0], ignore_index=False
            )
            # An empty cell of a wide table is a value that was not given.
            given = long[values[0]].notna() & ~long[values[0]].astype("str").str.strip().isin(
                ["", "..", "...", ":", "NA"]
            )
            return long[given].sort_index(kind="stable")
    return cells
