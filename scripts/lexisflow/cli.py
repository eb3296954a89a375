"""The `lexisflow` command."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from lexisflow import __version__
from lexisflow.errors import InputError


def _print_sections(sections: Mapping[str, Sequence[str]]) -> None:
    for heading, lines in sections.items():
        print(heading, *lines, sep="\n  ")


def _compare(arguments: argparse.Namespace) -> int:
    from lexisflow.api import open_results
    from lexisflow.exports.csv_files import as_text
    from lexisflow.review.compare import causes, differences, largest

    a, b = open_results(arguments.a), open_results(arguments.b)
    for label, run in (("A", a), ("B", b)):
        print(f"{label}: {run.folder}{' (simulated data)' if run.manifest['simulated'] else ''}")
    _print_sections(causes(a.manifest, b.manifest) or {"The inputs, settings and code are the same.": []})
    rows = differences(a.indicators(), b.indicators())
    shared = int(rows.change.notna().sum())
    print(
        f"{shared:,} values differ, and {len(rows) - shared:,} are in one folder only."
        if len(rows)
        else "The indicators are the same."
    )
    _print_sections(largest(rows, arguments.top))
    if arguments.csv:
        rows.assign(location=rows.location.map(as_text)).to_csv(arguments.csv, index=False, encoding="utf-8-sig")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lexisflow", description="From raw demographic sources to population.")
    parser.add_argument("--version", action="version", version=f"lexisflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    compare = commands.add_parser("compare", help="show what changed between two results folders, and why")
    compare.add_argument("a", metavar="A", type=Path)
    compare.add_argument("b", metavar="B", type=Path)
    compare.add_argument("--top", type=int, default=5, metavar="N", help="locations to list per indicator (default 5)")
    compare.add_argument("--csv", type=Path, metavar="FILE", help="also write every value that differs to this file")
    compare.set_defaults(command=_compare)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return arguments.command(arguments)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
