"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others 2021)."""

import numpy as np
from scipy.special import ndtri

from lexisflow.core.ages import Array


def _normalised(draws: Array) -> Array:
    """Chains (chain, draw) cut in halves, with each value replaced by the normal score of its rank."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    ordered = np.sort(split, axis=None)
    ranks = (np.searchsorted(ordered, split, "left") + np.searchsorted(ordered, split, "right") + 1) / 2
    return ndtri((ranks - 0.375) / (split.size + 0.25))


def _variances(scores: Array) -> tuple[float, float]:
    within = scores.var(axis=1, ddof=1).mean() + 1e-300
    return within, within * (1 - 1 / scores.shape[1]) + scores.mean(axis=1).var(ddof=1)


def r_hat(draws: Array) -> float:
    """The worse of that of the draws (chain, draw) and that of their distances from the median."""
    pairs = (_variances(_normalised(values)) for values in (draws, np.abs(draws - np.median(draws))))
    return max(float(np.sqrt(total / within)) for within, total in pairs)


def effective_size(draws: Array) -> float:
    """The autocorrelations are summed in pairs for as long as those are positive and falling (Geyer 1992)."""
    scores = _normalised(draws)
    length, (within, total) = scores.shape[1], _variances(scores)
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(power)[:, :length].mean(axis=0) / length) / total
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(scores.size / max(2 * np.minimum.accumulate(pairs).clip(0).sum() - 1, 1 / np.log10(scores.size)))
