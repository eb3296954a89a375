"""Stylised covariates, disability and deaths from HIV, to go with a truth."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, abridged_starts
from lexisflow.core.life_table import life_table
from lexisflow.mortality.hiv import hiv_series
from lexisflow.mortality.svd_comp import PEAK_RATE, hiv_age_pattern, untreated_prevalence
from lexisflow.simulation.rows import by_sex_and_age, slow_error
from lexisflow.simulation.truth import Truth

STARTS = abridged_starts(85)
MOST_HIV = 0.7  # of the true deaths at any age


def burden(truth: Truth, hiv: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Income and schooling go loosely with child mortality, and disability rises with age and mortality."""
    years, level = truth.years, np.log(life_table(truth.baseline, SEXES).q(0, 5).mean(axis=1) / 0.05)
    values = {"gdp_per_capita": np.exp(8.9 - 0.9 * level + slow_error(years, 0.5, rng)).round()}
    values["schooling"] = np.clip(6 - 2.6 * level + slow_error(years, 1.3, rng), 0.2, 16).round(2)
    tables = {"covariates": pd.DataFrame({"year": years, **values}).melt("year", var_name="name")}
    at, mx = np.arange(len(years) - 31, len(years), 10), truth.baseline[..., STARTS]
    disability = np.minimum(0.02 + 0.0022 * STARTS + 0.3 * np.sqrt(mx[at]), 0.6).round(4)
    tables["disability"] = by_sex_and_age("year", years[at], STARTS, "rate", disability)
    if (hiv.prevalence > 0.01).any():
        lagged = np.stack([untreated_prevalence(*hiv_series(hiv, sex, years))[:, 1] for sex in SEXES], axis=1)
        rates = PEAK_RATE * lagged[..., None] * np.stack([hiv_age_pattern(sex)[STARTS + 2] for sex in SEXES])
        tables["hiv_deaths"] = by_sex_and_age(
            "year", years[30:], STARTS, "rate", np.minimum(rates, MOST_HIV * mx)[30:].round(6)
        )
    return tables
