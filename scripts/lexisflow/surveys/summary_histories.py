"""Summary birth histories: 5q0 from the shares of children who have died, by their mothers' age.

Brass's method, with Trussell's coefficients for the West family (United Nations 1983, Manual X, tables 47 and 48; Hill
2013, in the IUSSP's Tools for Demographic Estimation).
"""

from collections.abc import Iterator

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import probability_of
from lexisflow.surveys.birth_histories import MOTHER_AGES
from lexisflow.surveys.design import Counts
from lexisflow.surveys.recodes import Row, Survey

METHOD = "summary_birth_history"
# For mothers aged 15-19 to 45-49, of 1, P1 / P2 and P2 / P3: the multiplier of the share dead, and the years before.
MULTIPLIERS = np.array(
    [
        [1.1415, 1.2563, 1.1851, 1.1720, 1.1865, 1.1746, 1.1639],
        [-2.7070, -0.5381, 0.0633, 0.2341, 0.3080, 0.3314, 0.3190],
        [0.7663, -0.2637, -0.4177, -0.4272, -0.4452, -0.4537, -0.4435],
    ]
)
LAGS = np.array(
    [
        [1.0970, 1.3062, 1.5305, 1.9991, 2.7632, 4.3468, 7.5242],
        [5.5628, 5.5677, 2.5528, -2.4261, -8.4065, -13.2436, -14.2013],
        [-1.9956, 0.2962, 4.8962, 10.4282, 16.1787, 20.1990, 20.0162],
    ]
)
# The hazards to ages 1, 2, 3, 5, 10, 15 and 20 over that to 5, in Coale and Demeny's West tables at these 5q0.
_LEVELS = (0.02, 0.1, 0.3)
_HAZARDS = np.array(
    [
        [0.856, 0.904, 0.943, 1, 1.083, 1.154, 1.283],
        [0.710, 0.827, 0.906, 1, 1.098, 1.174, 1.289],
        [0.624, 0.789, 0.892, 1, 1.098, 1.173, 1.273],
    ]
)
FIRST_USED = 2  # the children of mothers under 25 die more than others


def brass_rows(parity: Array, parity_se: Array, dead: Array, dead_se: Array) -> Iterator[Row]:
    """From the mean number of children and the share of them who died, for the mothers' groups from 15-19 on."""
    for age, *estimate in zip(MOTHER_AGES.tolist(), parity, parity_se, strict=False):
        yield METHOD, "female", "parity", age, 5, 0, estimate[0], estimate[1]
    if (parity[:3] > 0).all():
        ratios = np.array([1, *(parity[:2] / parity[1:3])])
        for g in range(FIRST_USED, len(dead)):
            q5 = q = np.minimum(ratios @ MULTIPLIERS[:, g] * dead[g], 0.99)
            for _ in range(4):
                q5 = probability_of(-np.log1p(-q) / np.interp(q5, _LEVELS, _HAZARDS[:, g]))
            yield METHOD, "both", "q", 0, 5, ratios @ LAGS[:, g], float(q5), q5 * dead_se[g] / max(dead[g], 1e-9)


def summary_rows(survey: Survey) -> Iterator[Row]:
    women, design = survey.women, survey.design
    group = ((women.interview - women.birth) // 60 - 3).to_numpy()[:, None] == np.arange(len(MOTHER_AGES) - 1)
    counted = (
        (np.arange(len(design.stratum))[:, None] == design.cluster) * design.weight * women.born.notna().to_numpy()
    )
    people, born, died = (
        counted @ (group * women[name].fillna(0).to_numpy()[:, None]) for name in ("all_women", "born", "died")
    )
    parity, dead = (
        np.array([counts.total(one) for one in np.eye(group.shape[1])]).T
        for counts in (Counts(design, born, people), Counts(design, died, born))
    )
    return brass_rows(*parity, *dead)
