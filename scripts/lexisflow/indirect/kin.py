"""Adult mortality from the shares of people whose mother, father or first spouse is alive.

Orphanhood follows Timæus (1992) and, with HIV, Timæus and Nunn (1997), as set out in the IUSSP's Tools for Demographic
Estimation (Moultrie and others 2013). Widowhood follows Hill and Trussell (1977), in tables 97 and 98 of Manual X
(United Nations 1983). Dates are by the method of Brass and Bamgboye (1981).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

# By n: l(25 + n) / l(25) on 1, the mothers' mean age, and the share with a living mother at ages n - 5 to n.
MOTHERS = {
    10: (-0.2894, 0.00125, 1.2559),
    15: (-0.1718, 0.00222, 1.1123),
    20: (-0.1513, 0.00372, 1.0525),
    25: (-0.1808, 0.00586, 1.0267),
    30: (-0.2511, 0.00885, 1.0219),
    35: (-0.3644, 0.01287, 1.0380),
    40: (-0.5181, 0.01795, 1.0753),
    45: (-0.6880, 0.02342, 1.1276),
    50: (-0.8054, 0.02721, 1.1678),
}
MOTHERS_WITH_HIV = MOTHERS | {
    10: (-0.3611, 0.00125, 1.2974),
    15: (-0.4030, 0.00222, 1.3732),
    20: (-0.2120, 0.00372, 1.1342),
    25: (-0.2389, 0.00586, 1.1131),
}
# l(35 + n) / l(35) on 1, the fathers' mean age, and the shares with a living father below and above age n.
# The published row for 10 is left out: in stable populations it gives a third too much.
FATHERS = {
    15: (-0.4013, 0.00576, 1.5602, -0.3522),
    20: (-0.3329, 0.01031, 0.6656, 0.3419),
    25: (-0.4726, 0.01559, 0.2161, 0.7896),
    30: (-0.7056, 0.02076, 0.1997, 0.9066),
    35: (-0.9153, 0.02493, 0.3484, 0.8631),
    40: (-0.9950, 0.02635, 0.4269, 0.8263),
}
# l(n) / l(20) on 1, women's and men's mean ages at marriage, and the share not widowed: of women aged n - 5 to n for
# husbands, and of men aged n to n + 5 for wives.
# Left out are the rows below 35, which give up to a third too little, and the wives' for 45, misprinted in our source.
SPOUSES = {
    "male": {
        35: (-0.0159, -0.00638, 0.00253, 1.0831),
        40: (0.0041, -0.00784, 0.00395, 1.0596),
        45: (0.0152, -0.00953, 0.00611, 1.0324),
        50: (0.0087, -0.01189, 0.00925, 1.0144),
        55: (-0.0169, -0.01515, 0.01353, 1.0111),
        60: (-0.0590, -0.01940, 0.01880, 1.0291),
    },
    "female": {
        35: (-0.1896, 0.00162, -0.00492, 1.2884),
        40: (-0.1290, 0.00236, -0.00624, 1.2483),
        50: (-0.0327, 0.00502, -0.00860, 1.1590),
        55: (-0.0139, 0.00749, -0.01019, 1.1297),
    },
}
# Of infected parents' children, those who are not there to report: fewer are born, and a third are infected too.
UNHEARD, INFECTED_PARTNERS, EPIDEMIC = 1 - 0.75 * 2 / 3, 0.5, 0.05
GESTATION = 0.75


@dataclass(frozen=True)
class Kin:
    """The probability `q` of dying in a range of ages, `lag` years before the inquiry.

    It comes from relatives who were exposed for `years` from the mean age `entry`, by respondents aged `respondents`.
    """

    age_start: int
    age_span: int
    q: float
    lag: float
    entry: float
    years: float
    respondents: int


def time_location(alive: float, entry: float, years: float) -> float:
    """The years before an inquiry at which a cohort's survival equalled the period's, if mortality changed steadily."""
    standard = max(80 - entry - years, 1) / (80 - entry)
    return float(np.clip(years / 2 * (1 - np.log(max(alive, 1e-3) / standard) / 3), 0, years))


def orphanhood(
    alive: Mapping[int, float], sex: str, age: Mapping[int, float], hiv: Mapping[int, float]
) -> Iterator[Kin]:
    """By the respondents' five-year group: the share `alive`, and at their births the parents' `age` and `hiv`.

    `sex` is the parents'. The last estimate is of 15q60, from the two that end at 60 and at 75.
    """
    reach = UNHEARD * (1 if sex == "female" else INFECTED_PARTNERS)
    shares = {x: share * (1 - reach * hiv[x] * min(0.25 + x / 20, 1)) for x, share in alive.items()}
    found = {}
    for n in MOTHERS if sex == "female" else FATHERS:
        if sex == "female" and n - 5 in shares:
            share, entry, years = shares[n - 5], age[n - 5], n - 2.5
            q = 1 - np.dot((MOTHERS_WITH_HIV if hiv[n - 5] > EPIDEMIC else MOTHERS)[n], [1, entry, share])
            found[25 + n] = Kin(25, n, q, time_location(share, entry, years), entry, years, n - 5)
        elif n - 5 in shares and n in shares:
            q = 1 - np.dot(FATHERS[n], [1, age[n], shares[n - 5], shares[n]])
            share, entry, years = np.sqrt(shares[n - 5] * shares[n]), age[n] - GESTATION, n + GESTATION
            found[35 + n] = Kin(35, n, q, time_location(share, entry, years), entry, years, n - 5)
    yield from (one for end, one in found.items() if end <= 70)
    if 60 in found and 75 in found and found[60].q < 1:
        young, old = found[60], found[75]
        yield Kin(60, 15, 1 - (1 - old.q) / (1 - young.q), 7.5, old.entry, old.years, old.respondents)


def widowhood(alive: Mapping[int, float], sex: str, married_at: tuple[float, float]) -> Iterator[Kin]:
    """By the respondents' five-year group, the share whose first spouse of `sex` is `alive`.

    `married_at` are the singulate mean ages at marriage of women and of men.
    """
    entry, own = married_at if sex == "female" else married_at[::-1]
    for n, coefficients in SPOUSES[sex].items():
        if (x := n if sex == "female" else n - 5) in alive and (years := x + 2.5 - own) > 0:
            q = 1 - np.dot(coefficients, [1, *married_at, alive[x]])
            yield Kin(20, n - 20, q, time_location(alive[x], entry, years), entry, years, x)
