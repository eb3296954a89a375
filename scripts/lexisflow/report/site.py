"""Rendering pages and their data. Users' text is escaped by the templates, and reaches scripts only as JSON."""

import json
import shutil
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from lexisflow import __version__
from lexisflow.core.ages import Array
from lexisflow.tables.store import write_text

CHECK_NAMES = {
    "jump": "Jump",
    "crossover": "Sex crossover",
    "old_age": "Old-age rates",
    "sex_ratio": "Sex ratio",
    "previous_revision": "Previous revision",
    "census": "Census",
    "fallback": "Fallback",
    "not_converged": "Not converged",
}


def people(count: float) -> str:
    for size, unit in ((1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f"{count / size:,.2f} {unit}"
    return f"{count:,.0f}"


def flag_link(flag: Any) -> str:
    """What follows a country page's name in a link that opens the flag's chart, sex and year."""
    state = {"sex": flag.sex if flag.sex != "both" else None, "year": None if pd.isna(flag.year) else flag.year}
    query = urlencode({name: value for name, value in state.items() if value})
    return f"{'?' if query else ''}{query}#{flag.chart}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lexisflow.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"people": people, "flag_link": flag_link}
    environment.globals |= {"version": __version__, "check_names": CHECK_NAMES}
    return environment


def write_page(path: Path, template: str, **values: Any) -> None:
    write_text(path, _environment().get_template(template).render(values))


def compact(values: Array, digits: int = 5) -> list[Any]:
    """Nested lists of numbers with this many significant digits, or whole if longer; None where missing."""
    values = np.asarray(values, dtype=float)
    size = np.floor(np.log10(np.maximum(np.abs(values), 1e-9), where=np.isfinite(values), out=np.zeros(values.shape)))
    scale = 10.0 ** np.maximum(digits - 1 - size, 0)
    return np.where(np.isfinite(values), np.rint(values * scale) / scale, np.array(None)).tolist()


def columns_of(frame: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        name: compact(column, 7 if name == "date" else 5) if column.dtype == float else column.tolist()
        for name, column in frame.items()
    }


def write_data(path: Path, name: str, data: Any) -> None:
    """As a script, since a page opened from a file may not fetch anything else."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    write_text(path, f"window.{name} = {text};\n")


def copy_assets(folder: Path) -> None:
    """Our scripts and styles, and Plotly's one file (MIT licence), so that the site needs no network."""
    shutil.copytree(Path(__file__).with_name("assets"), folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    shutil.copyfile(
        str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")), folder / "plotly.min.js"
    )
