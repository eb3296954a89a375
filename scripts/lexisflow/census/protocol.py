"""The UN's protocol for one census (WPP 2024 methodology, I.D.2): from its counts to a benchmark by single age."""

from dataclasses import dataclass

import numpy as np

from lexisflow.census.children import YEARS_BEFORE, expected_children
from lexisflow.census.counts import Census
from lexisflow.census.open_group import spread_stably
from lexisflow.census.scores import age_ratio_score, bachi, joint_score, myers, sex_ratio_score, whipple
from lexisflow.census.smoothing import FIVE_YEAR_METHODS, feeney, moving_average, smooth_groups
from lexisflow.core.ages import AGES, Array, abridged_starts, group_of_age, sum_groups
from lexisflow.core.graduation import graduate_counts
from lexisflow.core.series import interpolation_matrix

# Bachi's index from which single ages are averaged, and from which they are given up for Feeney's groups.
BACHI_LIMITS = (2.5, 8.0)
ACCURATE_JOINT_SCORE = 20
# The age-ratio score up to which each method is enough.
AGE_RATIO_LIMITS = {"none": 4.0, "united_nations": 8.0, "arriaga": 16.0, "strong": np.inf}
# From these years of schooling people know their age, and irregular groups are taken to be real cohorts.
SCHOOLED = 6.5
GOOD_SURVIVAL = 0.96  # to age 5; where it is lower, a census that needs no smoothing is still only fair
# The highest age that is believed, by grade; those above are spread anew.
HIGHEST_AGE = {"good": 100, "fair": 85, "poor": 75}
MOST_MISSING_CHILDREN = 0.2
FIVES = AGES[:101:5]


@dataclass(frozen=True)
class Rates:
    """By year: person-years per birth (year, sex, age), `asfr` (year, age), `srb`, and a rough population.

    If that is `independent` of the censuses, irregular ages that it has too are taken to be real.
    """

    years: Array
    lived: Array
    asfr: Array
    srb: Array
    population: Array
    independent: bool = False

    def at(self, name: str, dates: Array | float) -> Array:
        """Beyond the years, the nearest one's."""
        return np.tensordot(interpolation_matrix(self.years + 0.5, np.atleast_1d(dates)), getattr(self, name), 1)


@dataclass(frozen=True)
class Adjusted:
    """Each step's lower bounds and counts (sex, group), the scores, the smoothing that they led to, and the grade."""

    steps: dict[str, tuple[Array, Array]]
    scores: dict[str, float]
    smoothing: str
    grade: str

    @property
    def benchmark(self) -> Array:
        return self.steps["children"][1]


def split_like(counts: Array, starts: Array, shape: Array) -> Array:
    """Groups (sex, group) as single ages to 130, each shared out in proportion to `shape` (sex, age)."""
    return (shape + 1e-12) * (counts / sum_groups(shape + 1e-12, starts))[:, group_of_age(starts)]


def _scores(single: Array | None, fives: Array | None, people: float) -> dict[str, float]:
    scores = dict.fromkeys(["whipple", "myers", "bachi", "age_ratio", "sex_ratio", "joint"], np.nan)
    if single is not None:
        both = single.sum(axis=0)[:-1] + 1e-9
        high = len(both) - 1
        scores |= {"whipple": whipple(both), "bachi": bachi(both, high=min(high, 77))}
        scores["myers"] = myers(both, high=min(22 + (high - 22) // 10 * 10, 82))
    if fives is not None:
        closed = fives[:, :-1][:, :15] + 1e-9
        scores |= {"age_ratio": age_ratio_score(closed).mean(), "sex_ratio": sex_ratio_score(closed)}
        scores["joint"] = joint_score(closed, people)
    return scores


def _group_method(fives: Array, expected: Array | None, schooling: float) -> str:
    people = fives.sum()
    scores = _scores(None, fives, people)
    if expected is not None:
        ratios = fives / (sum_groups(expected, FIVES[: fives.shape[1]]) + 1e-9)
        scores["age_ratio"] = min(scores["age_ratio"], _scores(None, ratios, people)["age_ratio"])
    # Chance alone makes the groups of a small population irregular.
    score = scores["age_ratio"] - 700 / np.sqrt(people)
    if schooling >= SCHOOLED or scores["joint"] <= ACCURATE_JOINT_SCORE:
        return "none"
    return next(name for name, limit in AGE_RATIO_LIMITS.items() if score <= limit)


def _smooth(
    single: Array | None, fives: Array, expected: Array | None, heaping: float, schooling: float, asked: str
) -> tuple[Array, bool, str]:
    """Counts (sex, group) with the open group last, whether they are single ages, and the methods used."""
    people, used = fives.sum(), []
    if single is not None:
        heaping -= 150 / np.sqrt(people)
        if asked == "none" or (not asked and heaping <= BACHI_LIMITS[0]):
            return single, True, "none"
        if not asked and heaping <= BACHI_LIMITS[1]:
            adults = np.stack([moving_average(counts[10:-1], (1, 2, 2, 2, 2, 2, 1)) for counts in single])
            adults *= single[:, 10:-1].sum(axis=1, keepdims=True) / adults.sum(axis=1, keepdims=True)
            return np.hstack([single[:, :10], adults, single[:, -1:]]), True, "moving_average"
        if asked in ("", "feeney"):
            fives, used = np.stack([feeney(counts) for counts in single]), ["feeney"]
    method = asked or _group_method(fives, expected, schooling)
    if method in FIVE_YEAR_METHODS:
        fives, used = np.array([[*smooth_groups(counts[:-1], method), counts[-1]] for counts in fives]), [*used, method]
    return fives, False, "+".join(used) or "none"


def _with_children(counts: Array, date: float, rates: Rates) -> Array:
    """Each age under 10 raised to the number that the women should have had, by a fifth in all at most."""
    lived = sum_groups(rates.at("lived", date - YEARS_BEFORE), abridged_starts(100))
    asfr = sum_groups(rates.at("asfr", date - YEARS_BEFORE), FIVES)[:, 3:10] / 5
    expected = expected_children(sum_groups(counts[0], FIVES), lived + 1e-9, asfr, rates.at("srb", date)[0])
    # The spline runs on through the count at 10-14, which keeps its end from swinging.
    single = graduate_counts(
        np.hstack([expected.clip(0), counts[:, 10:15].sum(axis=1, keepdims=True)]), abridged_starts(15)
    )
    missing = np.maximum(single[:, :10] - counts[:, :10], 0)
    missing *= min(1, MOST_MISSING_CHILDREN * counts[:, :10].sum() / max(missing.sum(), 1e-9))
    return counts + np.pad(missing, [(0, 0), (0, len(AGES) - 10)])


def adjust(census: Census, net_error: float, rates: Rates, schooling: float, asked: str = "") -> Adjusted:
    """`net_error` is negative for an undercount. `asked` names a smoother in place of the scores' choice."""
    starts, counts = census.common_groups()
    known = 1 - np.array([[groups.unknown_share] for groups in census.groups])
    steps = {"counted": (starts, counts * known), "unknown_ages": (starts, counts)}
    steps["coverage"] = starts, (counts := counts / census.coverage)
    steps["enumeration"] = starts, (counts := counts / (1 + net_error))
    end = FIVES[np.isin(FIVES, starts).cumprod().sum() - 1]  # of the unbroken five-year groups
    shape, lived = rates.at("population", census.date)[0], rates.at("lived", census.date)[0]
    if end < 50:
        scores, smoothing, grade = _scores(None, None, 0), "none", "broad"
        steps["smoothing"] = steps["enumeration"]
        steps["graduation"] = steps["open_group"] = AGES, split_like(counts, starts, shape)
    else:
        fives = np.add.reduceat(counts, np.searchsorted(starts, FIVES[end >= FIVES]), axis=1)
        single = sum_groups(counts, AGES[: end + 1]) if end >= 65 and np.isin(AGES[:end], starts).all() else None
        scores = _scores(single, fives, census.total)
        asked = asked or ("none" if census.is_register else "")
        counts, is_single, smoothing = _smooth(
            single, fives, shape if rates.independent else None, scores["bachi"], schooling, asked
        )
        developed = schooling >= SCHOOLED and lived[:, 5].mean() >= GOOD_SURVIVAL
        grade = "fair" if smoothing in ("none", "moving_average", "united_nations", "feeney") else "poor"
        grade = "good" if census.is_register or (smoothing == "none" and developed) else grade
        steps["smoothing"] = (AGES[: end + 1] if is_single else FIVES[end >= FIVES]), counts
        if not is_single:
            counts = np.hstack([graduate_counts(counts[:, :-1], FIVES[end >= FIVES]), counts[:, -1:]])
        steps["graduation"] = AGES[: end + 1], counts
        highest = min(end, HIGHEST_AGE[grade])
        steps["open_group"] = (
            AGES,
            np.stack([spread_stably(*of_sex, highest) for of_sex in zip(counts, lived, strict=True)]),
        )
    counts = steps["open_group"][1]
    steps["children"] = (
        AGES,
        counts if census.is_register or grade == "broad" else _with_children(counts, census.date, rates),
    )
    return Adjusted(steps, scores, smoothing, grade)
