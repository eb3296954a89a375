"""Censuses as they were counted: one series for each, by the priorities of the UN's protocol."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisflow.core.age_groups import OPEN_END, Groups, resolve_ages
from lexisflow.core.ages import SEXES, Array

SAME_CENSUS = 0.9  # years within which two reports are of one census
PREFERRED_SOURCE = "Demographic Yearbook"
INCOMPLETE = "it lacks some ages or a sex"


@dataclass(frozen=True)
class Census:
    """`groups` holds the women's and the men's counts. A series that is not to be used has its `reason`."""

    date: float
    source: str
    groups: list[Groups]
    concept: str = ""
    coverage: float = 1.0
    reason: str = ""

    @property
    def total(self) -> float:
        return float(sum(group.count.sum() for group in self.groups))

    @property
    def is_register(self) -> bool:
        return self.concept == "register"

    def common_groups(self) -> tuple[Array, Array]:
        """The lower bounds that the sexes share, and the counts (sex, group) between them."""
        starts = np.intersect1d(self.groups[0].start, self.groups[1].start)
        return starts, np.stack([np.add.reduceat(g.count, np.searchsorted(g.start, starts)) for g in self.groups])


def _is_whole(groups: Groups) -> bool:
    return len(groups.start) > 0 and (groups.end - groups.start).sum() == OPEN_END and groups.count.sum() > 0


def _merits(census: Census) -> dict[str, float]:
    """What makes a series better than another, in order."""
    starts = census.common_groups()[0]
    return {
        "has finer ages": -np.median(np.diff([*starts, OPEN_END])),
        "counts the population present": census.concept == "de_facto",
        "has a higher open age": starts[-1],
        "is the official one": census.source == PREFERRED_SOURCE,
    }


def choose_censuses(rows: pd.DataFrame) -> list[Census]:
    """Every series of one country in order of date. All but one of each census have a reason for not being used."""
    concept = rows.concept.fillna("").str.lower().str.strip().str.replace(r"[ -]+", "_", regex=True)
    rows = rows.assign(concept=concept).drop_duplicates()
    values, sex = rows[["age_start", "age_span", "population"]].to_numpy(float), rows.sex.to_numpy(str)
    coverage, whole, others = rows.coverage.fillna(1).to_numpy(), [], []
    for (date, source, concept), at in rows.groupby(["date", "source", "concept"]).indices.items():
        groups = [resolve_ages(*values[at[sex[at] == name]].T) for name in SEXES]
        census = Census(date, source, groups, concept, coverage[at].min())
        if all(map(_is_whole, groups)):
            whole.append(census)
        else:
            others.append(replace(census, reason=INCOMPLETE))
    kept: list[Census] = []
    for offer in sorted(whole, key=lambda c: ([-merit for merit in _merits(c).values()], c.date, c.source)):
        if better := next((other for other in kept if abs(offer.date - other.date) < SAME_CENSUS), None):
            why = next((name for name, merit in _merits(better).items() if merit != _merits(offer)[name]), "is as good")
            others.append(replace(offer, reason=f"another series was chosen: {better.source} {why}"))
        else:
            kept.append(offer)
    return sorted([*kept, *others], key=lambda census: (census.date, census.reason, census.source))
