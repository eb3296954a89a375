"""The Lee-Carter model for few and unevenly spaced dates (Li, Lee and Tuljapurkar 2004): ln mx = a + b k."""

from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array


@dataclass(frozen=True)
class LeeCarter:
    """`a` and `b` are shaped (..., age), and `k` (date, ...). `b` sums to 1 over age."""

    dates: Array
    a: Array
    b: Array
    k: Array

    def drift(self, at: Array) -> Array:
        """k (date, ...) on the straight line through its first and last values."""
        share = (at - self.dates[0]) / (self.dates[-1] - self.dates[0])
        return self.k[0] + np.multiply.outer(share, self.k[-1] - self.k[0])

    def log_rates(self, k: Array) -> Array:
        return self.a + self.b * k[..., None]


def fit_lee_carter(dates: Array, log_mx: Array, svd: bool = False) -> LeeCarter:
    """From log rates (date, ..., age): k is their summed deviation, or with `svd` the first singular vector."""
    a = log_mx.mean(axis=0)
    deviation = log_mx - a
    if svd:
        u, d, v = np.linalg.svd(np.moveaxis(deviation, 0, -2), full_matrices=False)
        total = v[..., 0, :].sum(axis=-1, keepdims=True)
        return LeeCarter(dates, a, v[..., 0, :] / total, np.moveaxis(u[..., 0] * d[..., :1] * total, -1, 0))
    k = deviation.sum(axis=-1)
    return LeeCarter(dates, a, (k[..., None] * deviation).sum(axis=0) / ((k**2).sum(axis=0)[..., None] + 1e-30), k)
