"""What a projection says of a place: bounds from its trajectories, its peak, and what its growth is due to."""

from collections.abc import Mapping

import numpy as np

from lexisflow.core.ages import Array, sum_groups
from lexisflow.core.aggregation import Estimates, age_structure, indicators, median_age
from lexisflow.core.intervals import BOUNDS, bounds
from lexisflow.projection.scenarios import DECOMPOSITION
from lexisflow.projection.trajectories import STARTS

Figures = dict[str, Array]
# Scenarios other than the medium one have these indicators alone: the first by sex, the others for both together.
BY_SEX = ("population", "e0")
TOGETHER = (
    "births",
    "deaths",
    "net_migration",
    "tfr",
    "median_age",
    "cbr",
    "cdr",
    "child_dependency",
    "old_age_dependency",
)


def scenario_figures(scenarios: Mapping[str, Estimates]) -> dict[str, Figures]:
    """The indicators by variant. The medium one also has the decomposition of its growth from the base."""
    whole = {name: indicators(estimates, estimates.life_tables()) for name, estimates in scenarios.items()}
    totals = {name: figures["population"][:, 2] for name, figures in whole.items()}
    parts = {part: totals[first] - totals[second] for part, (first, second) in DECOMPOSITION.items()}
    parts["momentum"] = totals["momentum"] - totals["momentum"][0]
    return {
        name: {key: figures[key] for key in BY_SEX}
        | {key: figures[key].T[2] if figures[key].ndim == 2 else figures[key] for key in TOGETHER}
        for name, figures in whole.items()
    } | {"medium": whole["medium"] | {f"growth_from_{part}": values for part, values in parts.items()}}


def _median_of_groups(groups: Array) -> Array:
    return np.interp(median_age(groups), np.arange(len(STARTS) + 1), [*STARTS, 95])


def trajectory_draws(kept: Array, total: Array, medium: Array) -> Figures:
    """Draws (1 January, ..., trajectory) from the `kept` groups of `Paths.run` and the `total` (trajectory, 1 January).

    The median age within wide groups is corrected by the error that they give for the `medium` population.
    """
    groups, women, people = kept[..., :-1], kept[..., -1].T, medium.sum(axis=1)
    correction = median_age(people) - _median_of_groups(sum_groups(people, STARTS))
    draws = {name: values.T for name, values in age_structure(groups, STARTS).items()}
    draws["median_age"] = (_median_of_groups(groups) + correction).T
    return draws | {"population": np.stack([women, total.T - women, total.T], axis=1)}


def variant_bounds(draws: Figures, medium: Figures) -> dict[str, Figures]:
    """By variant, for draws of both sexes together, or of the first two or all three of `ALL_SEXES`."""
    limits = {}
    for name, values in draws.items():
        centre = medium[name]
        if centre.ndim == 2:
            centre = centre[:, 2] if values.ndim == 2 else centre[:, : values.shape[1]]
        limits[name] = bounds(values, centre)
    return {variant: {name: limits[name][variant] for name in limits} for variant in BOUNDS}


def peak(past: Array, total: Array, first_year: int) -> dict[str, float]:
    """The chance that the population is at its highest before the last year, and when and how high if so.

    `past` are the estimates from `first_year` to the base, which are scaled to each trajectory's own base.
    """
    whole = np.hstack([past[:-1] * total[:, :1] / max(past[-1], 1e-9), total])
    at = whole.argmax(axis=1)
    peaked, found = at < whole.shape[1] - 1, {}
    for name, values in (("year", first_year + at), ("population", whole.max(axis=1))):
        for bound, share in ({"median": 0.5} | BOUNDS).items():
            found[f"{name}_{bound}"] = (
                float(np.quantile(values[peaked], share, method="nearest")) if peaked.any() else np.nan
            )
    return {"probability": float(peaked.mean()), **found}
