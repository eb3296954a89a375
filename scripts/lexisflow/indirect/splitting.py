"""Deaths that are given for broad age groups, or for both sexes together, split as a standard's deaths are."""

import numpy as np

from lexisflow.core.ages import AGES, Array

# SDs in logits: of a sex's share, and of an indicator whose groups' deaths all lie outside its ages.
SEX_SD, AGE_SD = 0.08, 0.2


def split_deaths(starts: Array, spans: Array, deaths: Array, expected: Array) -> Array:
    """Deaths in the shape of `expected` (sex, age), with each group's total kept. Ages in no group are missing."""
    split = np.full(expected.shape, np.nan)
    for start, span, count in zip(starts.astype(int), spans.astype(int), deaths, strict=True):
        inside = slice(start, start + span if span > 0 else None)
        split[:, inside] = count * (expected[:, inside] + 1e-12) / (expected[:, inside] + 1e-12).sum()
    return split


def splitting_error(starts: Array, spans: Array, expected: Array, ages: tuple[int, int]) -> float:
    """The SD in logits that the split adds to an indicator of these `ages`, a start and a span."""
    ends = np.where(spans > 0, starts + spans, len(AGES))
    touched = (starts < sum(ages)) & (ends > ages[0])
    low, high = int(starts[touched].min(initial=ages[0])), int(ends[touched].max(initial=sum(ages)))
    outside = 1 - expected[:, ages[0] : sum(ages)].sum() / expected[:, low:high].sum()
    return float(np.hypot(SEX_SD * (len(expected) > 1), AGE_SD * outside))
