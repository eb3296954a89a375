"""The little that the checks across tables need of each one, so that an unchanged table need not be read again."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisflow.tables.requirements import countries_covered
from lexisflow.tables.units import sizes_of

# Other tables are checked against the rows of these, so an outline cannot stand in for them.
ALWAYS_READ = ("locations", "settings", "crises", "crises_by_age", "standards/crisis_patterns")


@dataclass(frozen=True)
class Outline:
    """`covered` lists the countries that have the table, or an indicator of it; `sizes` are their typical totals."""

    notes: list[str]
    covered: dict[str, list[str]]
    sizes: list[dict[str, Any]]
    simulated: bool

    @classmethod
    def of(cls, name: str, table: pd.DataFrame, notes: list[str]) -> "Outline":
        sources = table.source.unique() if "source" in table else []
        simulated = any("simulated" in source.lower() for source in sources)
        return cls(notes, countries_covered(name, table), sizes_of(name, table), simulated)
