"""Which places of a run have to add up to which."""

from collections.abc import Collection

import pandas as pd


def find_families(
    parents: pd.Series, settings: pd.DataFrame, run: Collection[str]
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """By the place at the top, each member's parent, with parents before their units; and notes on those left out."""
    apart = set(settings.country[(settings.setting == "subnational") & (settings.value.str.lower() == "none")])
    units = {code: sorted(own.index) for code, own in parents.dropna().groupby(parents) if code not in apart}
    partial = [code for code in units if not {code, *units[code]} <= set(run)]
    notes = [
        f"{code} and its units are not all in this run, and are not made to add up"
        for code in partial
        if not {code, *units[code]}.isdisjoint(run)
    ]
    units, families = {code: own for code, own in units.items() if code not in partial}, {}
    for top in (code for code in units if parents[code] not in units):
        families[top], waiting = {top: ""}, [top]
        for code in waiting:
            families[top] |= dict.fromkeys(units.get(code, []), code)
            waiting += units.get(code, [])
    return families, notes
