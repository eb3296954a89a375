"""An inputs folder, read and checked as a whole."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lexisflow.errors import InputError, suggestion
from lexisflow.paths import RESOURCES
from lexisflow.tables.consistency import check_locations, check_settings, check_values
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Tables, read_tables
from lexisflow.tables.requirements import check_components, check_schedules, check_supplied
from lexisflow.tables.schemas import UNUSED_TABLES
from lexisflow.workflow.config import Config


@dataclass(frozen=True)
class Inputs:
    """Valid tables, the files that they came from, the countries to run, and what will not be used."""

    tables: Tables
    files: list[Path]
    countries: list[str]
    notes: list[str]


def default_crisis_patterns() -> pd.DataFrame:
    return pd.read_csv(RESOURCES / "crisis_patterns.csv")


def load_inputs(folder: Path, config: Config) -> Inputs:
    """Read every table. Raises an InputError that lists the problems, each with its file, row, column and cause."""
    if not folder.is_dir():
        raise InputError(f"setting 'inputs': the folder {folder} does not exist")
    problems = Problems()
    tables, files = read_tables(folder, problems)
    # A table with a bad cell is read as empty, so only checks within single tables mean anything yet.
    readable = not problems.errors
    check_settings(tables["settings"], problems)
    if readable:
        check_locations(tables, config.extracts.unknown_countries == "skip", problems)
        check_values(tables, set(default_crisis_patterns().type), problems)
        known = sorted(tables["locations"].country)
        for code in sorted(set(config.countries or []) - set(known)):
            problems.errors.append(f"setting 'countries': {code!r} is not in `locations`{suggestion(code, known)}")
        countries = [code for code in known if code in (config.countries or known)]
        check_components(tables, countries, problems)
        check_supplied(tables, config.years.estimated, problems)
        check_schedules(tables, problems)
    problems.stop_if_any()
    if unused := [name for name in UNUSED_TABLES if name in files]:
        problems.notes.append(f"Valid, but used by no method of this version: {', '.join(unused)}")
    return Inputs(tables, [path for paths in files.values() for path in paths], countries, problems.notes)
