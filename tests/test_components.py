import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES
from lexisflow.core.components import Components, population_at
from lexisflow.fertility.schedules import age_specific_rates
from lexisflow.migration.patterns import PATTERNS, best_mixture, distribute

NO_FAMILIES = pd.DataFrame(columns=["family", "direction", "sex", "age_start", "age_span", "share"])


def test_fertility_keeps_its_total_and_its_groups():
    shares = np.array([0.1, 0.3, 0.3, 0.2, 0.08, 0.02, 0])
    pattern = pd.DataFrame(
        {"year_start": 2000, "year_span": 5, "age_start": range(15, 50, 5), "age_span": 5, "share": shares}
    )
    asfr = age_specific_rates(np.array([2.0, 4.0]), pattern, np.array([2000, 2001]))
    assert_allclose(asfr[:, 15:50].reshape(2, 7, 5).sum(axis=2), np.outer([2, 4], shares), atol=1e-12)


def test_the_base_population_is_half_a_year_before_the_first_count():
    counts = 1e6 * np.exp(0.03 * np.array([[0.5], [1.5]]))
    assert_allclose(population_at(np.array([1950.5, 1951.5]), counts, 1950), 1e6, rtol=1e-6)


def test_the_mixture_of_patterns_is_recovered_and_keeps_the_totals():
    mx = np.tile(0.002 + 3e-5 * np.exp(0.085 * AGES), (20, 2, 1))
    base, asfr = np.tile(2e4 * np.exp(-AGES / 30), (2, 1)), np.tile(0.1 * (abs(AGES - 30) < 15), (20, 1))
    closed, totals = Components(base, asfr, np.full(20, 1.05), 0 * mx), np.repeat([30_000.0, -8_000.0], 10)
    flows = np.stack([distribute(totals, name, NO_FAMILIES, closed.project(mx).population[1:]) for name in PATTERNS])
    assert_allclose(flows.sum(axis=(2, 3)), np.tile(totals, (4, 1)))
    true = np.where(totals[:, None, None] > 0, flows[1], flows[3])
    january = Components(base, asfr, closed.srb, true).project(mx).population
    weights = best_mixture(flows, closed, mx, (january[1:] + january[:-1]) / 2)
    assert weights[1, 0] > 0.95 and weights[3, -1] > 0.95
