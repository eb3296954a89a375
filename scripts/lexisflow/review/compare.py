"""What differs between two runs: in what they were made from, and in their indicators."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

KEYS = ["location", "year", "sex", "indicator", "variant"]
HEADLINE = ("population", "e0", "45q15", "5q0", "tfr")
ROUNDING = 1e-9


def listed(names: Iterable[str], most: int = 12) -> str:
    names = sorted(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _changed(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in {*a, *b} if a.get(key) != b.get(key))


def changed_tables(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    """From two sets of the extracts' checksums: each table whose content differs, with the countries concerned."""
    countries: dict[str, list[str]] = defaultdict(list)
    for name in _changed(before, after):
        if name in before and name in after:
            whole = name.startswith("standards/") or "/" not in name
            table, _, code = name.removesuffix(".parquet").rpartition("/")
            countries[name.removesuffix(".parquet") if whole else table] += [] if whole else [code]
    return [f"{table}: {listed(codes)}" if codes else table for table, codes in countries.items()]


def causes(a: Mapping[str, Any], b: Mapping[str, Any]) -> dict[str, list[str]]:
    """The differences between two manifests, by heading."""
    settings = [_flat({k: v for k, v in manifest["settings"].items() if k != "results"}) for manifest in (a, b)]
    only = {
        "only in A": set(a["countries"]) - set(b["countries"]),
        "only in B": set(b["countries"]) - set(a["countries"]),
    }
    only |= {"provisional in A": set(a["provisional"]), "provisional in B": set(b["provisional"])}
    state = {
        name: "changed"
        if name in a["inputs"] and name in b["inputs"]
        else f"only in {'A' if name in a['inputs'] else 'B'}"
        for name in _changed(a["inputs"], b["inputs"])
    }
    found = {
        "Settings": [f"{key}: {settings[0].get(key)} -> {settings[1].get(key)}" for key in _changed(*settings)],
        "Countries": [f"{label}: {listed(codes)}" for label, codes in only.items() if codes],
        "Input files": [f"{name}: {how}" for name, how in state.items()],
        "Content of the input tables": changed_tables(a["extracts"], b["extracts"]),
        "Versions": [
            f"{name}: {a['versions'].get(name)} -> {b['versions'].get(name)}"
            for name in _changed(a["versions"], b["versions"])
        ],
        "Code of the stages": _changed(a["code"], b["code"]),
    }
    return {heading: lines for heading, lines in found.items() if lines}


def differences(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """The rows of two summary tables that differ by more than rounding; a value that one lacks is missing."""
    rows = a.rename(columns={"value": "a"}).merge(b.rename(columns={"value": "b"}), "outer", KEYS)
    rows = rows[~np.isclose(rows.a, rows.b, rtol=ROUNDING, atol=ROUNDING)]
    return rows.assign(change=rows.b - rows.a, relative=(rows.b - rows.a) / rows.a.abs().where(rows.a != 0))


def largest(rows: pd.DataFrame, most: int) -> dict[str, list[str]]:
    """For each headline indicator, the locations that moved most, each at its worst year and sex."""
    found = {}
    for name in HEADLINE:
        of_kind = rows[(rows.indicator == name) & rows.change.notna()]
        absolute = name in ("e0", "tfr")
        worst = of_kind.sort_values("change" if absolute else "relative", key=abs, ascending=False).drop_duplicates(
            "location"
        )
        shown = ",.0f" if name == "population" else ".2f" if absolute else ".4f"
        if len(worst):
            found[f"{name}: {len(worst)} locations differ; the largest changes"] = [
                f"{row.location} {row.year} {row.sex}: {row.a:{shown}} -> {row.b:{shown}} "
                + (f"({row.change:+.3g})" if absolute else f"({100 * row.relative:+.3g}%)")
                for row in worst.head(most).itertuples()
            ]
    return found
