"""The log-quadratic model life table (Wilmoth and others 2012): ln mx = a + b h + c h^2 + v k, h = ln 5q0."""

from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array, abridged_starts
from lexisflow.core.life_table import abridged_life_table, child_ax, infant_ax, infant_mx

K_BOUND = 10.0


@dataclass(frozen=True)
class LogQuad:
    """One sex's coefficients at ages 0, 1-4, 5-9, ...; the last group is open."""

    sex: str
    a: Array
    b: Array
    c: Array
    v: Array

    @property
    def starts(self) -> Array:
        return abridged_starts(5 * (len(self.a) - 2))

    def rates(self, q5: Array, k: Array, q1: Array | None = None) -> Array:
        """Abridged rates (..., group) that reproduce 5q0, and 1q0 where it is given."""
        h = np.log(q5)[..., None]
        mx = np.exp(self.a + self.b * h + self.c * h**2 + self.v * np.asarray(k)[..., None])
        if q1 is None:
            q1 = mx[..., 0] / (1 + (1 - infant_ax(mx[..., 0], self.sex)) * mx[..., 0])
        else:
            mx[..., 0] = infant_mx(q1, self.sex)
        q14 = 1 - (1 - q5) / (1 - q1)
        mx[..., 1] = q14 / (4 - (4 - child_ax(mx[..., 0], self.sex)) * q14)
        return mx

    def solve_k(self, q5: Array, adult_q: Array, span: int = 45) -> Array:
        """The k that gives the probability of dying in `span` years from age 15, or the nearer of +-K_BOUND."""
        adult = (self.starts >= 15) & (self.starts < 15 + span)
        neutral, target = self.rates(q5, np.zeros_like(q5))[..., adult], -np.log1p(-adult_q)
        low, high = np.full(q5.shape, -K_BOUND), np.full(q5.shape, K_BOUND)
        for _ in range(45):
            k = (low + high) / 2
            hazard = 2 * np.arctanh(np.minimum(2.5 * neutral * np.exp(self.v[adult] * k[..., None]), 1 - 1e-12))
            short = hazard.sum(axis=-1) < target
            low, high = np.where(short, k, low), np.where(short, high, k)
        return (low + high) / 2

    def match_e0(self, e0: Array, q5: Array | None = None) -> tuple[Array, Array]:
        """5q0 and k that give `e0`, or come nearest: k for a given 5q0, and else 5q0 at k = 0."""
        low, high = np.full(e0.shape, -1.0), np.full(e0.shape, 1.0)
        for _ in range(35):
            middle = (low + high) / 2
            found = (np.exp(-4 + 3.6 * middle), 0 * middle) if q5 is None else (q5, K_BOUND * middle)
            too_long = abridged_life_table(self.rates(*found), self.sex).ex[..., 0] > e0
            low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
        return found


def fit_logquad(mx: Array, sex: str) -> LogQuad:
    """Fit the model to positive abridged rates (table, group).

    a, b and c come from bisquare-weighted regressions and v is the first principal component of their residuals, as
    in the paper. A ridge on c and one table's worth of a young-adult hump keep the fit usable on a single country.
    """
    table = abridged_life_table(mx, sex)
    h = np.log(table.q(0, 5))
    centred = h - h.mean()
    design, y = np.stack([np.ones_like(h), centred, centred**2], axis=1), np.log(mx)
    weight = np.ones(len(h))
    for _ in range(6):
        weighted = design.T * weight
        coefficients = np.linalg.solve(weighted @ design + np.diag([0, 1e-3, 0.5]), weighted @ y)
        residual = y - design @ coefficients
        size = np.sqrt((residual**2).mean(axis=1))
        weight = np.maximum(1 - (size / (6 * np.median(size) + 1e-9)) ** 2, 0) ** 2
    # k must leave 5q0 alone, and the paper sets it to nothing from age 90.
    free = (table.age >= 5) & (table.age < 90)
    hump = free * np.exp(-(((table.age - 25) / 35) ** 2))
    residual *= free
    v = np.linalg.eigh((residual.T * weight) @ residual + 0.25 * np.outer(hump, hump))[1][:, -1]
    v = np.maximum(v * np.sign(v @ hump), 0.03 * hump)  # adult mortality must rise with k
    level, slope, curve = coefficients
    centre = h.mean()
    return LogQuad(sex, level - slope * centre + curve * centre**2, slope - 2 * curve * centre, curve, v)
