"""Collecting what is wrong with the inputs, so that all of it can be told at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.errors import InputError

MOST_LINES = 200


def place(row: Any) -> str:
    """The file and row that a row of an input table came from."""
    return f"{row['_file']}, row {row['_row']}"


@dataclass
class Problems:
    """Errors stop the run. Notes say what was read but will not be used. `examples` rows are shown of each fault."""

    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    damaged: set[str] = field(default_factory=set)
    examples: int = 5
    reading_notes: dict[str, list[str]] = field(default_factory=dict)

    def notes_on(self, table: str) -> list[str]:
        """The notes from reading a table's files, and those that later checks made under its name."""
        later = [note for note in self.notes if note.startswith(f"{table}: ")]
        return list(dict.fromkeys([*self.reading_notes.get(table, []), *later]))

    def rows(self, frame: pd.DataFrame, bad: Any, column: str, cause: str | Callable[[Any], str]) -> None:
        """Report the rows where `bad` holds: the first few by file and row, the rest as a count."""
        found = np.flatnonzero(bad)
        for position in found[: self.examples]:
            row = frame.iloc[position]
            self.errors.append(f"{place(row)}, column {column}: {cause(row) if callable(cause) else cause}")
        if len(found) > self.examples:
            self.errors[-1] += f" (and {len(found) - self.examples:,} more such rows)"

    def stop_if_any(self) -> None:
        if self.errors:
            more = [f"and {len(self.errors) - MOST_LINES:,} more"] if len(self.errors) > MOST_LINES else []
            raise InputError("The inputs are invalid:\n  " + "\n  ".join(self.errors[:MOST_LINES] + more))
