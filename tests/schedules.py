"""Death rates in closed form, for tests that need a truth."""

import numpy as np

from lexisflow.core.ages import AGES, SEXES, abridged_starts
from lexisflow.core.life_table import life_table
from lexisflow.mortality.logquad import fit_logquad


def siler(level=1.0, adult=1.0):
    old = 3e-5 * adult * np.exp(0.1 * AGES)
    return level * (0.05 * np.exp(-1.3 * AGES) + 0.0008) + old / (1 + old)


def siler_tables(count=200):
    rng = np.random.default_rng(3)
    return np.array([siler(x, x**0.3 * np.exp(rng.normal(0, 0.2))) for x in np.exp(rng.uniform(-3, 1.5, count))])


def siler_logquad():
    abridged = life_table(siler_tables(), "both").regroup(abridged_starts(100)).mx
    return [fit_logquad(abridged, sex) for sex in SEXES]
