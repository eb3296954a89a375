"""The empirical route (WPP 2024 methodology, I.C.1): a country's own rates by age, carried to the years it lacks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.old_age import join_at, kannisto
from lexisflow.core.series import interpolation_matrix
from lexisflow.mortality.crises import remove_crises
from lexisflow.mortality.indicators import hazard_of
from lexisflow.mortality.lee_carter import fit_lee_carter
from lexisflow.mortality.model_route import Targets
from lexisflow.mortality.registered import Registered
from lexisflow.mortality.smoothing import age_period, moving_sum, topals

TOPALS_YEARS = 15  # pooled for each year's fit
# Years over which the country's departure from the model falls to 1 / e: that of its age pattern, and of its levels.
PATTERN_MEMORY, LEVEL_MEMORY = 30, 5
HORIZON = (3, 20)  # Lee-Carter reaches half as many years as it was fitted to, within these bounds
QUIET = 0.01  # crisis deaths, as a share of all, below which a year can stand for normal times


@dataclass(frozen=True)
class Observed:
    """For the registered years: crisis-free `mx` (year, sex, age), and in `direct` ones the crises' own `excess`."""

    mx: Array
    excess: Array
    direct: Array


def is_direct(data: Registered, smoothing: str) -> Array:
    """The years that are taken as they were registered, crises and all."""
    return data.complete & (smoothing == "none")


def _smoothed(data: Registered, model: Array, standard: Array, smoothing: str) -> Array:
    """Steps c and h. The ratio to the `standard`, which has crises, is smoothed and put on the crisis-free `model`."""
    exposure = data.exposure
    if smoothing == "age_period":
        deaths = data.split(standard)
        fits = [age_period(deaths[:, s], exposure[:, s], standard[:, s], data.at) for s in range(len(SEXES))]
        ratio = np.stack(fits, axis=1) / standard
    elif smoothing == "topals":
        deaths, expected = (
            moving_sum(values, data.at, TOPALS_YEARS).reshape(-1, len(AGES))
            for values in (data.split(standard), exposure * standard)
        )
        ratio = topals(deaths, expected, np.ones_like(expected)).reshape(standard.shape)
    else:
        window, exposure = 3 if smoothing == "none" else int(smoothing[-1]), exposure + 1e-9
        deaths = data.graduate(standard) * exposure
        ratio = moving_sum(deaths, data.at, window) / moving_sum(standard * exposure, data.at, window)
    mx = model * ratio
    return join_at(mx, kannisto(mx, np.arange(80, 100), coherent=True)[0], 100)


def observed_rates(data: Registered, model: Array, crisis: Array, targets: Targets, smoothing: str) -> Observed:
    """Steps a to d, h and i. `model` and `crisis` rates (year, sex, age) and the `targets` are for all years.

    Direct years are only made consistent with child mortality, and not even that if they are vetted. The others give
    the age pattern, and take their levels from the estimates.
    """
    model, crisis, targets = model[data.at], crisis[data.at], targets.at(data.at)
    standard, direct = np.maximum(model + crisis, model / 2), is_direct(data, smoothing)
    mx, excess = model.copy(), np.zeros_like(model)
    if direct.any():
        own = data.subset(direct)
        raw, toll = own.as_observed(own.graduate(standard[direct])), crisis[direct]
        quiet = np.abs((toll * own.exposure).sum(axis=(1, 2))) <= QUIET * (raw * own.exposure).sum(axis=(1, 2))
        free = remove_crises(raw.reshape(len(raw), -1), toll.reshape(len(raw), -1), own.at + 0.5, quiet)
        mx[direct] = np.where(quiet[:, None, None], np.maximum(raw - toll, raw / 2), free.reshape(raw.shape))
        excess[direct] = raw - mx[direct]
    if (unvetted := direct & ~data.vetted).any():
        mx[unvetted] = replace(targets, q45=None, q60=None).at(unvetted).match(mx[unvetted])
    if (rest := ~direct).any():
        mx[rest] = targets.at(rest).match(_smoothed(data.subset(rest), model[rest], standard[rest], smoothing))
    return Observed(mx, excess, direct)


def _across_ages(values: Array) -> Array:
    """Smoothed from age 1."""
    return np.concatenate([values[..., :1], gaussian_filter1d(values[..., 1:], 2, axis=-1, mode="nearest")], axis=-1)


def fill_years(at: Array, mx: Array, model: Array, targets: Targets) -> tuple[Array, Array]:
    """Steps e and f: rates for all years from those (year, sex, age) of the years `at`, and Lee-Carter's weights.

    Lee-Carter's k follows the level of the `model`, and so the estimates. With distance from the data it gives way to
    the model itself, times the country's fading ratio to it. Both start from the nearest years, so there is no seam.
    """
    years = np.arange(len(model))
    distance = np.abs(years[:, None] - at).min(axis=1)
    nearby = np.exp(-(((at[:, None] - at) / 2) ** 2))
    carry = interpolation_matrix(at, years) @ (nearby / nearby.sum(axis=1, keepdims=True))
    own, standard = np.log(mx), np.log(model)

    def carried(values: Array, memory: float = np.inf) -> Array:
        return (np.tensordot(carry, values, 1).T * np.exp(-distance / memory)).T

    fit = fit_lee_carter(at, own)
    b = _across_ages(np.maximum(fit.b, 0)) + 1e-12
    fit = replace(fit, b=b / b.sum(axis=-1, keepdims=True))
    level = standard.sum(axis=-1)
    lee_carter = fit.log_rates(level + carried(fit.k - level[at])) + carried(own - fit.log_rates(fit.k))
    weight = np.exp(-((distance / np.clip(len(at) / 2, *HORIZON)) ** 2))
    share = weight[:, None, None]
    ratio = share * (lee_carter - standard) + (1 - share) * carried(own - standard[at], PATTERN_MEMORY)

    def joined(wanted: Array | None, found: Array) -> Array | None:
        if wanted is None:
            return None
        ratio = np.exp(carried(np.log(hazard_of(found) / hazard_of(wanted[at])), LEVEL_MEMORY))
        return np.minimum(1 - (1 - wanted) ** ratio, 0.99)

    found = vars(Targets.of(mx))
    q1, q5, q45, q60 = (joined(getattr(targets, name), found[name]) for name in ("q1", "q5", "q45", "q60"))
    q1 = None if q1 is None or q5 is None else np.minimum(q1, 0.98 * q5)
    filled = Targets(q1, q5, q45, q60).match(model * np.exp(_across_ages(ratio)))
    filled[at] = mx
    return filled, weight
