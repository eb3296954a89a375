"""Turning producers' own files into input tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError

from lexisflow.errors import InputError
from lexisflow.sources.dhs import read_indicators
from lexisflow.sources.eurostat import read_table
from lexisflow.sources.files import Source, Tables
from lexisflow.sources.hmd import read_period_file
from lexisflow.sources.igme import read_long, read_sdmx, read_wide
from lexisflow.sources.undata import read_population
from lexisflow.sources.who import read_country_codes, read_counts
from lexisflow.sources.world_bank import read_replies
from lexisflow.sources.wpp import read_bulk_file, read_metadata
from lexisflow.tables.archives import unpack
from lexisflow.tables.files import find_tables
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Conventions, read_tables
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.tables.store import write_table

LARGEST_FILE = 8 * 2**30
# How each layout begins.
_LAYOUTS = {
    "web page": r"(?i)\A\s*<(!doctype|html|head|body|\?xml)",
    "wpp metadata": r"\APK\x03\x04",
    "wpp": r"\A.*ISO3_code.*Variant",
    "who": r'\A"?Country"?,"?Admin1',
    "who codes": r'\A"?country"?,"?name',
    "who notes": r'\A"?country"?,"?year"?,"?note',
    "hmd": r"\A.*\((period|cohort) \d+x\d+\)",
    "undata": r'\A"?Country or Area"?,',
    "igme wide": r"(?m)^ISO\.Code,",
    "igme": r"\A.*(Series Name|SERIES_NAME)",
    "igme sdmx": r'(?s)\A\s*\{.*"dataSets"',
    "world bank": r'\A\s*\[\s*\{\s*"(page|message)"',
    "dhs": r'(?s)\A[^\n]*SurveyId|\A\s*\{.*"(Data|TotalPages)"',
    "eurostat": r"\A.*(geo\\|,geo,)",
}


def _sources(paths: Sequence[Path], notes: list[str]) -> Iterator[tuple[str, Source]]:
    for path in paths:
        try:
            members = list(unpack(path, LARGEST_FILE))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        for name, data in members:
            source = Source(Path(name).name, data, notes)
            layout = next((layout for layout, start in _LAYOUTS.items() if re.search(start, source.start)), None)
            if layout == "web page":
                raise source.refuse(
                    "is a web page, not data: the download probably needed a login, or the address has moved"
                )
            if layout:
                yield layout, source
            elif len(members) > 1:
                source.note("is in no layout that can be imported, and is ignored")
            else:
                raise source.refuse("is in no layout that can be imported; docs/sources.md lists them")


def _who_names(paths: Sequence[Path]) -> dict[str, str]:
    """WHO numbers countries in its own way, and explains the numbers in a file of their own."""
    beside = sorted({path for given in paths for path in given.parent.glob("*country_codes*")})
    for layout, source in _sources(beside, []):
        if layout == "who codes":
            return read_country_codes(source)
    raise InputError(f"{paths[0]}: WHO's files need its mort_country_codes.zip in the same folder")


def read_files(paths: Sequence[Path], notes: list[str], country: str | None = None) -> Iterator[tuple[str, Tables]]:
    """Each file's name and tables, with the columns of the input layout."""
    readers: dict[str, Callable[[Source], Tables]] = {
        "wpp": read_bulk_file,
        "wpp metadata": read_metadata,
        "who": lambda source: read_counts(source, _who_names(paths)),
        "hmd": lambda source: read_period_file(source, country),
        "undata": read_population,
        "igme": read_long,
        "igme wide": read_wide,
        "igme sdmx": read_sdmx,
        "dhs": read_indicators,
        "eurostat": read_table,
    }

    def tidy(name: str, read: Callable[[], Tables]) -> tuple[str, Tables]:
        try:
            tables = {table: rows for table, rows in read().items() if len(rows)}
        except InputError:
            raise
        except (KeyError, AttributeError, TypeError, IndexError, ValueError, CalamineError) as error:
            raise InputError(f"{name}: is damaged, or the producer's layout has changed ({error!r})") from None
        if not tables:
            notes.append(f"{name}: holds nothing for the input tables")
        return name, {
            table: rows[[c.name for c in SCHEMAS[table].columns if c.name in rows]] for table, rows in tables.items()
        }

    replies = []
    for layout, source in _sources(paths, notes):
        if layout == "world bank":
            replies.append(source)
        elif layout in readers:
            yield tidy(source.name, lambda: readers[layout](source))  # noqa: B023 (called at once)
        else:
            source.note("explains WHO's other files, and holds no counts")
    if replies:
        yield tidy(replies[0].name, lambda: read_replies(replies))


def _known_countries(inputs: Path) -> set[str] | None:
    if "locations" not in find_tables(inputs, Problems()):
        return None
    problems = Problems()
    locations = read_tables(inputs, problems, Conventions(), ["locations"])[0]["locations"]
    problems.stop_if_any()
    return set(locations.country)


def import_files(paths: Sequence[Path], inputs: Path, country: str | None = None) -> list[str]:
    """Add `TABLE/FILE.parquet` to an inputs folder for each table in each file. Returns what was and was not done.

    Importing a file again replaces what came from it. Countries that the folder's `locations` lacks are left out.
    """
    notes: list[str] = []
    for name, tables in read_files(paths, notes, country):
        stem = re.sub(r"[^\w.-]+", "_", re.sub(r"\.(csv|tsv|txt|json|xlsx)$", "", name, flags=re.IGNORECASE)).lstrip(
            "."
        )
        # HMD gives every country's file the same name.
        stem += "".join(
            f"_{rows.country.iloc[0]}" for rows in tables.values() if set(rows.get("source", [])) == {"HMD"}
        )
        for table, rows in tables.items():
            target, known = inputs / table / f"{stem}.parquet", _known_countries(inputs)
            if table in ("locations", "groups") and set(find_tables(inputs, Problems()).get(table, [])) - {target}:
                notes.append(f"{name}: the folder has its own `{table}`, which is kept")
                continue
            if known is not None and table != "locations" and (strangers := ~rows.country.isin(known)).any():
                codes = sorted(rows.country[strangers].unique())
                notes.append(
                    f"{name}: {strangers.sum():,} rows of `{table}` are left out: not in `locations` "
                    f"({', '.join(codes)})"
                )
                rows = rows[~strangers]
                if table == "groups":  # what is left of a group is not that group
                    rows = rows[~rows.group.isin(tables[table].group[strangers])]
            write_table(target, pd.DataFrame(rows))
            notes.append(f"{name}: wrote {len(rows):,} rows to {target}")
    return notes
