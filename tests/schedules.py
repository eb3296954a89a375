"""Death rates in closed form, for tests that need a truth."""

import numpy as np

from lexisflow.core.ages import AGES, SEXES, abridged_starts
from lexisflow.core.ccmpp import survival_ratios
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.fertility.schedules import at_all_ages, usual_shares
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


# A closed, growing country of 40 years, with falling mortality.
TABLE = life_table(np.array([[siler(2 * 0.98**t, adult) for adult in (1, 1.3)] for t in range(40)]), SEXES)
SX = survival_ratios(TABLE)
COUNTRY = Components(
    2 * TABLE.nLx[0] * np.exp(-0.024 * AGES),
    at_all_ages(usual_shares(np.full(40, 5.0))) * 5,
    np.full(40, 1.05),
    np.zeros_like(SX),
)
