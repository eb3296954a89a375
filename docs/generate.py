"""Rewrite the generated parts of the manual: the input tables from their schemas, and the graph of the rules.

make run && python docs/generate.py
"""

import math
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

from lexisflow.paths import WORKFLOW
from lexisflow.tables.schemas import AGES, ANY_SEX, DATE, SCHEMAS, SOURCE_TYPE, YEAR

DOCS = Path(__file__).resolve().parent
START, END = "<!-- generate.py -->", "<!-- end -->"
# The page describes these once, above the table.
COMMON = {column.name: column for column in (ANY_SEX, SOURCE_TYPE, YEAR, DATE, *AGES)}


def described(column):
    name, usual = f"*{column.name}*" if column.optional else column.name, COMMON.get(column.name)
    if usual and (usual.choices, usual.high) == (column.choices, column.high):
        return name
    if column.choices:
        return f"{name} ({', '.join(f'`{choice}`' for choice in column.choices)})"
    if math.isfinite(column.low) and column.high < 1000:
        return f"{name} ({column.low:g} to {column.high:g})"
    return name


def input_tables():
    rows = [
        f"| `{name}` | {', '.join(map(described, schema.columns))} |"
        for name, schema in SCHEMAS.items()
        if name != "microdata"
    ]
    return "\n".join(["| Table | Columns |", "|---|---|", *rows])


def rule_graph(folder):
    """Of the example that has been built in this folder, without the edges that a longer path implies."""
    command = [sys.executable, "-m", "snakemake", "consolidate", "-s", WORKFLOW / "Snakefile", "--rulegraph"]
    dot = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    names = {n: re.sub("(?<=export_csv).*", "", name) for n, name in re.findall(r'(\d+)\[label = "(\w+)"', dot)}
    if "build_life_tables" not in names.values():
        raise SystemExit("The example is out of date, and Snakemake cannot see beyond its checkpoint: run `make run`")
    needs, above = {name: set() for name in names.values()}, {}
    for first, second in re.findall(r"(\d+) -> (\d+)", dot):
        needs[names[second]].add(names[first])
    for name in TopologicalSorter(needs).static_order():
        above[name] = needs[name].union(*(above[other] for other in needs[name]))
    edges = [
        f"  {' & '.join(sorted(direct))} --> {name}"
        for name in sorted(needs, key=lambda name: (len(above[name]), name))
        if (direct := needs[name].difference(*(above[other] for other in needs[name]))) and name != "consolidate"
    ]
    return "\n".join(["```mermaid", "flowchart TD", *edges, "```"])


def replace_generated(page, text):
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    page.write_text(f"{before}{START}\n\n{text}\n\n{rest[rest.index(END) :]}", encoding="utf-8")


if __name__ == "__main__":
    replace_generated(DOCS / "inputs.md", input_tables())
    replace_generated(DOCS / "architecture.md", rule_graph(Path.cwd()))
