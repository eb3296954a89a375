"""From a sheet's cells to typed columns within their limits, with every bad cell reported."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.tables.labels import SYNONYMS, Age, keyword, parse_age, tidy
from lexisflow.tables.numbers import DOUBTFUL, PLAIN, day_first, decimal_marks, parse_date, parse_number
from lexisflow.tables.problems import Problems
from lexisflow.tables.schemas import Column, Schema

_KEYWORD_COLUMNS = ("type", "indicator", "setting", "family", "method", "concept")


def _is_numeric(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)


def _distinct(cells: pd.Series) -> tuple[Array, list[str]]:
    """Each cell's position among the distinct texts, so that a text is parsed once; empty cells point at ''."""
    codes, texts = pd.factorize(cells.astype("str"))
    return codes, [*texts, ""]


class Sheet:
    """Converts the columns of one sheet. `bad` marks the rows in which something was refused."""

    def __init__(self, cells: pd.DataFrame, schema: Schema, problems: Problems, decimal_mark: str | None) -> None:
        self.cells, self.schema, self.problems, self.given_mark = cells, schema, problems, decimal_mark
        self.bad = np.zeros(len(cells), dtype=bool)

    def refuse(self, where: Any, name: str, cause: str | Array) -> None:
        """`cause` is one for all rows, or one for each."""
        if np.any(where):
            shown = self.cells[name].astype("str").fillna("").str.strip().str.slice(0, 60)
            rows = self.cells[["_file", "_row"]].assign(shown=shown, cause=cause)
            self.problems.rows(
                rows, where, name, lambda row: f"{row.shown!r} {row.cause}" if row.shown else "the cell is empty"
            )
            self.bad |= np.asarray(where)

    def text(self, column: Column, country: Callable[[str], str]) -> pd.Series:
        codes, texts = _distinct(self.cells[column.name])
        texts = [tidy(text) for text in texts]
        if column.choices or column.name in _KEYWORD_COLUMNS:
            texts = [
                SYNONYMS.get(column.name.removeprefix("respondent_"), {}).get(word, word.replace(" ", "_"))
                for word in map(keyword, texts)
            ]
        elif column.name in ("country", "parent"):
            texts = [text and country(text) for text in texts]
        elif _is_numeric(self.cells[column.name]):
            texts = [text.removesuffix(".0") for text in texts]
        wrong = np.array(
            [bool(column.choices and text not in column.choices) if text else not column.optional for text in texts]
        )
        self.refuse(
            wrong[codes], column.name, f"is not one of {', '.join(column.choices)}" if column.choices else "is empty"
        )
        return pd.Series(pd.array([text or None for text in texts], dtype="str").take(codes), self.cells.index)

    def _decimal_mark(self, name: str) -> str | None:
        """For the doubtful cells of a column: by the setting, the file's other numbers, or the file's separator."""
        if self.given_mark:
            return self.given_mark
        numeric = [c for c in self.schema.columns if c.kind != "text" and not _is_numeric(self.cells[c.name])]
        own = self.cells[name].dropna().str.strip()
        doubtful = own[own.str.fullmatch(DOUBTFUL)]
        used = {mark for mark in ".," if doubtful.str.contains(mark, regex=False).any()}
        if len(used) == 1 and own.str.fullmatch(r"-?\d{5,}|-?\d{4}([.,]\d*)?").any():
            return used.pop()  # thousands are not grouped here
        # A column's own numbers come first: a date such as 2010.5 may have been left alone by what grouped the counts.
        for columns in ([name], [column.name for column in numeric]):
            marks = decimal_marks(
                text for c in columns for text in self.cells[c].dropna().unique() if re.search("[.,]", text)
            )
            if marks:
                return marks.pop() if len(marks) == 1 else None
        return (
            "." if self.cells.attrs.get("separator") == "," and (used == {","} or len(doubtful) == len(own)) else None
        )

    def _parsed(self, column: Column) -> Array:
        codes, texts = _distinct(self.cells[column.name])
        distinct = pd.Series(texts, dtype="str").str.strip()
        simple = (distinct.str.fullmatch(PLAIN) & ~distinct.str.fullmatch(DOUBTFUL)).to_numpy()
        values, causes = (
            distinct.where(simple).astype("float64").to_numpy(copy=True),
            np.full(len(texts), "", dtype=object),
        )
        others = list(distinct[~simple])
        is_time = column.low >= 1000  # of 2.010 and 2,010, only one reading is a year
        mark = (
            self._decimal_mark(column.name)
            if column.high >= 1000 and not is_time and any(re.search(DOUBTFUL, t) for t in others)
            else None
        )
        order = day_first(others) if column.name == "date" else None
        for position, text in zip(np.flatnonzero(~simple), others, strict=True):
            found = parse_date(text, order) if column.name == "date" else None
            found = (
                parse_number(text, ("," if "." in text else ".") if is_time else mark, column.high)
                if found is None
                else found
            )
            values[position], causes[position] = (np.inf, found) if isinstance(found, str) else (found, "")
        self.refuse((causes != "")[codes], column.name, causes[codes])
        return np.where(causes != "", np.nan, values)[codes]

    def number(self, column: Column) -> Array:
        before, given = self.bad.copy(), self.cells[column.name]
        self.bad[:] = False
        values = (given.to_numpy(float, na_value=np.nan) if _is_numeric(given) else self._parsed(column)) + 0.0
        finite = np.isfinite(values)
        may_be_empty = np.isnan(values) & (column.optional or column.nullable)
        self.refuse(~finite & ~self.bad & ~may_be_empty, column.name, "is not a number")
        self.refuse(
            finite & (values < column.low),
            column.name,
            "is negative" if column.low == 0 else f"is below {column.low:g}",
        )
        self.refuse(
            finite & (values > column.high),
            column.name,
            f"is above {column.high:g}" + (column.unit and f"; {column.unit}"),
        )
        if column.kind == "integer":
            self.refuse(finite & (values != values.round()), column.name, "is not a whole number")
        self.bad |= before
        return values

    def read_age_labels(self, name: str, single: bool) -> Array:
        """Replace the labels in a column by `age_start` and `age_span`, or by a `single` age. Marks the totals."""
        codes, texts = _distinct(self.cells[name])
        parsed = [parse_age(text) for text in texts]
        causes = np.array([age if isinstance(age, str) else "" for age in parsed], dtype=object)
        ages = [Age(0, 1) if isinstance(age, str) else age for age in parsed]
        bare = {age.start for age in ages if age.bare and age.start > 0}
        if len(bare) > 1 and all(start % 5 == 0 for start in bare - {1}):
            causes[[age.bare and age.start > 0 for age in ages]] = (
                "could be one year of age or the start of a group; write it as 5-9, or give age_span"
            )
        if single:
            causes[[age.span > 1 for age in ages]] = "is a group, but this table needs single years of age"
        self.refuse((causes != "")[codes], name, causes[codes])
        start, span = (np.array([getattr(age, part) for age in ages], dtype=float)[codes] for part in ("start", "span"))
        total = np.array([age.total for age in ages])[codes]
        start, span = np.where(total, 0, start), np.where(total, -1, span)
        self.cells = self.cells.assign(**({"age": start} if single else {"age_start": start, "age_span": span}))
        return total
