"""`lexisflow compare`: what changed between two results folders, and why."""

from argparse import Namespace
from collections.abc import Mapping, Sequence

from lexisflow.api import open_results
from lexisflow.exports.csv_files import as_text
from lexisflow.review.compare import causes, differences, largest


def print_sections(sections: Mapping[str, Sequence[str]]) -> None:
    for heading, lines in sections.items():
        print(heading, *lines, sep="\n  ")


def run(arguments: Namespace) -> int:

    a, b = open_results(arguments.a), open_results(arguments.b)
    for label, run in (("A", a), ("B", b)):
        print(f"{label}: {run.folder}{' (simulated data)' if run.manifest['simulated'] else ''}")
    print_sections(causes(a.manifest, b.manifest) or {"The inputs, settings and code are the same.": []})
    rows = differences(a.indicators(), b.indicators())
    shared = int(rows.change.notna().sum())
    print(
        f"{shared:,} values differ, and {len(rows) - shared:,} are in one folder only."
        if len(rows)
        else "The indicators are the same."
    )
    print_sections(largest(rows, arguments.top))
    if arguments.csv:
        rows.assign(location=rows.location.map(as_text)).to_csv(arguments.csv, index=False, encoding="utf-8-sig")
    return 0
