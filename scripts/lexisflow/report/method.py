"""In a few words, what a country's mortality rests on."""

from dataclasses import dataclass

import pandas as pd

OBSERVATION_COLUMNS = ["country", "indicator", "date", "source_type", "used"]
ADULT_COLUMNS = ["country", "indicator", "basis", "hiv_model"]


@dataclass(frozen=True)
class Method:
    """`latest_data` is the year of the last observation in use, and `share_on_data` that of the years near one."""

    name: str = "Supplied rates"
    latest_data: int | None = None
    share_on_data: float | None = None


def describe(observations: pd.DataFrame, adult: pd.DataFrame) -> Method:
    """From one country's `observations` and `adult_mortality`."""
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
    name = f"Log-quadratic{' + HIV' if adult.hiv_model.any() else ''}: {sources}"
    return Method(name, int(used.date.max()) if len(used) else None, float((adult.basis == "data").mean()))
