"""A country's true demography, built from any tables in the layout of `previous/`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import AGES, SEXES, Array
from lexisflow.core.ccmpp import Projection
from lexisflow.core.components import Components
from lexisflow.fertility.schedules import at_all_ages, pattern_shares
from lexisflow.migration.patterns import distribute
from lexisflow.mortality.crises import CrisisTables, add_crises
from lexisflow.mortality.previous import prepare_previous, single_age_population

# Published rates are smooth, but real ones move by about this much from year to year.
ANNUAL_SD = 0.015
_NO_FAMILIES = pd.DataFrame(columns=["family", "direction", "sex", "age_start", "age_span", "share"])


@dataclass(frozen=True)
class Truth:
    """Rates (year, sex, age) without and with crises, and the population that results."""

    years: Array
    baseline: Array
    mx: Array
    components: Components
    result: Projection


def build_truth(
    tables: Mapping[str, pd.DataFrame], patterns: pd.DataFrame, years: Array, rng: np.random.Generator
) -> Truth:
    """From one country's `previous/*` and `crises`. No part of the adult mortality model is involved."""
    crises = CrisisTables(tables["crises"], patterns)
    smooth = prepare_previous(
        tables["previous/mortality"], single_age_population(tables["previous/population"]), crises, years
    )
    shocks = ANNUAL_SD * (
        0.8 * rng.normal(size=(len(years), 1, 1)) + 0.6 * rng.normal(size=(len(years), len(SEXES), 1))
    )
    baseline = smooth.mx * np.exp(shocks * (AGES >= 5))

    def indicator(name: str) -> Array:
        rows = tables["previous/indicators"].query(f"indicator == '{name}' and sex == 'both'").sort_values("year")
        return np.interp(years, rows.year, rows.value)

    asfr = at_all_ages(pattern_shares(tables["previous/fertility_pattern"], years + 0.5)) * indicator("tfr")[:, None]
    migration = distribute(indicator("net_migration"), "family", _NO_FAMILIES, smooth.population)
    components = Components(smooth.population[0], asfr, indicator("srb"), migration)
    mx, _ = add_crises(baseline, crises.in_years(years), lambda rates: components.project(rates).exposure)
    return Truth(years, baseline, mx, components, components.project(mx))
