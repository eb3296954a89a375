"""Counts by age as they are reported: overlapping groups, gaps and unknown ages."""

from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array

OPEN_END = 999
WIDEST_GROUP = 10  # a wider group says too little about the ages within it


@dataclass(frozen=True)
class Groups:
    """Counts in age groups that do not overlap, with those of unknown age shared out among them."""

    start: Array
    end: Array
    count: Array
    unknown_share: float = 0.0
    contradictory: bool = False

    def covers(self, low: int, high: int) -> bool:
        inside = np.minimum(self.end, high) - np.maximum(self.start, low)
        return inside[(inside > 0) & (self.end - self.start <= WIDEST_GROUP)].sum() == high - low


def _finest_groups(start: Array, end: Array, count: Array) -> tuple[Array, Array, Array, bool]:
    """Treat each group as a difference of cumulated counts, and solve for those, narrowest groups first."""
    bounds = np.union1d(start, end)
    chain, cumulated, contradictory = np.arange(len(bounds)), np.zeros(len(bounds)), False
    for row in np.lexsort([start, end - start]):
        low, high = np.searchsorted(bounds, [start[row], end[row]])
        misfit = cumulated[low] + count[row] - cumulated[high]
        if chain[low] == chain[high]:
            contradictory |= abs(misfit) > 1 + 0.01 * count[row]
        else:
            joined = chain == chain[high]
            cumulated[joined] += misfit
            chain[joined] = chain[low]
    counts, linked = np.diff(cumulated), chain[:-1] == chain[1:]
    known = linked & (counts > -1e-6)
    return (
        bounds[:-1][known],
        bounds[1:][known],
        np.maximum(counts[known], 0),
        contradictory or bool((linked & ~known).any()),
    )


def resolve_ages(start: Array, span: Array, count: Array) -> Groups:
    """The finest groups that one series determines: 0 beside 0-4 gives 1-4, and 85+ yields to 85-89 and 90+."""
    known = ~np.isnan(start)
    unknown, order = count[~known].sum(), np.argsort(start[known])
    start, span, count = start[known][order].astype(int), span[known][order].astype(int), count[known][order]
    end, contradictory = np.where(span < 0, OPEN_END, start + span), False
    if (end[:-1] > start[1:]).any():
        start, end, count, contradictory = _finest_groups(start, end, count)
    total = count.sum()
    share = unknown / (total + unknown) if unknown else 0.0
    return Groups(start, end, count * (1 + unknown / total) if total else count, share, contradictory)
