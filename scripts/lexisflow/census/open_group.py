"""Spreading an open age group like a stable population, as DemoTools' OPAG does."""

import numpy as np

from lexisflow.core.ages import Array

GROWTH_RATES = np.linspace(-0.02, 0.05, 701)


def stable_weights(lived: Array, growth: Array | float) -> Array:
    """The stable population (..., age) of a life table's person-years `lived` by single age, the last open."""
    r, last = np.asarray(growth)[..., None], len(lived) - 1
    weights = lived * np.exp(-r * (np.arange(last + 1) + 0.5))
    # The open group is what is left of those who have entered it year after year.
    total = lived[-1] + lived[-2] + 1e-300
    weights[..., -1:] = (
        lived[-1] * lived[-2] * np.exp(-r * (last - 1)) / np.maximum(total * np.exp(r) - lived[-1], 1e-3 * total)
    )
    return weights


def fitting_growth(single: Array, lived: Array, open_age: int) -> float:
    """The growth rate whose stable population best divides the twenty ages below `open_age` between their decades."""
    ages = slice(open_age - 20, open_age)
    stable = stable_weights(lived, GROWTH_RATES)[:, ages]
    observed = single[ages][:10].sum() / max(single[ages].sum(), 1e-300)
    shares = stable[:, :10].sum(axis=1) / np.maximum(stable.sum(axis=1), 1e-300)
    return float(np.interp(observed, shares, GROWTH_RATES))


def spread_stably(single: Array, lived: Array, open_age: int) -> Array:
    """Counts at the ages of `lived`, with all those from `open_age` up shared out anew."""
    weights = stable_weights(lived, fitting_growth(single, lived, open_age))[open_age:] + 1e-300
    return np.append(single[:open_age], single[open_age:].sum() * weights / weights.sum())
