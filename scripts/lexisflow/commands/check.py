"""`lexisflow check`: everything that is wrong with an inputs folder, at once."""

import sys
from argparse import Namespace
from pathlib import Path

from lexisflow.commands.settings import given_config
from lexisflow.errors import InputError, countries_text
from lexisflow.tables.inputs import inspect_inputs
from lexisflow.tables.microdata import read_survey
from lexisflow.tables.problems import Problems
from lexisflow.workflow.config import Config


def report_on(folder: Path, config: Config, examples: int = 20) -> int:
    problems = Problems(examples=examples)
    inputs = inspect_inputs(folder, config, problems)
    for (_, source), files in inputs.tables["microdata"].groupby(["country", "source"]):
        notes: list[str] = []
        try:
            read_survey(folder, list(files.file), notes)
        except InputError as error:
            problems.errors.append(str(error))
        problems.notes += [f"{source}: {note}" for note in notes]
    for kind, lines in (("Note", problems.notes), ("Error", problems.errors)):
        for line in lines:
            print(f"{kind}: {line}")
    if problems.errors:
        print(f"{folder} cannot be run until the errors above are put right.")
        return 1
    rows = sum(map(len, inputs.tables.values()))
    print(f"{folder} is valid: {countries_text(len(inputs.countries))}, {rows:,} rows in {len(inputs.files)} files.")
    return 0


def run(arguments: Namespace) -> int:
    return report_on(arguments.folder, given_config(arguments), sys.maxsize if arguments.all else 20)
