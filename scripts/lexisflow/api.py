"""The public Python interface. Everything else in the package may change between releases."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisflow.core.ages import OPEN_AGE, SEXES, abridged_starts
from lexisflow.core.ccmpp import project
from lexisflow.core.life_table import life_table as _life_table
from lexisflow.core.life_table import partial_life_table
from lexisflow.core.matching import single_age_rates
from lexisflow.core.old_age import kannisto
from lexisflow.errors import InputError, suggestion
from lexisflow.tables.store import FORMAT_VERSION, read_table

_NOT_STAGES = ("summary", "world", "extracts", "retired", "example_inputs")


class Results:
    """A results folder. Get one from `open_results`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.manifest: dict[str, Any] = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            raise InputError(f"{folder} is not a finished results folder: it has no readable manifest.json") from None
        if (version := self.manifest["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{folder} has format version {version}; this Lexisflow reads up to {FORMAT_VERSION}")

    @property
    def countries(self) -> list[str]:
        return list(self.manifest["countries"])

    @property
    def stages(self) -> list[str]:
        """The names that `table` takes."""
        return sorted({path.parent.name for path in self.folder.glob("*/*.parquet")} - set(_NOT_STAGES))

    def table(self, stage: str, countries: str | Sequence[str] | None = None, sex: str | None = None) -> pd.DataFrame:
        """A stage's rows, for all countries or some, and all sexes or one."""
        codes = self.countries if countries is None else _known("country", countries, self.countries)
        files = sorted((self.folder / _known("stage", stage, self.stages)[0]).glob("*.parquet"))
        wanted = [path for path in files if path.stem.split("_")[0] in codes]
        rows = read_table(wanted) if wanted else read_table(files[:1]).iloc[:0]
        return rows if sex is None else rows[rows.sex == _known("sex", sex, [*SEXES, "both"])[0]].reset_index(drop=True)

    def indicators(
        self, locations: str | Sequence[str] | None = None, indicators: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The summary table, for all countries and groups or some, and all indicators or some."""
        rows = read_table([self.folder / "summary/indicators.parquet"])
        keep = np.ones(len(rows), dtype=bool)
        for column, wanted in (("location", locations), ("indicator", indicators)):
            if wanted is not None:
                keep &= rows[column].isin(_known(column, wanted, list(rows[column].unique())))
        return rows[keep].reset_index(drop=True)

    def notes(self) -> pd.DataFrame:
        """Every choice and fallback that the run recorded."""
        return read_table([self.folder / "summary/notes.parquet"])


def _known(what: str, names: str | Sequence[str], known: Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            raise InputError(f"these results have no {what} {name!r}{suggestion(name, known)}")
    return names


def open_results(folder: str | Path = "results") -> Results:
    """Open the results folder of a finished run."""
    return Results(Path(folder))


def _rates_of(values: Any, given: str, sex: str, first_age: int, open_rate: float | None) -> Any:
    if given not in ("qx", "lx"):
        raise ValueError(f"given must be mx, qx or lx, not {given!r}")
    if given == "lx" and not (values > 0).all():
        raise ValueError("lx must be positive at every age")
    qx = values[:-1] if given == "qx" else 1 - values[1:] / values[:-1]
    if not (len(qx) and ((qx >= 0) & (qx < 1)).all()):
        raise ValueError("qx must be a fraction below 1 at every closed age, and lx must not rise")
    closed, last = single_age_rates(qx, sex, first_age), first_age + len(qx)
    if open_rate is None:
        if len(closed) < 20 or not 60 <= last <= OPEN_AGE:
            raise ValueError("open_rate is needed, unless the open group starts at 60 to 130, after 20 closed ages")
        curve = kannisto(np.pad(closed, (first_age, 0)), np.arange(last - 20, last))[0]
        open_rate = 1 / _life_table(curve, sex).ex[last]
    return np.append(closed, open_rate)


def life_table(
    mx: ArrayLike,
    sex: str,
    *,
    abridged: bool = False,
    given: str = "mx",
    first_age: int = 0,
    open_rate: float | None = None,
) -> pd.DataFrame:
    """The life table of death rates per person-year at single ages from `first_age`; the last age is open.

    `sex` is `female`, `male` or `both`. With `abridged`, the same table is returned in the groups 0, 1-4, 5-9, ...
    The values may be `given` as `qx` or `lx` instead. Those say nothing of the open group, whose rate is then
    `open_rate`, or else that of a Kannisto curve through the last 20 closed ages.
    """
    rates = np.asarray(mx, dtype=float)
    if rates.ndim != 1 or first_age < 0:
        raise ValueError("mx must be one schedule of rates by single age, from age 0 or above")
    if given != "mx":
        rates = _rates_of(rates, given, sex, first_age, open_rate)
    table = partial_life_table(rates, first_age) if first_age else _life_table(rates, sex)
    if abridged:
        starts = abridged_starts(table.age[-1])
        table = table.regroup(np.append(first_age, starts[starts > first_age]))
    return pd.DataFrame({"age": table.age, **table.columns()})


def ccmpp(
    population: ArrayLike,
    mx: ArrayLike,
    asfr: ArrayLike,
    srb: ArrayLike = 1.05,
    migration: ArrayLike = 0,
    *,
    first_year: int = 0,
) -> pd.DataFrame:
    """Project a 1 January `population` (sex, age), women first, by single age and year; the last age is open.

    `mx` is shaped (year, sex, age) and sets the number of years. `asfr` (year, age from 0), `srb` (year) and net
    `migration` (year, sex, age at the end of the year) may leave out the year to stay constant. Returns the columns of
    the `population` stage; the flows of the last row's year, which was not projected, are missing.
    """
    base, rates = np.asarray(population, dtype=float), np.asarray(mx, dtype=float)
    if rates.ndim != 3 or rates.shape[1] != len(SEXES) or base.shape != rates.shape[1:] or not len(rates):
        raise ValueError(
            f"population must be shaped (2, ages) and mx (years, 2, ages), not {base.shape} and {rates.shape}"
        )
    years, _, ages = rates.shape

    def shaped(name: str, values: ArrayLike, shape: tuple[int, ...], signed: bool = False) -> Any:
        array = np.asarray(values, dtype=float)
        # Plain broadcasting would take a total of migrants, or of fertility, for the value at every age.
        if array.shape not in (shape, shape[1:]) and (array.ndim or array != 0):
            raise ValueError(f"{name} must be shaped {shape} or {shape[1:]}, not {array.shape}")
        if not np.isfinite(array).all() or (not signed and (array < 0).any()):
            raise ValueError(f"{name} must be finite{'' if signed else ' and not negative'}")
        return np.broadcast_to(array, shape)

    fertility, ratio = shaped("asfr", asfr, (years, ages)), shaped("srb", srb, (years,))
    if fertility.max() > 1 or not ((ratio >= 0.5) & (ratio <= 2)).all():
        raise ValueError("asfr must be births per woman and srb boys per girl, not per 1,000 or per 100")
    table, flows = _life_table(rates, SEXES), shaped("migration", migration, rates.shape, signed=True)
    result = project(shaped("population", base, base.shape), table, fertility, ratio, flows)
    rows = pd.MultiIndex.from_product(
        [first_year + np.arange(years + 1), SEXES, range(ages)], names=["year", "sex", "age"]
    )
    return (
        pd.DataFrame({name: pd.Series(values.ravel()) for name, values in vars(result).items()})
        .set_axis(rows)
        .reset_index()
    )
