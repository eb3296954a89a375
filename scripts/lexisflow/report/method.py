"""In a few words, what a country's mortality rests on."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisflow.core.series import year_ranges

OBSERVATION_COLUMNS = ["country", "indicator", "date", "source_type", "used"]
ADULT_COLUMNS = ["country", "indicator", "basis"]
ROUTE_COLUMNS = ["country", "route", "model"]
MODEL_NAMES = {
    "logquad": "Log-quadratic",
    "hiv": "HIV model",
    "stgpr": "ST-GPR",
    "onemod": "OneMod",
    "ensemble": "Ensemble",
}


@dataclass(frozen=True)
class Method:
    """`latest_data` is the year of the last observation in use, and `share_on_data` that of the years near one."""

    name: str = "Supplied rates"
    latest_data: int | None = None
    share_on_data: float | None = None


def model_name(model: str) -> str:
    producer, _, family = model.partition("_")
    named = {"cd": "Coale-Demeny", "un": "UN"}.get(producer, producer)
    return MODEL_NAMES.get(model, f"{named} {family.replace('_', ' ').title()}")


def route_spells(routes: pd.DataFrame) -> list[tuple[str, str]]:
    """The years of each way in which a country's life tables were made, and that way in words."""

    def words(row: Any) -> str:
        if row.route == "empirical":
            smoothed = f"smoothed ({row.smoothing.replace('_', ' ')}), at the estimated levels"
            return f"Registered rates, {'as they are, crises included' if row.crises_in_data else smoothed}"
        return "Lee-Carter, from the registered years" if row.route == "lee_carter" else model_name(row.model)

    years = routes.year.groupby([words(row) for row in routes.itertuples()], sort=False)
    return [(year_ranges(of_way), way) for way, of_way in years]


def describe(observations: pd.DataFrame, adult: pd.DataFrame, routes: pd.DataFrame) -> Method:
    """From one country's `observations`, `adult_mortality` and `mortality_routes`."""
    used, adult = (
        observations[observations.used & (observations.indicator == "45q15")],
        adult[adult.indicator == "45q15"],
    )
    types = set(used.source_type)
    kinds = {
        "registration": {"crvs", "srs"},
        "surveys": {"dhs", "survey", "panel", "census"},
        "estimates": {"estimate"},
    }
    sources = ", ".join(name for name, members in kinds.items() if types & members) or "no observations"
    route = "Empirical" if (routes.route == "empirical").any() else model_name(routes.model.iloc[0])
    name = f"{route}: {sources}"
    return Method(name, int(used.date.max()) if len(used) else None, float((adult.basis == "data").mean()))
