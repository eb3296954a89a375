"""GBD's relational model life table, with a standard chosen for each place and year (2019 appendix, 2.4.3 and 2.4.4).

Tables are logits of the probabilities of dying in the groups between `BOUNDS`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lexisflow.core.ages import SEXES, Array, abridged_starts
from lexisflow.core.graduation import complete_rates
from lexisflow.core.matching import match_indicators
from lexisflow.mortality.indicators import hazard_of, probability_of, safe_logit

BOUNDS = abridged_starts(110)
# Table D, for women and men: the slopes on the difference in logit 5q0, and on that in logit 45q15.
CHILD_SLOPES = np.pad([[1.011, 0.947, 0.676, 0.335, 0.238], [1.013, 0.922, 0.728, 0.424, 0.194]], [(0, 0), (0, 18)])
_WOMEN = [465, 521, 921, 1038, 989, 978, 949, 954, 952, 932, 857, 778, 762, 756, 718, 801, 775, 755, 732, 708]
_MEN = [454, 740, 726, 574, 597, 720, 848, 970, 1001, 1014, 954, 918, 899, 866, 819, 702, 710, 712, 712, 711]
ADULT_SLOPES = np.pad([_WOMEN, _MEN], [(0, 0), (3, 0)]) / 1000
MATCHES, OWN_YEARS = 100, 30
# The appendix draws its weights and gives no figures. These are ours: of the place's own table of the year, of its
# region's and of any other, each falling with the years between.
OWN_WEIGHT, REGION_WEIGHT, OTHER_WEIGHT = 3000, 3, 1
FIRST_EXTENDED = 17  # the group 80-84
USUAL_EXTENSION = np.array([0.3, 0.5])


def entry_logits(tables: Array) -> Array:
    """Of 5q0 and 45q15, in the last axis."""
    hazard = hazard_of(expit(tables))
    return safe_logit(probability_of(np.stack([hazard[..., :2].sum(axis=-1), hazard[..., 4:13].sum(axis=-1)], axis=-1)))


def fit_extension(tables: Array) -> Array:
    """For each sex, the line by which a step in logit q at old ages gives the next step."""
    steps, lines = np.diff(tables[..., FIRST_EXTENDED - 2 :]), []
    for s in range(len(SEXES)):
        before, after = steps[:, s, :-1].ravel(), steps[:, s, 1:].ravel()
        x = np.stack([np.ones(len(before)), before], axis=1)[known := np.isfinite(before + after)]
        lines.append(np.linalg.solve(x.T @ x + np.eye(2), x.T @ after[known] + USUAL_EXTENSION))
    return np.array(lines)


def extend(tables: Array, lines: Array) -> Array:
    """Fill in the missing old ages of `tables` (table, sex, group)."""
    tables = tables.copy()
    for g in range(2, tables.shape[-1]):
        step = lines[:, 0] + lines[:, 1] * (tables[..., g - 1] - tables[..., g - 2])
        tables[..., g] = np.where(np.isnan(tables[..., g]), tables[..., g - 1] + step.clip(0.1, 1.2), tables[..., g])
    return tables


@dataclass(frozen=True)
class Library:
    """Whole `tables` (table, sex, group), their `years`, and whether each is the place's `own` or its region's."""

    tables: Array
    years: Array
    own: Array
    regional: Array

    def standards(self, years: Array, wanted: Array) -> Array:
        """For the `wanted` entry logits (year, sex, 2). The two sexes' tables are chosen together."""
        entries = entry_logits(self.tables).reshape(len(self.tables), -1)
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(entries.T) + 0.01 * np.eye(entries.shape[1])))
        offered, asked = entries @ whiten.T, wanted.reshape(len(years), -1) @ whiten.T
        distance = (offered**2).sum(axis=1) - 2 * asked @ offered.T
        lag, most = np.abs(years[:, None] - self.years), min(MATCHES, len(entries)) - 1
        near = (distance <= np.partition(distance, most, axis=1)[:, [most]]) | (self.own & (lag <= OWN_YEARS))
        others = np.where(self.regional, REGION_WEIGHT, OTHER_WEIGHT) / (1 + lag / 30)
        weights = near * np.where(self.own, OWN_WEIGHT / (1 + lag) ** 2, others)
        weights *= weights >= -np.partition(-weights, most, axis=1)[:, [most]]
        return np.tensordot(weights / weights.sum(axis=1, keepdims=True), self.tables, 1)

    def rates(self, years: Array, q5: Array, q45: Array) -> Array:
        """Rates (year, sex, age) with this 5q0 and 45q15 (year, sex)."""
        wanted = safe_logit(np.stack([q5, q45], axis=-1))
        standard = self.standards(years, wanted)
        gaps = wanted - entry_logits(standard)
        rate = hazard_of(expit(standard + CHILD_SLOPES * gaps[..., :1] + ADULT_SLOPES * gaps[..., 1:])) / np.diff(
            BOUNDS
        )
        # Where mortality rises by a tenth a year, the survivors weight a group's rate towards its lower ages.
        mx = complete_rates(rate * (1 - 0.2 * np.minimum(rate, 0.5) * (BOUNDS[:-1] >= 30)), BOUNDS[:-1])[0]
        return match_indicators(mx, SEXES, None, q5, q45)
