"""Censuses as they were counted, to be compared with the estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.age_groups import OPEN_END, Groups, resolve_ages
from lexisflow.core.ages import SEXES

SAME_CENSUS = 1.0  # years between two reports of one census


@dataclass(frozen=True)
class Census:
    """`groups` holds the women's and the men's counts, each covering all ages."""

    date: float
    source: str
    groups: list[Groups]

    @property
    def total(self) -> float:
        return float(sum(group.count.sum() for group in self.groups))


def _is_whole(groups: Groups) -> bool:
    return len(groups.start) > 0 and (groups.end - groups.start).sum() == OPEN_END and groups.count.sum() > 0


def whole_censuses(rows: pd.DataFrame) -> tuple[list[Census], list[float]]:
    """One series for each census, that with the finest ages; and the dates of censuses that lack ages or a sex."""
    values, sex = rows[["age_start", "age_span", "population"]].to_numpy(float), rows.sex.to_numpy(str)
    offers, partial = [], []
    for (date, source, _), at in rows.fillna({"concept": ""}).groupby(["date", "source", "concept"]).indices.items():
        groups = [resolve_ages(*values[at[sex[at] == name]].T) for name in SEXES]
        if all(map(_is_whole, groups)):
            offers.append(Census(date, source, groups))
        else:
            partial.append(date)
    kept: list[Census] = []
    for offer in sorted(offers, key=lambda census: (-len(census.groups[0].start), census.date, census.source)):
        if all(abs(offer.date - other.date) >= SAME_CENSUS for other in kept):
            kept.append(offer)
    dates = np.array([census.date for census in kept])
    return sorted(kept, key=lambda census: census.date), [
        d for d in partial if not (abs(dates - d) < SAME_CENSUS).any()
    ]
