"""Damaged cells, tables, producers' files and settings, which must be read or refused but never crash or hang.

The tests try a few hundred cases. For a longer search: python tests/fuzzing.py SECONDS [FIRST_SEED]
"""

import gzip
import io
import itertools
import random
import re
import shutil
import signal
import sys
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path

import pandas as pd

from lexisflow.cli import main
from lexisflow.errors import InputError
from lexisflow.sources.importing import import_files
from lexisflow.tables.extracts import split_inputs
from lexisflow.tables.inputs import inspect_inputs
from lexisflow.tables.labels import parse_age
from lexisflow.tables.numbers import day_first, decimal_marks, parse_date, parse_number
from lexisflow.tables.problems import Problems
from lexisflow.tables.schemas import SCHEMAS
from lexisflow.workflow.config import load_config
from running import ROOT

HANG = 30  # seconds
WORDS = [
    *("0", "1", "-1", "4", "5", "10", "31", "99", "130", "999", "0000", "2010", "9999", "1e30", "1e999", "0.5"),
    *("1.234", "1,234", "nan", "inf", "NA", "Total", "Unknown", "true", "Oct", "July", "1st", "to", "under", "years"),
    *("female", "both", "country", "age", "year", "15-19", "85+", "2010-07-01", "SWE"),
    *"-+<>./,;:%()[]{}'\"\\|*& \t\r\n\0\ufeff\u00b2\u0663\u2212\u00e9",
    *("", "9" * 25, "9" * 5000),
]
ODD_VALUES = [None, True, b"\xff", [1], {"a": 1}, pd.Timestamp("2010-07-01"), pd.Timedelta(1), 1e300, "x", 2**62]


def phrase(rng):
    return "".join(rng.choices(WORDS, k=rng.choice([1, 1, 1, 2, 3, 5])))


def damaged_text(data, rng):
    lines = data.splitlines(keepends=True) or [b""]
    at, kind = rng.choice([0, rng.randrange(len(lines)), rng.randrange(len(lines))]), rng.randrange(10)
    if kind < 6:
        words = re.split(rb"([,;\t:\n]| +)", lines[at])
        words[2 * rng.randrange((len(words) + 1) // 2)] = phrase(rng).encode()
        lines[at] = b"".join(words)
        return b"".join(lines)
    if kind < 9:
        return b"".join([lines[:at] + lines[at + 1 :], lines[: at + 1] + lines[at:], lines[: at + 1]][kind - 6])
    return damaged_bytes(data, rng)


def damaged_bytes(data, rng):
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.choice([b"", rng.randbytes(2) + data[at + 2 :], rng.randbytes(9) + data[at:]])


def saved(data, name, rng):
    """A file's name and bytes: damaged, and sometimes packed before or after that."""
    kind, buffer = rng.randrange(12), io.BytesIO()
    if kind == 0:
        return f"{name}.gz", damaged_bytes(gzip.compress(data, mtime=0), rng)
    if kind == 1:
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        return f"{name}.zip", damaged_bytes(buffer.getvalue(), rng)
    for _ in range(rng.choice([1, 1, 3])):
        data = damaged_text(data, rng)
    return name, data


def cells(rng, _):
    for text in (phrase(rng) for _ in range(200)):
        parse_age(text)
        parse_date(text, day_first([text]))
        decimal_marks([text])
        parse_number(text, rng.choice([".", ",", None]), rng.choice([1, 1e9]))


def sample_rows(name):
    """Rows that pass the limits of the table's columns."""
    known = {"country": "SWE", "sex": "male", "age_start": [0, 1, 5], "age_span": [1, 4, -1], "age": [0, 1, 2]}
    known |= {"type": "battle", "setting": "smoothing", "parent": None} if name != "orphanhood" else {}
    columns = {
        c.name: known.get(c.name, (*c.choices, "a")[0] if c.kind == "text" else min(max(c.low, 1), c.high))
        for c in SCHEMAS[name].columns
    }
    return pd.DataFrame(columns, index=range(3)).drop_duplicates()


def tables(rng, folder):
    sample_rows("locations").to_csv(folder / "locations.csv", index=False)
    for name in rng.sample([name for name in SCHEMAS if name != "microdata"], 8):
        rows, kind, buffer = sample_rows(name), rng.randrange(8), io.BytesIO()
        if kind < 2:
            rows[rng.choice(rows.columns)] = [rng.choice(ODD_VALUES)] * len(rows)
            file, data = f"{name}.parquet", rows.to_parquet()
        elif kind == 2:
            file, data = f"{name}.parquet", damaged_bytes(rows.to_parquet(), rng)
        elif kind == 3:
            rows.to_excel(buffer, index=False, engine="xlsxwriter")
            file, data = f"{name}.xlsx", damaged_bytes(buffer.getvalue(), rng)
        else:
            file, data = saved(rows.to_csv(index=False).encode(), f"{name}.csv", rng)
        (folder / file).parent.mkdir(exist_ok=True)
        (folder / file).write_bytes(data)
    list(split_inputs(inspect_inputs(folder, load_config(), Problems())))


@cache
def producers_samples():
    paths = [path for path in sorted((ROOT.parent / "shared/native").iterdir()) if path.suffix in SAMPLE_KINDS]
    return [(path.name, b"".join(path.read_bytes().splitlines(True)[: SAMPLE_KINDS[path.suffix]])) for path in paths]


SAMPLE_KINDS = {".csv": 25, ".tsv": 25, ".txt": 25, ".json": None}  # the lines that are kept


def producers(rng, folder):
    shutil.copy(ROOT.parent / "shared/native/mort_country_codes.zip", folder)
    name, data = rng.choice(producers_samples())
    name, data = saved(data, name, rng)
    (folder / name).write_bytes(data)
    import_files([folder / name], folder / "inputs")


def settings(rng, folder):
    lines = (ROOT / "config.yaml").read_bytes().splitlines(keepends=True)
    text = b"".join(re.sub(rb" *#.*", b"", line) for line in lines)
    (folder / "mine.yaml").write_bytes(damaged_text(text, rng))
    key = rng.choice(["seed", "countries", "years", "years.first", "scenarios", "extracts.encoding", phrase(rng)])
    for option in (["--configfile", str(folder / "mine.yaml")], [f"--set={key}={phrase(rng)}"]):
        main(["check", str(folder / "absent"), *option])


TARGETS = {target.__name__: target for target in (cells, tables, producers, settings)}


def attempt(target, seed):
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        TARGETS[target](random.Random(seed), Path(folder))


def search(seconds, first="0"):
    """Gives each target an equal share of the time, and prints the first case of each kind of fault."""
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("hang"))
    sys.stderr, tried, faults = io.StringIO(), Counter(), Counter()
    for target in TARGETS:
        end = time.monotonic() + float(seconds) / len(TARGETS)
        for seed in itertools.takewhile(lambda _, end=end: time.monotonic() < end, itertools.count(int(first))):
            tried[target] += 1
            signal.alarm(HANG)
            try:
                with redirect_stdout(io.StringIO()):
                    attempt(target, seed)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                frame = [one for one in traceback.extract_tb(error.__traceback__) if str(ROOT) in one.filename]
                frame = [one for one in frame if "site-packages" not in one.filename][-1]
                faults[kind := f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"] += 1
                if faults[kind] == 1:
                    print(f"{target}, seed {seed}: {kind}: {str(error)[:100]!r}", flush=True)
    print(f"tried {dict(tried)}; {faults.total()} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(search(*sys.argv[1:]))
