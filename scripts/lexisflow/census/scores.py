"""Scores of age heaping and of irregular age and sex ratios. Counts run from age 0, on the last axis."""

import numpy as np

from lexisflow.core.ages import Array

DIGITS = np.arange(10)


def whipple(single: Array, low: int = 25, high: int = 60) -> float:
    """1 without heaping on the ages that end in 0 and 5, and 5 if everyone reports them."""
    return 5 * single[low : high + 1 : 5].sum() / single[low - 2 : high + 3].sum()


def myers(single: Array, low: int = 23, high: int = 82) -> float:
    """The percentage of people who would have to change their last digit for all to be equally common."""
    decades = single[low : high + 1].reshape(-1, 10)
    blended = (DIGITS + 1) * decades[:-1].sum(axis=0) + (9 - DIGITS) * decades[1:].sum(axis=0)
    return 50 * np.abs(blended / blended.sum() - 0.1).sum()


def bachi(single: Array, low: int = 23, high: int = 77) -> float:
    """As `myers`, from each digit's share of windows of whole decades that are centred on it."""
    width = 10 * ((high - low) // 10)
    width -= 10 * (low + 4 + width > high)
    shares = np.zeros(10)
    for digit in DIGITS:
        first = low + (digit - low) % 5
        for start in (first, first + 1):
            ages = np.arange(start, start + width)
            shares[digit] += single[ages[ages % 10 == digit]].sum() / single[ages].sum() / 2
    return 50 * np.abs(shares - 0.1).sum()


def age_ratio_score(fives: Array) -> Array:
    """The mean percentage by which closed five-year groups differ from the mean of their neighbours."""
    return np.abs(200 * fives[..., 1:-1] / (fives[..., :-2] + fives[..., 2:]) - 100).mean(axis=-1)


def sex_ratio_score(fives: Array) -> float:
    """The mean change from group to group in men per 100 women, of counts (sex, group)."""
    return np.abs(np.diff(100 * fives[1] / fives[0])).mean()


def joint_score(fives: Array, people: float = np.inf) -> float:
    """The UN's age-sex accuracy index, with its allowance for chance in a population of under a million `people`."""
    allowance = 3500 / np.sqrt(people) - 3.5 if people < 1e6 else 0
    return 3 * sex_ratio_score(fives) + age_ratio_score(fives).sum() - allowance
