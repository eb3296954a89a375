"""What the producers' readers share: a file's bytes, its CSV columns, and a record of the rows left out."""

import csv
import io
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from lexisflow.errors import InputError
from lexisflow.tables.countries import iso3
from lexisflow.tables.decoding import decode
from lexisflow.tables.labels import parse_age

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Source:
    """One unpacked file. `notes` is the importer's list."""

    name: str
    data: bytes
    notes: list[str]

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    @property
    def start(self) -> str:
        return self.data[:4000].decode("utf-8-sig", "replace")

    def text(self) -> str:
        return decode(self.data, self.note)

    def csv(
        self, needed: list[str], optional: list[str] | None = None, skip: int = 0, separator: str = ","
    ) -> pd.DataFrame:
        """These columns as text, or all if `optional` is None. Only the end of a file may have odd lines."""
        data = self.data if self.data.isascii() else self.text().encode()
        lines = io.StringIO(data[:200_000].decode("utf-8", "replace"), newline="")
        header = next((row for number, row in enumerate(csv.reader(lines, delimiter=separator)) if number == skip), [])
        if missing := [name for name in needed if name not in header]:
            raise self.refuse(
                f"the producer's layout has changed or this is another file: it has no column {missing[0]!r}"
            )
        columns = [name for name in header if name and (optional is None or name in (*needed, *optional))]
        odd: list[Any] = []

        def set_aside(row: Any) -> str:
            odd.append(row)
            return "skip"

        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(skip_rows=skip, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=set_aside),
                pyarrow.csv.ConvertOptions(include_columns=columns, column_types=dict.fromkeys(columns, pa.string())),
            )
        except pa.ArrowException as error:
            raise self.refuse(f"cannot be read: {error}") from None
        if odd and odd[0].number <= skip + 1 + len(table):
            raise self.refuse(
                f"row {odd[0].number} has {odd[0].actual_columns} cells, but the header has {odd[0].expected_columns}"
            )
        if odd:
            self.note(f"the last {len(odd)} lines are footnotes or cut short, and are not read")
        return table.to_pandas()

    def keep(self, rows: pd.DataFrame, wanted: Any, others: str) -> pd.DataFrame:
        """The wanted rows, with a note of how many `others` there were."""
        if left := len(rows) - int(wanted.sum()):
            self.note(f"{left:,} rows are left out: {others}")
        return rows[wanted]

    def numbers(self, cells: pd.Series, missing: tuple[str, ...] = ()) -> pd.Series:
        text = cells.astype("str").str.strip()
        try:
            return text.mask(text.isin(["", *missing])).astype(float)
        except ValueError as error:
            raise self.refuse(f"column {cells.name}: {error}") from None

    def with_countries(self, rows: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
        """Rows with an ISO3 `country`; aggregates, former states and parts of countries have none."""
        codes = {name: iso3(name) for name in names.dropna().unique()}
        unknown = sorted(name for name, code in codes.items() if not code)
        rows = rows.assign(country=names.map(codes).astype("str"))
        return self.keep(
            rows,
            rows.country.notna(),
            f"not present-day countries ({', '.join(unknown[:12])}{', ...' * (len(unknown) > 12)})",
        )

    def with_ages(self, rows: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
        """Rows with `age_start` and `age_span`, without the totals of all ages."""
        ages = {}
        for label in labels.unique():
            if isinstance(age := parse_age(label), str):
                raise self.refuse(f"column {labels.name}: {label!r} {age}")
            ages[label] = age
        rows = rows.assign(
            age_start=labels.map({label: age.start for label, age in ages.items()}).astype(float),
            age_span=labels.map({label: age.span for label, age in ages.items()}).astype(float),
        )
        return self.keep(rows, ~labels.isin([label for label, age in ages.items() if age.total]), "totals of all ages")
