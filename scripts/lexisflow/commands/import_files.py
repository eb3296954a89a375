"""`lexisflow import`: producers' own files into an inputs folder."""

from argparse import Namespace
from datetime import date
from pathlib import Path

from lexisflow.sources.importing import import_files


def import_and_record(files: list[Path], inputs: Path, country: str | None = None) -> None:
    """What was left out is printed, and kept in the folder's imports.log."""
    notes = import_files(files, inputs, country)
    print(*notes, sep="\n")
    inputs.mkdir(parents=True, exist_ok=True)
    with (inputs / "imports.log").open("a", encoding="utf-8") as log:
        log.writelines(f"{date.today()} {note}\n" for note in notes)


def run(arguments: Namespace) -> int:
    import_and_record(arguments.files, arguments.into, arguments.country)
    return 0
