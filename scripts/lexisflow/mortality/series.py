"""Series of deaths or exposures as they come: choosing one for each year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexisflow.core.age_groups import OPEN_END, resolve_ages
from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import INDICATORS

MOST_UNKNOWN = 0.25
NO_ADULT_AGES, NOT_BY_SEX = "adult ages are missing", "not by sex"
EXCLUDED_SOURCE = "the source is excluded in the settings table"


def source_rank(source: str, priority: Sequence[str]) -> int:
    order = [*priority, "*"]
    return order.index(source if source in order else "*")


def _outliers(totals: Array, neighbours: Array, tolerance: float) -> Array:
    """Series that no other bears out, when some are borne out. If none is, adjacent years decide gross conflicts."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(totals)
        borne_out = (np.abs(logs[:, None] - logs) <= tolerance).sum(axis=1) > 1
        if borne_out.any() or not len(neighbours):
            return ~borne_out & borne_out.any()
        distance = np.abs(logs - np.log(np.median(neighbours)))
    return (distance > 5 * tolerance) & (distance < 2 * tolerance).any()


def choose_series(
    rows: pd.DataFrame, value: str, priority: Sequence[str], tolerance: float, excluded: Sequence[str] = ()
) -> pd.DataFrame:
    """Resolve every series of one country and sex, and choose one a year. Series are never added together.

    The choice goes by the adult ages covered, then agreement with the others, final before provisional, the priority
    of the source, and the detail of the ages. A series without a known age keeps one row, with an empty age.
    """
    keys = ["year", "source", "series", "status"]
    rows = rows.reindex(columns=[*keys, "age_start", "age_span", value]).astype({"series": "str", "status": "str"})
    rows = rows.fillna({"series": "", "status": "final"})
    start, span, count = (rows[name].to_numpy(float) for name in ("age_start", "age_span", value))
    positions = sorted(rows.groupby(keys).indices.items())
    series = pd.DataFrame([key for key, _ in positions], columns=keys).astype(rows[keys].dtypes)
    groups = [resolve_ages(start[at], span[at], count[at]) for _, at in positions]
    unknown = np.array([group.unknown_share for group in groups])
    covered = np.array([sum(group.covers(a, a + n) for a, n in INDICATORS.values()) for group in groups])
    adults = np.array([g.count[(g.start >= 15) & (g.start < 55)].sum() if g.covers(15, 55) else np.nan for g in groups])
    usable, years = (covered > 0) & (unknown <= MOST_UNKNOWN), series.year.to_numpy()
    sources, provisional = series.source.to_list(), (series.status == "provisional").to_list()
    reasons = np.where(unknown > MOST_UNKNOWN, "over a quarter of the ages are unknown", NO_ADULT_AGES).astype(object)
    banned = series.source.isin(excluded).to_numpy()
    reasons[banned], usable = EXCLUDED_SOURCE, usable & ~banned
    for year in np.unique(years[usable]):
        rivals = np.flatnonzero(usable & (years == year))
        neighbours = adults[usable & (np.abs(years - year) == 1) & (adults > 0)]
        outlier = dict(zip(rivals, _outliers(adults[rivals], neighbours, tolerance), strict=True))
        ranks = {
            i: (-covered[i], outlier[i], provisional[i], source_rank(sources[i], priority), -len(groups[i].start))
            for i in rivals
        }
        best = min(ranks, key=ranks.__getitem__)
        causes = ["covers more ages", "agrees with the others", "is final", "has priority", "has finer ages"]
        for i in rivals:
            why = next((c for c, a, b in zip(causes, ranks[best], ranks[i], strict=True) if a != b), "is equivalent")
            reasons[i] = "" if i == best else f"another series was chosen: {sources[best]} {why}"
    series = series.assign(
        unknown_share=unknown.astype(float),
        contradictory=np.array([group.contradictory for group in groups], dtype=bool),
        chosen=reasons == "",
        reason=pd.array(reasons, dtype="str"),
    )
    shown = [
        (g.start, np.where(g.end == OPEN_END, -1, g.end - g.start), g.count)
        if len(g.start)
        else ([np.nan], [np.nan], [total])
        for g, total in zip(groups, (count[at].sum() for _, at in positions), strict=True)
    ]
    columns = {
        name: np.concatenate([np.zeros(0), *(part[i] for part in shown)])
        for i, name in enumerate(["age_start", "age_span", value])
    }
    series = series.assign(series_id=np.arange(len(series)))
    return series.loc[series.index.repeat([len(part[0]) for part in shown])].assign(**columns).reset_index(drop=True)
