"""The Lee-Carter model for few and unevenly spaced dates (Li, Lee and Tuljapurkar 2004): ln mx = a + b k."""

from dataclasses import dataclass

from lexisflow.core.ages import Array


@dataclass(frozen=True)
class LeeCarter:
    """`a` and `b` are shaped (..., age), and `k` (date, ...). `b` sums to 1 over age."""

    dates: Array
    a: Array
    b: Array
    k: Array

    def log_rates(self, k: Array) -> Array:
        return self.a + self.b * k[..., None]


def fit_lee_carter(dates: Array, log_mx: Array) -> LeeCarter:
    """From log rates (date, ..., age): k is their summed deviation."""
    a = log_mx.mean(axis=0)
    deviation = log_mx - a
    k = deviation.sum(axis=-1)
    return LeeCarter(dates, a, (k[..., None] * deviation).sum(axis=0) / ((k**2).sum(axis=0)[..., None] + 1e-30), k)
