"""What birth registers, fertility surveys and censuses would have seen of a truth."""

import numpy as np
import pandas as pd

from lexisflow.core.ages import FERTILE_AGES, SEXES, Array
from lexisflow.fertility.observations import GROUPS
from lexisflow.fertility.schedules import in_groups
from lexisflow.simulation.rows import slow_error
from lexisflow.simulation.truth import Truth

Generator = np.random.Generator


def _register(truth: Truth, complete: bool, rng: Generator) -> dict[str, pd.DataFrame]:
    """Poisson births by sex and five-year age of mother. An incomplete register starts late and improves."""
    first = 0 if complete else rng.integers(10, 40)
    years, source = truth.years[first : -rng.integers(1, 4)], "simulated registration"
    coverage = (
        np.ones(len(years)) if complete else np.linspace(rng.uniform(0.55, 0.85), rng.uniform(0.85, 0.99), len(years))
    )
    births = in_groups(truth.result.births[years - truth.years[0]][..., FERTILE_AGES]) * coverage[:, None, None]
    rows = pd.MultiIndex.from_product([years, SEXES, GROUPS], names=["year", "sex", "age_start"]).to_frame(index=False)
    stated = coverage + (1 - coverage) * slow_error(years, 0.3, rng)
    return {
        "births": rows.assign(age_span=5, births=rng.poisson(births).ravel(), source=source),
        "birth_completeness": pd.DataFrame(
            {"year": years, "completeness": stated.clip(0.05).round(3), "source": source}
        ),
    }


def _surveys(truth: Truth, surveys: Array, censuses: Array, rng: Generator) -> dict[str, pd.DataFrame]:
    """Birth histories give three periods by age, the nearest too low. Censuses give a TFR from recent births."""
    rates, ratios, biases = [], [], rng.normal([-0.01, -0.08], [0.03, 0.08])
    true = in_groups(truth.components.asfr[:, FERTILE_AGES]) / 5
    for year in surveys:
        source, quality = f"simulated survey {year}", rng.normal(0, 0.02)
        for lag, shift in ((2, -0.03), (7, 0.03), (12, 0.0)):
            t = year - lag - truth.years[0]
            se = np.sqrt(true[t, 1:-1] / 6000)
            seen = np.abs(true[t, 1:-1] * np.exp(biases[0] + quality + shift) + rng.normal(0, se))
            rates += [
                (year - lag + 0.5, age, 5, *pair, "dhs", "direct", source)
                for age, *pair in zip(GROUPS[1:-1], seen, se, strict=True)
            ]
        srb = truth.components.srb[year - 2 - truth.years[0]] * np.exp(rng.normal(0, 0.025))
        ratios.append((year - 1.5, srb, 8000, "dhs", source))
    for year in censuses:
        tfr = 5 * true[year - truth.years[0]].sum() * np.exp(biases[1] + rng.normal(0, 0.05))
        rates.append((year + 0.5, np.nan, np.nan, tfr, np.nan, "census", "direct", f"simulated census {year}"))
    columns = ["date", "age_start", "age_span", "rate", "se", "source_type", "method", "source"]
    return {
        "fertility_observations": pd.DataFrame(rates, columns=columns),
        "sex_ratios": pd.DataFrame(ratios, columns=["date", "srb", "births", "source_type", "source"]),
    }


def fertility_sources(truth: Truth, situation: str, census_years: Array, rng: Generator) -> dict[str, pd.DataFrame]:
    """One country's tables of births, fertility and sex ratios, in one of the four data situations."""
    if situation == "registration":
        return _register(truth, True, rng)
    surveys = (
        np.arange(1975 + rng.integers(12), 2023, 6) if situation != "sparse" else np.array([rng.integers(1995, 2020)])
    )
    register = _register(truth, False, rng) if situation == "surveys" and rng.random() < 0.5 else {}
    return _surveys(truth, surveys, census_years, rng) | register
