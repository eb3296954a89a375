"""Finding censuses whose totals cannot be reconciled with the others, short of millions of migrants."""

import numpy as np
from scipy.special import ndtr, softmax

from lexisflow.core.ages import Array
from lexisflow.migration.prior import SCALE_LOG_PRIOR, SCALES, rate_correlation, usual_rate

LEAST_GAP = 0.1  # a smaller one is never reason enough
LEAST_PROBABILITY = 0.002
NATURAL_INCREASE_SD = 0.002  # of the error in a year's rough rate of natural increase
CENSUS_SD = 0.03


def _surprise(gaps: Array, kernel: Array, sd: float, i: int) -> tuple[float, float]:
    """How far census `i` is from what the others predict, and the chance of as much, over all scales of migration."""
    rest = np.arange(len(gaps)) != i
    fits, means, spreads = [], [], []
    for scale in SCALES:
        joint = 1 + ((scale * sd) ** 2 + NATURAL_INCREASE_SD**2) * kernel + CENSUS_SD**2 * np.eye(len(gaps))
        solved = np.linalg.solve(joint[np.ix_(rest, rest)], np.stack([gaps[rest], joint[rest, i]], axis=1))
        fits.append(-(gaps[rest] @ solved[:, 0] + np.linalg.slogdet(joint[np.ix_(rest, rest)])[1]) / 2)
        means.append(joint[rest, i] @ solved[:, 0])
        spreads.append(np.sqrt(joint[i, i] - joint[rest, i] @ solved[:, 1]))
    weights, miss = softmax(np.array(fits) + SCALE_LOG_PRIOR), gaps[i] - np.array(means)
    return weights @ miss, weights @ (2 * ndtr(-np.abs(miss) / spreads))


def irreconcilable(dates: Array, totals: Array, years: Array, growth: Array, trusted: Array) -> dict[int, float]:
    """The positions of such censuses, worst first, with the share by which each differs from what the others predict.

    `growth` is the expected rate of increase in each of `years`. `trusted` censuses are never among them, and of only
    two, neither can be blamed.
    """
    elapsed = np.clip(dates[:, None] - years, 0, 1)
    gaps = np.log(totals) - elapsed @ growth
    kernel, sd = elapsed @ rate_correlation(len(years)) @ elapsed.T, usual_rate(float(np.median(totals)))
    kept, found = np.ones(len(dates), dtype=bool), {}
    while kept.sum() > 2 and len(suspects := np.flatnonzero(kept & ~trusted)):
        at = np.flatnonzero(kept)
        centred = gaps[at] - np.median(gaps[at])
        tests = {i: _surprise(centred, kernel[np.ix_(at, at)], sd, int(np.searchsorted(at, i))) for i in suspects}
        worst = min(tests, key=lambda i: tests[i][1] + (abs(tests[i][0]) < LEAST_GAP))
        if tests[worst][1] > LEAST_PROBABILITY or abs(tests[worst][0]) < LEAST_GAP:
            break
        kept[worst], found[int(worst)] = False, float(np.expm1(tests[worst][0]))
    return found
