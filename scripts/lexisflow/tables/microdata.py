"""DHS recodes below `microdata/COUNTRY/SURVEY/`. They are read in place, and no message shows a record's values."""

import io
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexisflow.errors import InputError
from lexisflow.tables.archives import unpack
from lexisflow.tables.decoding import decode
from lexisflow.tables.problems import Problems
from lexisflow.tables.store import checksum

FORMATS = (".dta", ".parquet", ".csv")
_BIRTH, _SIBLING = ["b3", "b4", "b5", "b6", "b7"], ["mm1", "mm2", "mm4", "mm8"]
_WOMAN = ["caseid", "v001", "v005", "v008", "v011", "v020", "v021", "v022", "v023", "v024", "v025", "awfactt"]
_WOMAN += ["v201", "v206", "v207"]
_WANTED = re.compile(rf"({'|'.join([*_WOMAN, *_BIRTH, *_SIBLING])})([_$]\d+)?", re.IGNORECASE)
_SEX = {"male": 1, "female": 2}
_DAYS = {"died on day of birth": 100, "days: 1": 101}
_LABELS = {"b4": _SEX, "mm1": _SEX, "b5": {"no": 0, "yes": 1}, "mm2": {"dead": 0, "alive": 1}, "b6": _DAYS}
_LABELS |= {"v020": {"all woman sample": 0, "ever married sample": 1}}
_MONTHS = (1, 2400)  # century-month codes; missing ones are 9997 and above


def _parse(name: str, data: bytes) -> pd.DataFrame:
    """The columns that are needed, of the thousands that a recode may have."""
    suffix = PurePosixPath(name).suffix.lower()
    if suffix == ".parquet":
        file = pq.ParquetFile(pa.BufferReader(data))
        return file.read(list(filter(_WANTED.fullmatch, file.schema_arrow.names))).to_pandas(ignore_metadata=True)
    if suffix == ".dta":
        with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False, convert_dates=False) as reader:
            return reader.read(columns=list(filter(_WANTED.fullmatch, reader.variable_labels())))
    text = decode(data, lambda _: None)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    return pd.read_csv(
        io.StringIO(text), sep=separator, usecols=lambda title: bool(_WANTED.fullmatch(title)), dtype="str"
    )


def _files(folder: Path, files: Sequence[str]) -> list[pd.DataFrame]:
    frames = []
    for file in files:
        try:
            for name, data in unpack(folder / file):
                if name.lower().endswith(FORMATS):
                    frame = _parse(name, data).rename(columns=lambda title: title.lower().replace("$", "_"))
                    rows = np.arange(len(frame)) + 1 + name.lower().endswith(".csv")
                    frames.append(frame.copy().assign(_file=file, _row=rows))  # the copy joins Stata's column blocks
        except (InputError, ValueError, OSError, struct.error, pa.ArrowException) as error:
            raise InputError(f"{file}, cannot be read as a DHS recode: {type(error).__name__}") from None
    return frames


def _number(rows: pd.DataFrame, name: str, low: float = -np.inf, high: float = np.inf) -> pd.Series:
    """From codes or their labels; missing where it is neither, or outside the limits."""
    codes, values = pd.factorize(rows[name] if name in rows else pd.Series(np.nan, rows.index))
    texts = pd.Series(values.astype("str")).str.strip().str.lower()
    numbers = pd.to_numeric(texts, errors="coerce").fillna(texts.map(_LABELS.get(name, {})).astype(float))
    found = pd.Series(np.append(numbers.to_numpy(float), np.nan)[codes], rows.index)
    return found.where(found.between(low, high))


def _women(rows: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    def filled(name: str) -> bool:
        return name in rows and bool(rows[name].notna().all()) and rows[name].nunique() > 1

    limits = {"v005": (0, np.inf), "v008": _MONTHS, "v011": _MONTHS}
    weight, interview, birth = values = [_number(rows, name, *limits[name]) for name in limits]
    for name, found in zip(limits, values, strict=True):
        problems.rows(
            rows, found.isna(), name, "is empty, or not a weight" if name == "v005" else "is not a century-month code"
        )
    problems.rows(
        rows, (interview - birth < 120) | (interview - birth > 1200), "v011", "gives an age outside 10 to 100"
    )
    problems.rows(rows, rows.caseid.duplicated(), "caseid", "the woman is there twice")
    clusters = [name for name in ("v021", "v001") if filled(name)]
    married = (_number(rows, "v020") == 1).any()
    for wrong, cause in [
        (not clusters, "v021: every woman needs a cluster, and the survey at least two"),
        (not weight.sum() > 0, "v005: no woman has a weight"),
        (married and _number(rows, "awfactt", 100).isna().any(), "awfactt: a sample of ever-married women needs it"),
    ]:
        if wrong:
            problems.errors.append(f"{rows._file.iloc[0]}, column {cause}")
    problems.stop_if_any()
    strata = next(([name] for name in ("v022", "v023") if filled(name)), [n for n in ("v024", "v025") if filled(n)])
    born, died = _number(rows, "v201", 0, 40), _number(rows, "v206", 0, 40) + _number(rows, "v207", 0, 40)
    problems.rows(rows, died > born, "v201", "more children have died than were born")
    columns = {"weight": weight, "interview": interview, "birth": birth, "cluster": rows[clusters[0]].astype("str")}
    columns |= {
        "stratum": rows.groupby(strata).ngroup() if strata else 0,
        "born": born.where(died.notna()),
        "died": died,
    }
    return pd.DataFrame(columns | {"all_women": _number(rows, "awfactt") / 100 if married else 1.0})


def _histories(frames: Sequence[pd.DataFrame], women: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row for each birth or sibling: from files that have them so, or else from the women's numbered columns."""
    parts = [frame for frame in frames if names[0] in frame]
    if not parts:
        numbers = [title.partition("_")[2] for title in women if title.startswith(f"{names[0]}_")]
        parts = [women.rename(columns={f"{name}_{number}": name for name in names}) for number in numbers]
    kept = ["caseid", "_file", "_row", *names]
    rows = pd.concat([women[:0].reindex(columns=kept), *(p.reindex(columns=kept) for p in parts)], ignore_index=True)
    rows = rows[rows[names].astype("str").replace(r"^\s*$", np.nan, regex=True).notna().any(axis=1)]
    return rows.assign(respondent=pd.Index(women.caseid).get_indexer(rows.caseid))


def _usable(rows: pd.DataFrame, columns: Mapping[str, Any], what: str, end: str, notes: list[str]) -> pd.DataFrame:
    found = pd.DataFrame({"respondent": rows.respondent, **columns})
    known = found.birth.notna() & found.alive.notna() & (found[end].notna() | (found.alive == 1))
    if not known.all():
        notes.append(f"{(~known).sum():,} of {len(known):,} {what} lack their survival or a date, and are left out")
    sex = found.sex.map({code: name for name, code in _SEX.items()})
    return found.assign(dead=found.alive == 0, sex=sex)[known].reset_index(drop=True)


def read_survey(
    folder: Path, files: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The women, births and siblings of one survey's `files`. `notes` takes the counts of what is left out."""
    frames, problems = _files(folder, files), Problems()
    for frame in frames:
        if "caseid" not in frame:
            raise InputError(
                f"{frame._file.iloc[0] if len(frame) else files[0]}, header, column caseid: the column is missing"
            )
        frame["caseid"] = frame.caseid.astype("str").str.split().str.join(" ")
    of_women = [frame for frame in frames if _BIRTH[0] not in frame and _SIBLING[0] not in frame and len(frame)]
    if not of_women:
        raise InputError(f"{files[0]}: the survey needs its women's recode (IR) too, since not all women have children")
    given = pd.concat(of_women, ignore_index=True)
    women, (births, siblings) = _women(given, problems), (_histories(frames, given, n) for n in (_BIRTH, _SIBLING))
    for rows, name in ((births, "b3"), (siblings, "mm4")):
        problems.rows(rows, rows.respondent < 0, "caseid", "there is no such woman in the women's recode")
        late = (_number(rows, name, *_MONTHS) > women.interview.to_numpy()[rows.respondent] + 1) & (
            rows.respondent >= 0
        )
        problems.rows(rows, late, name, "the birth is after the interview")
    problems.stop_if_any()
    of_births = {
        "birth": _number(births, "b3", *_MONTHS),
        "sex": _number(births, "b4"),
        "alive": _number(births, "b5", 0, 1),
    }
    of_births |= {"age_at_death": _number(births, "b7", 0, 900), "days_at_death": _number(births, "b6", 100, 190) - 100}
    of_siblings = {"birth": _number(siblings, "mm4", *_MONTHS), "death": _number(siblings, "mm8", *_MONTHS)}
    of_siblings |= {"sex": _number(siblings, "mm1"), "alive": _number(siblings, "mm2", 0, 1)}
    return (
        women,
        _usable(births, of_births, "births", "age_at_death", notes),
        _usable(siblings, of_siblings, "siblings", "death", notes),
    )


def list_surveys(
    folder: Path, paths: Sequence[Path], country: Callable[[str], str], problems: Problems
) -> pd.DataFrame:
    """The rows of the table `microdata`."""
    rows = []
    for path in paths:
        label = path.relative_to(folder).as_posix()
        if len(parts := label.split("/")) < 4:
            problems.errors.append(f"{label}: a survey's files belong in a folder microdata/COUNTRY/SURVEY/")
        else:
            rows.append((country(parts[1]), parts[2], label, checksum(path), label, 1))
    types = dict.fromkeys(["country", "source", "file", "checksum", "_file"], "str") | {"_row": "int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
