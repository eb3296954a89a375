"""What a stage is given: its files by name, its slice of the configuration, and a place for notes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.series import random_stream
from lexisflow.tables.draws import draws_table
from lexisflow.tables.estimates import read_cubes
from lexisflow.tables.store import Note, arrays_table, checksum, read_table, write_table
from lexisflow.workflow.config import partial_config
from lexisflow.workflow.execution import Call


def supplied_cube(rows: pd.DataFrame, value: str, years: Array) -> Array:
    """A supplied table, which has been checked to be whole, as an array (year, sex, age up to its open age)."""
    rows = rows[rows.year.isin(years)].sort_values(["year", "sex", "age"])
    return rows[value].to_numpy().reshape(len(years), len(SEXES), -1)


def long_table(labels: Mapping[str, str], years: Array, ages: Array, columns: Mapping[str, Array]) -> pa.Table:
    """Arrays (year, age) as rows. Where a column has fewer years than `years`, its last rows are empty."""
    size = len(years) * len(ages)
    data = {name: pa.repeat(pa.scalar(label, pa.large_string()), size) for name, label in labels.items()}
    data |= {"year": pa.array(np.repeat(years, len(ages))), "age": pa.array(np.tile(ages, len(years)))}
    for name, values in columns.items():
        data[name] = pa.chunked_array(
            [pa.array(values.ravel()), pa.nulls(size - values.size, pa.from_numpy_dtype(values.dtype))]
        )
    return pa.table(data)


class Job:
    def __init__(self, call: Call) -> None:
        self.rule, self.wildcards, self.params = call.rule, call.wildcards, call.params
        self.inputs = {name: [Path(path) for path in paths] for name, paths in call.inputs.items()}
        self.outputs = {name: [Path(path) for path in paths] for name, paths in call.outputs.items()}
        self.config = partial_config(call.params["config"])
        self.notes: list[Note] = []

    @property
    def country(self) -> str:
        return self.wildcards["country"]

    @property
    def years(self) -> Array:
        return np.array(self.config.years.estimated)

    def member(self, code: str, **params: Any) -> "Job":
        """This job as one of several countries' own would be, with the inputs that are named `CODE:name`."""
        own, prefix = copy(self), f"{code}:"
        own.__dict__.pop("_settings", None)
        own.wildcards, own.params, own.notes = {"country": code}, self.params | params, []
        own.inputs = {
            name.removeprefix(prefix): paths for name, paths in self.inputs.items() if name.startswith(prefix)
        }
        return own

    def note(self, kind: str, text: str) -> None:
        """Record a choice or fallback in the job's log and in the files written from now on."""
        self.notes.append(Note(self.rule, kind, text))

    def random(self, *names: str) -> np.random.Generator:
        return random_stream(self.config.seed, self.rule, self.country, *names)

    def read(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return read_table(self.inputs[name], columns)

    def by_country(self, name: str) -> defaultdict[str, pd.DataFrame]:
        """Each country's rows, which are none for a country that the files lack."""
        rows = self.read(name)
        return defaultdict(lambda: rows[:0], iter(rows.groupby("country")))

    def cubes(self, name: str, *columns: str) -> list[Array]:
        return read_cubes(self.inputs[name], columns)

    def setting(self, name: str) -> list[str]:
        """This country's values of a setting in the `settings` table."""
        return [value for setting, value in self._settings if setting == name]

    @cached_property
    def _settings(self) -> list[tuple[str, str]]:
        return list(self.read("settings", ["setting", "value"]).itertuples(index=False))

    def choice(self, name: str) -> str:
        """This country's one value of a setting, in lower case, or nothing."""
        return next(iter(self.setting(name)), "").lower()

    def number(self, name: str, default: float) -> float:
        return float(self.choice(name) or default)

    def _labelled(self, table: pa.Table, sex: str) -> pa.Table:
        for column, label in (("sex", sex), ("country", self.country)):
            table = table.add_column(0, column, pa.repeat(pa.scalar(label, pa.large_string()), len(table)))
        return table

    def write_both(self, name: str, frame: pd.DataFrame) -> None:
        """Write rows that concern both sexes together."""
        self.write(name, self._labelled(pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), "both"))

    def write(self, name: str, data: pd.DataFrame | pa.Table | Iterator[pa.Table]) -> None:
        write_table(self.outputs[name][0], data, self.notes)

    def write_world(self, name: str, frame: pd.DataFrame | pa.Table, pooled: Sequence[str]) -> None:
        """Write a world rule's file, with the checksums of the countries' files among the inputs named `pooled`."""
        path = self.outputs[name][0]
        results = next(folder.parent for folder in path.parents if folder.name == "world")
        marks = {file.relative_to(results).as_posix(): checksum(file) for key in pooled for file in self.inputs[key]}
        write_table(path, frame, self.notes, {"ticket": self.params["ticket"], "pooled": marks})

    def write_by_sex(self, name: str, frame: pd.DataFrame) -> None:
        """Split rows between the women's and the men's file. Rows of both sexes together go into each."""
        table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        sexes, rest = (
            table["sex"].cast(pa.large_string()),
            [n for n in table.column_names if n not in ("country", "sex")],
        )
        for sex, path in zip(SEXES, self.outputs[name], strict=True):
            own = table.select(rest).filter(pc.is_in(sexes, pa.array([sex, "both"], pa.large_string())))
            write_table(path, self._labelled(own, sex), self.notes)

    def write_cubes(self, name: str, columns: Mapping[str, Any], ages: Array = AGES) -> None:
        """Write arrays (year, sex, age) that start in the first year, one file per sex."""
        years = self.config.years.first + np.arange(max(len(values) for values in columns.values()))
        for s, path in enumerate(self.outputs[name]):
            of_sex = {column: values[:, s] for column, values in columns.items()}
            write_table(path, long_table({"country": self.country, "sex": SEXES[s]}, years, ages, of_sex), self.notes)

    def write_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Write named arrays that only later stages read."""
        self.write(name, self._labelled(arrays_table(arrays), "both"))

    def write_draws(self, name: str, log_ratios: Mapping[str, Array]) -> None:
        """Write arrays (year, sex, draw) that start in the first year, one file per sex."""
        for s, path in enumerate(self.outputs[name]):
            of_sex = {column: values[:, s] for column, values in log_ratios.items()}
            labels = {"country": self.country, "sex": SEXES[s]}
            write_table(path, draws_table(labels, self.config.years.first, of_sex), self.notes)
