"""The world's side of the four models: what each is fitted to, its chains, and the defaults for few countries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.inference.diagnostics import effective_size, r_hat
from lexisflow.inference.mcmc import sample_world
from lexisflow.inference.pooling import Generator, Hierarchy
from lexisflow.projection.life_expectancy import History, fit_gap, gain_model
from lexisflow.projection.migration_rates import NAMES, sample_rates_world, world_extremes
from lexisflow.projection.tfr import recovery_model, recovery_start, transition_model, transition_start

MODELS = ("fertility_transition", "fertility_recovery", "life_expectancy", "migration")
KEPT_DRAWS = 500
# Phase III costs little more for many chains than for few, and needs them; migration and e0 need few iterations.
RECOVERY_CHAINS, QUICK_SHARE = 16, 0.25
LEAST_RECOVERED = 1 / 3  # of the countries that a fit needs, those that must be in phase III for a fit of that
LEAST_YEARS = 10
HIGHEST_R_HAT, LEAST_ESS = 1.05, 400


@dataclass(frozen=True)
class Past:
    """What the models know of one country. `rates` are those of net migration in its reference period."""

    tfr: Array
    life: History
    rates: Array


@dataclass(frozen=True)
class WorldFit:
    """`draws` (draw, parameter) for the countries' fits, a `summary` by parameter, and `extras` fitted without MCMC."""

    draws: Array
    summary: pd.DataFrame
    extras: Array


def informing(model: str, countries: Sequence[Past]) -> list[Past]:
    """Those with enough of a past for the model."""
    years = {
        "fertility_transition": lambda c: int(recovery_start(c.tfr)) - (transition_start(c.tfr) or 0),
        "fertility_recovery": lambda c: 2 * (len(c.tfr) - int(recovery_start(c.tfr))),
        "life_expectancy": lambda c: len(c.life.steps),
        "migration": lambda c: len(c.rates) * c.rates.any(),
    }[model]
    return [country for country in countries if years(country) >= LEAST_YEARS]


def _hierarchy(model: str, countries: Sequence[Past], first_year: int) -> Hierarchy:
    if model == "life_expectancy":
        return gain_model([c.life for c in countries])
    series = [c.tfr for c in countries]
    return transition_model(series, first_year) if model == "fertility_transition" else recovery_model(series)


def chain_length(model: str, iterations: int) -> int:
    return iterations if model == "fertility_transition" else max(int(QUICK_SHARE * iterations), 40)


def has_failed(summary: pd.DataFrame) -> pd.Series:
    return (summary.r_hat > HIGHEST_R_HAT) | (summary.ess < LEAST_ESS)


def fit_model(
    model: str, countries: Sequence[Past], first_year: int, chains: int, iterations: int, rng: Generator
) -> WorldFit:
    """Each chain has a warm-up of a quarter of its `iterations` before them."""
    extras, iterations = np.zeros(0), chain_length(model, iterations)
    if model == "migration":
        series = [c.rates for c in countries]
        names, extras = NAMES, world_extremes(series).ravel()
        draws = sample_rates_world(series, chains, iterations // 4, iterations, rng)
    else:
        hierarchy = _hierarchy(model, countries, first_year)
        chains *= RECOVERY_CHAINS if model == "fertility_recovery" else 1
        names, draws = hierarchy.names, sample_world(hierarchy, chains, iterations // 4, iterations, rng)
        extras = fit_gap([c.life for c in countries]) if model == "life_expectancy" else extras
    rows = [(one.mean(), one.std(), r_hat(one), effective_size(one)) for one in np.moveaxis(draws, -1, 0)]
    summary = pd.DataFrame(rows, pd.Index(names, name="parameter"), ["mean", "sd", "r_hat", "ess"])
    pooled = draws.reshape(-1, len(names))
    return WorldFit(rng.permutation(pooled[np.linspace(0, len(pooled) - 1, KEPT_DRAWS).astype(int)]), summary, extras)


def default_fit(stored: dict) -> WorldFit:
    """From one model's entry in `resources/default_world.json`: a few draws of a fit to the whole world."""
    draws = np.array(stored["draws"])
    columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "r_hat": np.nan, "ess": np.nan}
    summary = pd.DataFrame(columns, pd.Index(stored["parameters"], name="parameter"))
    return WorldFit(np.resize(draws, (KEPT_DRAWS, draws.shape[1])), summary, np.array(stored["extras"]))
