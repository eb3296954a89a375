"""Healthy life expectancy, HIV-deleted and age-standardised rates, and the mortality that is expected at an SDI."""

import numpy as np
from scipy.interpolate import BSpline

from lexisflow.core.ages import AGES, Array, sum_groups
from lexisflow.core.life_table import LifeTable

MOST_HIV = 0.9  # of the deaths at any age (GBD 2019 appendix, 2.5.5)
# The WHO's world standard population in five-year groups to 100+ (Ahmad and others 2001).
STANDARD = np.array(
    [
        8.86,
        8.69,
        8.6,
        8.47,
        8.22,
        7.93,
        7.61,
        7.15,
        6.59,
        6.04,
        5.37,
        4.55,
        3.72,
        2.96,
        2.21,
        1.52,
        0.91,
        0.44,
        0.15,
        0.04,
        0.005,
    ]
)
SPLINES, KNOT_RANGE, KNOT_GAP, TRIMMED = 50, (0.1, 0.9), 0.1, 0.05


def healthy_years(table: LifeTable, yld: Array) -> Array:
    """Sullivan's method at every age, from the years lived with disability per person-year."""
    return np.cumsum((table.nLx * (1 - yld))[..., ::-1], axis=-1)[..., ::-1] / np.maximum(table.lx, 1e-300)


def without_hiv(mx: Array, hiv: Array) -> Array:
    return mx - np.minimum(hiv, MOST_HIV * mx)


def standardised_rate(deaths: Array, exposure: Array, mx: Array) -> Array:
    """From arrays (..., age). A group without people takes the mean of its `mx`."""
    return (
        sum_groups(deaths + 1e-12 * mx, AGES[:101:5])
        / sum_groups(exposure + 1e-12, AGES[:101:5])
        @ STANDARD
        / STANDARD.sum()
    )


def annualised_change(values: Array, years: int) -> Array:
    """Of positive `values` (year, ...) over the `years` up to each, for all but the first `years` (section 7.2)."""
    return np.log(values[years:] / values[:-years]) / years


def _basis(x: Array, knots: Array) -> Array:
    """Cubic splines on `knots` within 0 to 1, that go on as straight lines beyond the outer two."""
    spline = BSpline(np.pad(knots, 3, "edge"), np.eye(len(knots) + 2), 3)
    inside = np.clip(x, knots[0], knots[-1])
    return spline(inside) + (x - inside)[:, None] * spline(inside, 1)


def expected_by_index(index: Array, y: Array, rng: np.random.Generator) -> Array:
    """The fitted `y` (row, series) at each row's `index`: the mean of splines with random knots (GBD 2023).

    Each is fitted twice, the second time without the rows that it fits worst. A slight penalty keeps it nearly straight
    where there are no rows.
    """
    fitted = np.zeros(y.shape)
    for _ in range(SPLINES):
        knots = np.sort(rng.uniform(KNOT_RANGE[0], KNOT_RANGE[1] - 2 * KNOT_GAP, 3)) + KNOT_GAP * np.arange(3)
        basis, kept = _basis(index, knots), np.ones(len(y), dtype=bool)
        bends = np.diff(_basis(np.linspace(0, 1, 21), knots), 2, axis=0)
        for _ in range(2):
            normal = basis[kept].T @ basis[kept] + bends.T @ bends + 1e-9 * np.eye(basis.shape[1])
            own = basis @ np.linalg.solve(normal, (basis.T * kept) @ y)
            misfit = np.einsum("ij,ij->i", own - y, own - y)
            kept = misfit <= np.quantile(misfit, 1 - TRIMMED)
        fitted += own / SPLINES
    return fitted
