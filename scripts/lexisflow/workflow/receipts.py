"""Which countries are exactly as the last finished run left them, so that Snakemake need not look at their jobs.

Building the graph of a whole revision takes longer than rerunning one country. The manifest's job therefore leaves a
receipt with the dates and sizes of each country's extracts and results, and of all that the countries share.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lexisflow.workflow.staleness import digest, read_index

RECEIPTS = "receipts.json"


def _files(folder: str) -> Iterator[tuple[str, os.stat_result]]:
    if os.path.isdir(folder):
        with os.scandir(folder) as entries:
            yield from ((entry.name, entry.stat()) for entry in entries if entry.is_file() and entry.name[0] != ".")


@dataclass(frozen=True)
class Survey:
    """By country: a checksum of the state of its files and of the shared ones, and the date of its newest file."""

    marks: dict[str, str]
    newest: dict[str, int]

    @classmethod
    def of(cls, results: Path, index: dict[str, Any], stages: Iterable[str], rules: Iterable[str]) -> "Survey":
        """`stages` are the folders of results by country, and `rules` those whose stamps they depend on."""
        codes, stamps = set(index["countries"]), {*rules, "countries", "families"}
        tables = {f"extracts/{file}".rpartition("/")[0] for file in index["extracts"]}
        states, newest = defaultdict(list), dict.fromkeys(["", *codes], 0)
        for folder in [*stages, *tables, "world", "extracts/stamps"]:
            shared = folder in ("world", "extracts", "extracts/standards", "extracts/stamps")
            for name, stat in _files(f"{results}/{folder}"):
                owner = "" if shared else name.removesuffix(".parquet").split("_")[0]
                if owner in newest and (name in stamps if folder == "extracts/stamps" else name.endswith(".parquet")):
                    states[owner].append((folder, name, stat.st_size, stat.st_mtime_ns))
                    newest[owner] = max(newest[owner], stat.st_mtime_ns)
        common = digest(sorted(states[""]))
        return cls({code: digest([common, sorted(states[code])]) for code in codes}, newest)

    def receipts(self, results: Path) -> dict[str, Any]:
        """Those that still hold."""
        stored = read_index(results / "extracts", RECEIPTS)
        return {code: receipt for code, receipt in stored.items() if receipt["mark"] == self.marks.get(code)}


def oldest(paths: Iterable[str | Path]) -> int:
    """The date of the oldest of these files; before all dates if one is missing."""
    try:
        return min(os.stat(path).st_mtime_ns for path in paths)
    except FileNotFoundError:
        return -1


def newest(paths: Iterable[str | Path]) -> int:
    """The date of the newest of these files; after all dates if one is missing."""
    try:
        return max(os.stat(path).st_mtime_ns for path in paths)
    except FileNotFoundError:
        return 2**63
