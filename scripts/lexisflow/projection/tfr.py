"""Total fertility: the transition (phase II) and what follows it (phase III), after Alkema and others (2011)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.inference.mcmc import sample_unit
from lexisflow.inference.pooling import Generator, Hierarchy, Pooled, Prior, draw_units
from lexisflow.projection.likelihoods import LEAST_SD, fertility_decline, recovery_likelihood, transition_likelihood

PEAK_WITHIN, LOWEST_PEAK, UNSEEN_PEAK = 0.53, 5.0, (5.5, 8.8)
EARLY_BEFORE, LOWEST_TFR = 1975, 0.5
TRANSITION = {
    name: Pooled(Prior(mean, sd), shape=1, rate=sd**2)
    for name, mean, sd in [
        ("pace", -1.5, 0.6),
        ("end", 0.3, 0.8),
        ("onset", -1, 1),
        ("middle", 0.5, 1),
        ("slowing", 1.5, 1),
    ]
}
TRANSITION_NOISE = {
    "memory": Prior(0.5, low=0, high=0.9),
    "sd": Prior(0.1, low=0.0045, high=0.6),
    "sd_fall_above": Prior(0.02, low=0, high=0.2),
    "sd_fall_below": Prior(0.02, low=0, high=0.2),
    "sd_peak": Prior(5, low=3.5, high=6.5),
    "early_factor": Prior(1.3, low=0.8, high=2),
}
RECOVERY = {
    "level": Pooled(Prior(1.7, low=0, high=2.1), low=0, highest_sd=0.318),
    "persistence": Pooled(Prior(0.9, low=0, high=1), low=0, high=0.9999, highest_sd=0.289),
}


def transition_start(tfr: Array) -> int | None:
    """The last local peak near the highest value; none if the transition had begun before the series."""
    padded = np.concatenate([[-np.inf], tfr, [-np.inf]])
    peak = np.flatnonzero((tfr >= padded[:-2]) & (tfr >= padded[2:]) & (tfr > tfr.max() - PEAK_WITHIN))[-1]
    return int(peak) if tfr[peak] >= LOWEST_PEAK else None


def recovery_start(tfr: Array) -> Array:
    """For series (..., year): the middle of the second of the first three rising five-year means, all below 2.

    It is the series' length where there are none.
    """
    length = tfr.shape[-1]
    firsts = np.arange(0, length, 5)
    means = np.add.reduceat(tfr, firsts, axis=-1) / np.diff([*firsts, length])
    rising = (means[..., 1:-1] > means[..., :-2]) & (means[..., 2:] > means[..., 1:-1]) & (means[..., 2:] < 2)
    start = 5 * np.argmax(np.concatenate([rising, np.ones((*rising.shape[:-1], 1), bool)], axis=-1), axis=-1) + 7
    return np.where(rising.any(axis=-1) & (start < length - 5), start, length)


def transition_model(series: Sequence[Array], first_year: int, drawn: Array | None = None) -> Hierarchy:
    """Phase II of these countries. For one country, `drawn` (chain, year) gives each chain its own past."""
    parts, bounds = [], []
    for tfr in series:
        peak, values = transition_start(tfr), tfr[None] if drawn is None else drawn
        at = np.arange(peak or 0, min(int(recovery_start(tfr)), len(tfr) - 1))
        early = np.broadcast_to(first_year + at < EARLY_BEFORE, (len(values), len(at)))
        parts.append(np.stack([values[:, at], np.diff(values)[:, at], early], axis=1))
        bounds.append([UNSEEN_PEAK if peak is None else (tfr[peak], tfr[peak])])
    data, starts = np.ascontiguousarray(np.concatenate(parts, axis=-1)), np.cumsum([0, *(p.shape[-1] for p in parts)])

    def likelihood(units: Array, shared: Array) -> Array:
        return transition_likelihood(np.ascontiguousarray(units), np.ascontiguousarray(shared), data, starts)

    return Hierarchy(
        TRANSITION, TRANSITION_NOISE, likelihood, np.array(bounds, dtype=float), only_differences=(2, 3, 4)
    )


def recovery_model(series: Sequence[Array]) -> Hierarchy:
    """Phase III, from the years of each country that are in it."""
    pairs = [np.stack([tfr[:-1], tfr[1:]])[:, int(recovery_start(tfr)) :] for tfr in series]
    sums = np.array([[len(a), a.sum(), b.sum(), a @ a, a @ b, b @ b] for a, b in pairs])

    def likelihood(units: Array, shared: Array) -> Array:
        return recovery_likelihood(np.ascontiguousarray(units), np.ascontiguousarray(shared), sums)

    return Hierarchy(RECOVERY, {"sd": Prior(0.1, low=0, high=0.5)}, likelihood, np.zeros((len(series), 0, 2)))


def project_tfr(
    tfr: Array, first_year: int, drawn: Array, worlds: tuple[Array, Array], errors: tuple[Array, Array], rng: Generator
) -> tuple[Array, float]:
    """Trajectories (trajectory, year), and the drift of the country's chains.

    `drawn` are draws of the past `tfr`, and `worlds` as many of the world's vectors of phases II and III, which the
    trajectories take in turn. `errors` are standard normals (year, trajectory) for TFRs below 5, and for those above.
    """
    recovery, recovered = recovery_model([tfr]), recovery_start(tfr) < len(tfr)
    each = np.arange(errors[0].shape[1]) % len(drawn)
    mean, _, late_sd = (part[each] for part in recovery.split(worlds[1]))
    if recovered:
        late, drift = sample_unit(recovery, worlds[1], recovery.bounds(), rng)
        level, persistence = late[each].T
        transition = transition_model([tfr], first_year)
        units = draw_units(transition, worlds[0], transition.bounds(), rng)[each, 0]
    else:
        (level, persistence), transition = mean[:, 0].T, transition_model([tfr], first_year, drawn)
        units, drift = sample_unit(transition, worlds[0], transition.bounds(), rng)
        units = units[each]
    memory, sd, above, below, peak, _ = transition.split(worlds[0])[2][each].T
    now, before = drawn[each, -1], drawn[each, -2]
    error, end = now - before + fertility_decline(before, units), 1 + 1.5 * expit(units[:, 1])
    is_late, lowest, paths = np.full(len(now), recovered), np.minimum(now, before), []
    for low, high in zip(*errors, strict=True):
        is_late |= (lowest <= end) & (now > before)
        noise = np.where(now < 5, low, high)
        sigma = np.maximum(sd - above * np.maximum(now - peak, 0) - below * np.maximum(peak - now, 0), LEAST_SD)
        expected = np.where(
            is_late, level + persistence * (now - level), now - fertility_decline(now, units) + memory * error
        )
        after, ceiling = expected + noise * np.where(is_late, late_sd[:, 0], sigma), np.maximum(units[:, 5], now)
        # Reflecting at the limits, in place of drawing again, keeps the errors shared between countries.
        after = LOWEST_TFR + np.abs(np.where(is_late, after, ceiling - np.abs(ceiling - after)) - LOWEST_TFR)
        error, before, now, lowest = after - expected + memory * error, now, after, np.minimum(lowest, after)
        paths.append(now)
    return np.array(paths).T, drift
