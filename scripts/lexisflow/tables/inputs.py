"""An inputs folder, read and checked as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lexisflow.errors import InputError, suggestion
from lexisflow.paths import RESOURCES
from lexisflow.tables.consistency import check_locations, check_settings, check_values
from lexisflow.tables.outlines import Outline
from lexisflow.tables.problems import Problems
from lexisflow.tables.reading import Conventions, Tables, empty_table, read_tables
from lexisflow.tables.requirements import check_components, check_schedules, check_supplied
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.tables.units import check_units
from lexisflow.workflow.config import Config


@dataclass(frozen=True)
class Inputs:
    """Valid tables, the files that they came from, the countries to run, and what will not be used."""

    tables: Tables
    files: list[Path]
    countries: list[str]
    notes: list[str]
    outlines: dict[str, Outline]


def default_crisis_patterns() -> pd.DataFrame:
    return pd.read_csv(RESOURCES / "crisis_patterns.csv")


def inspect_inputs(
    folder: Path, config: Config, problems: Problems, known: Mapping[str, Outline] | None = None
) -> Inputs:
    """Read every table, and collect all that is wrong. What would only follow from an earlier problem is left out.

    Tables that are `known` to be valid and unchanged are not read, and come back empty.
    """
    known = known or {}
    if not folder.is_dir():
        raise InputError(f"setting 'inputs': the folder {folder} does not exist")
    settings = config.extracts
    conventions = Conventions(settings.encoding, settings.decimal_mark)
    tables, files = read_tables(folder, problems, conventions, [name for name in SCHEMAS if name not in known])
    tables |= {name: empty_table(name) for name in known}
    codes = sorted(tables["locations"].country)
    countries = [code for code in codes if code in (config.countries or codes)]
    # Where rows were refused, the rest of their table would look incomplete.
    whole = {name: empty_table(name) if name in problems.damaged else table for name, table in tables.items()}
    check_settings(tables["settings"], problems)
    check_values(
        tables | {"previous/fertility_pattern": whole["previous/fertility_pattern"]},
        set(default_crisis_patterns().type),
        problems,
    )
    if "locations" not in problems.damaged:
        check_locations(tables, settings.unknown_countries == "skip", problems)
        for code in sorted(set(config.countries or []) - set(codes)):
            problems.errors.append(f"setting 'countries': {code!r} is not in `locations`{suggestion(code, codes)}")
    check_supplied(whole, config.years.estimated, problems)
    check_schedules(whole, problems)
    outlines = {name: known.get(name) or Outline.of(name, whole[name], problems.notes_on(name)) for name in SCHEMAS}
    problems.notes += [note for outline in known.values() for note in outline.notes]
    covered = {need: having for outline in outlines.values() for need, having in outline.covered.items()}
    check_components(covered, countries, problems)
    check_units({name: outline.sizes for name, outline in outlines.items()}, problems)
    return Inputs(tables, [path for paths in files.values() for path in paths], countries, problems.notes, outlines)


def load_inputs(folder: Path, config: Config, known: Mapping[str, Outline] | None = None) -> Inputs:
    """Valid inputs, or an InputError that lists the problems, each with its file, row, column and cause."""
    problems = Problems()
    inputs = inspect_inputs(folder, config, problems, known)
    problems.stop_if_any()
    return inputs
