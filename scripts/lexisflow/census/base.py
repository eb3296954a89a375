"""The base population from the nearest census, projected forward or back (WPP 2024 methodology, I.D.3)."""

import numpy as np

from lexisflow.core.ages import AGES, Array
from lexisflow.core.ccmpp import populations
from lexisflow.core.components import Components
from lexisflow.core.series import interpolation_matrix

# Ages at the census over which its cohorts give way to a stable population: too few are left to say how many there
# were.
TOO_OLD = (60, 75)
LEAST_LEFT = 0.3  # of a cohort, when the immigrants that are believed to have joined it are taken out


def _stable(sx: Array, asfr: Array, srb: float) -> Array:
    """The stable population (sex, age) of one year's rates, for one birth."""
    lived = np.cumprod(sx, axis=-1) * np.array([[1], [srb]]) / (1 + srb)
    rates = np.linspace(-0.03, 0.06, 181)
    growth = np.interp(0, -np.log(np.exp(-np.outer(rates, AGES + 0.5)) @ (asfr * lived[0]) + 1e-12), rates)
    return lived * np.exp(-growth * (AGES + 0.5))


def base_from_census(counts: Array, elapsed: float, sx: Array, known: Components) -> Array:
    """The population (sex, age) at the start of the first year, from one `elapsed` years after it, or before it.

    `sx` are the years' survival ratios. Before the first year, its rates are used, and no migration.
    """
    whole = int(np.ceil(abs(elapsed)))
    weights = interpolation_matrix(np.arange(whole + 1.0), np.array([abs(elapsed)]))[0]
    if elapsed <= 0:
        rates = (np.repeat(values[:1], whole, axis=0) for values in (sx, known.asfr, known.srb, 0 * known.migration))
        return np.tensordot(weights, populations(counts, *rates), 1) if whole else counts

    def back(years: int) -> Array:
        people = counts
        for t in reversed(range(years)):
            stayers = np.maximum(people - known.migration[t], LEAST_LEFT * people)
            people = np.pad((stayers / np.maximum(sx[t], 1e-3))[:, 1:], [(0, 0), (0, 1)])
        return people

    stable = _stable(sx[0], known.asfr[0], known.srb[0])
    cohorts = weights[-2] * back(whole - 1) + weights[-1] * back(whole)
    trust = np.interp(AGES + elapsed, TOO_OLD, [1, 0]) if elapsed > 2 else (AGES[-1] - 2 > AGES) * 1.0
    if trust.sum() >= 10:
        # The stable population joins the oldest cohorts that are still trusted.
        near = trust * np.exp((AGES - np.flatnonzero(trust)[-1]) / 10)
        level = (cohorts @ near) / (stable @ near)
        return trust * cohorts + (1 - trust) * stable * level[:, None]
    grown = populations(stable, sx[:whole], known.asfr[:whole], known.srb[:whole], 0 * sx[:whole]).sum(axis=(1, 2))
    return stable * counts.sum() / (weights @ grown)
