"""Crisis-free 1q0 and 5q0 by sex, for every year, from estimates that cover some years and mostly both sexes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.mortality.crises import remove_crises
from lexisflow.mortality.indicators import hazard_of, probability_of
from lexisflow.mortality.previous import Previous

BIRTH_SHARES = np.array([1, 1.05]) / 2.05
FADE_YEARS = 15
HIGHEST_INFANT_SHARE = 0.98


@dataclass(frozen=True)
class ChildMortality:
    """`q1` and `q5` (year, sex); the years whose 5q0 is a given estimate; those whose 1q0 had to be lowered."""

    q1: Array
    q5: Array
    estimated: Array
    infant_capped: Array


def splice(known: Array, base: Array) -> Array:
    """`known` where it has values; elsewhere `base` times their ratio, interpolated within and fading beyond them."""
    at, years = np.flatnonzero(~np.isnan(known)), np.arange(len(base))
    if not len(at):
        return base
    beyond = np.abs(years - np.clip(years, at[0], at[-1]))
    return base * np.exp(np.interp(years, at, np.log(known[at] / base[at])) * np.exp(-beyond / FADE_YEARS))


def _crisis_free(q: Array, crisis_hazard: Array) -> Array:
    at, free = np.flatnonzero(~np.isnan(q)), q.copy()
    hazard, toll = hazard_of(q[at]), crisis_hazard[at]
    free[at] = probability_of(
        remove_crises(hazard[:, None], toll[:, None], at.astype(float), np.abs(toll) < 0.02 * hazard)
    )[:, 0]
    return free


def child_mortality(
    estimates: pd.DataFrame, indicators: pd.DataFrame, previous: Previous, years: Array, crisis_free: bool = False
) -> ChildMortality:
    """Levels come from `child_mortality`, else the previous revision's annual indicators, else its life tables.

    The ratio of boys to girls comes from the same three in the same order. Competing sources give their median.
    The `estimates` hold crises unless they are `crisis_free`.
    """
    table = life_table(previous.mx, SEXES)
    earlier = indicators[indicators.indicator.isin(["1q0", "5q0"])]
    given = estimates.groupby(["age_span", "sex", "year"]).q.median().to_dict()
    spans = np.where(earlier.indicator == "1q0", 1, 5).tolist()
    layers = [
        dict(zip(zip(spans, earlier.sex.tolist(), earlier.year.tolist(), strict=True), earlier.value, strict=True)),
        given,
    ]

    def annual(layer: dict[tuple, float], span: int) -> tuple[Array, Array]:
        girls, boys, both = np.array(
            [[layer.get((span, sex, year), np.nan) for year in years.tolist()] for sex in (*SEXES, "both")]
        )
        both = np.where(np.isnan(both), np.stack([girls, boys], axis=1) @ BIRTH_SHARES, both)
        toll = previous.crisis_mx[..., :span].sum(axis=-1) @ BIRTH_SHARES
        return both if crisis_free and layer is given else _crisis_free(both, toll), boys / girls

    level = {span: table.q(0, span) @ BIRTH_SHARES for span in (1, 5)}
    ratio = {span: table.q(0, span)[:, 1] / table.q(0, span)[:, 0] for span in (1, 5)}
    for layer in layers:
        (both1, ratio1), (both5, ratio5) = annual(layer, 1), annual(layer, 5)
        level5, sexes5 = splice(both5, level[5]), splice(ratio5, ratio[5])
        # Where only 5q0 is known, 1q0 moves with it.
        level = {1: splice(both1, level[1] * level5 / level[5]), 5: level5}
        ratio = {1: splice(ratio1, ratio[1] * sexes5 / ratio[5]), 5: sexes5}
    relative = {span: np.stack([np.ones(len(years)), ratio[span]], axis=1) for span in (1, 5)}
    q1, q5 = (np.minimum(relative[n] * (level[n] / (relative[n] @ BIRTH_SHARES))[:, None], 0.95) for n in (1, 5))
    ceiling = HIGHEST_INFANT_SHARE * q5
    return ChildMortality(np.minimum(q1, ceiling), q5, ~np.isnan(both5), (q1 > ceiling).any(axis=1))


def child_error(estimates: pd.DataFrame, years: Array, estimated: Array, previous_sd: float) -> Array:
    """The SD of log 5q0 by year: from 90% bounds like UN IGME's, growing beyond them to the previous revision's."""
    rows = estimates[(estimates.age_span == 5) & (estimates.lower > 0) & (estimates.upper > estimates.lower)]
    sd = (np.log(rows.upper / rows.lower) / (2 * 1.645)).groupby(rows.year).median()
    own = np.interp(years, sd.index, sd) if len(sd) else np.full(len(years), previous_sd / 2)
    distance = np.abs(years[:, None] - years[estimated]).min(axis=1, initial=999)
    return own + np.maximum(previous_sd - own, 0) * -np.expm1(-distance / FADE_YEARS)
