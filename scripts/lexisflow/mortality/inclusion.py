"""Which observations the model may use (section II.B.3), in which form, and why not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import (
    INDICATORS,
    Schedule,
    convert,
    hazard_of,
    informed_by,
    probability_of,
    safe_logit,
)
from lexisflow.mortality.series import EXCLUDED_SOURCE

REGISTRATION = ("crvs", "srs")
NEIGHBOURING_YEARS = 5
CRISIS_YEAR = "a crisis year"
TOO_FEW_DEATHS = ("the probability of dying is 0 or 1", "below the lowest plausible value")


@dataclass(frozen=True)
class Criteria:
    """The `inclusion` section of the configuration, where each is explained."""

    min_completeness: float
    min_45q15: float
    min_other_q: float
    max_recall_lag: float
    crisis_rate: float
    retrospective_window: int
    spike: float
    max_departure: float


@dataclass(frozen=True)
class Context:
    """One country and sex by year: crisis-free and crisis hazards, the crude crisis death rate, and 5q0."""

    years: Array
    previous: Schedule
    crises: Schedule
    crisis_rate: Array
    q5: Array
    stand_in: bool = False  # `previous` is only a rough shape, and nothing is judged against its level


def assign_indicators(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each indicator that an observation informs. One that informs none is listed under 45q15, excluded."""
    duplicate = rows.duplicated().to_numpy()
    informed = [informed_by(start, span) for start, span in zip(rows.age_start, rows.age_span, strict=True)]
    reason = np.select(
        [duplicate, (rows.observed_sex == "both").to_numpy(), np.array([not names for names in informed], dtype=bool)],
        ["an exact duplicate of another row", "not by sex", "its ages inform none of the indicators"],
        rows.get("reason", ""),
    )
    rows = rows.assign(
        reason=reason, indicator=pd.Series([names or ["45q15"] for names in informed], rows.index, object)
    )
    return rows.explode("indicator").astype({"indicator": "str", "reason": "str"})


def _crisis_rate(rows: pd.DataFrame, context: Context, window: int) -> Array:
    """In the observation's year; a retrospective one also has the mean over its window, if that is higher."""
    distance = np.abs(np.floor(rows.date.to_numpy())[:, None] - context.years)
    own = (distance == 0) @ context.crisis_rate
    around = (distance <= window // 2) @ context.crisis_rate / (2 * (window // 2) + 1)
    annual = rows.source_type.isin([*REGISTRATION, "estimate"]).to_numpy()
    return np.where(annual, np.abs(own), np.maximum(np.abs(own), np.abs(around)))


def _spikes(rows: pd.DataFrame, candidates: Array, departure: Array, se: Array, limit: float) -> Array:
    """Years of registration that stand out from the median of at least two neighbours, beyond their own noise."""
    spikes, dates = np.zeros(len(rows), dtype=bool), rows.date.to_numpy()
    for indicator in INDICATORS:
        at = np.flatnonzero(candidates & (rows.indicator == indicator).to_numpy())
        for i in at:
            near = at[np.abs(dates[at] - dates[i]) <= NEIGHBOURING_YEARS]
            if len(near) > 2:
                spikes[i] = abs(departure[i] - np.median(departure[near])) > limit + 3 * se[i]
    return spikes


def apply_criteria(rows: pd.DataFrame, context: Context, criteria: Criteria, excluded: Sequence[str]) -> pd.DataFrame:
    """Put observations on their indicator's ages, take small crises out of them, and mark them used or not.

    `q` stays as observed, crises included, and `q_crisis_free` is what the model would see. The first reason that
    applies is the one given.
    """
    dates, observed = rows.date.to_numpy(), rows.q.to_numpy()
    start, span = np.array([INDICATORS[name] for name in rows.indicator], dtype=int).reshape(-1, 2).T
    given_start, given_span = rows.age_start.to_numpy(), rows.age_span.to_numpy()
    given_end = np.where(given_span > 0, given_start + given_span, 999)
    given, wanted = (given_start, given_end), (start, start + span)
    q, se, se_conversion = convert(observed, rows.se_logit.to_numpy(), dates, given, wanted, context.previous)

    in_crisis = _crisis_rate(rows, context, criteria.retrospective_window) >= criteria.crisis_rate
    outside = (dates < context.years[0]) | (dates >= context.years[-1] + 1)
    toll = np.where(in_crisis | outside, 0, context.crises.hazard(np.floor(dates) + 0.5, *given))
    # Crisis patterns are rough, and must not be allowed to explain most of an observation away.
    free = np.where(
        toll == 0, observed, probability_of(np.maximum(hazard_of(observed) - toll, hazard_of(observed) / 2))
    )
    q_free = convert(free, se, dates, given, wanted, context.previous)[0]
    q_previous = probability_of(context.previous.hazard(dates, *wanted))

    reason = rows.reason.to_numpy(object, copy=True)

    def exclude(where: Any, why: str) -> None:
        reason[(reason == "") & np.asarray(where)] = why

    is_45q15 = (rows.indicator == "45q15").to_numpy()
    exclude(rows.source.isin(excluded), EXCLUDED_SOURCE)
    exclude(outside, "outside the years of the estimates")
    exclude(
        rows.completeness < criteria.min_completeness, f"registration is under {criteria.min_completeness:.0%} complete"
    )
    exclude((observed == 0) | (observed == 1), TOO_FEW_DEATHS[0])
    exclude(q < np.where(is_45q15, criteria.min_45q15, criteria.min_other_q), TOO_FEW_DEATHS[1])
    exclude(rows.recall_lag > criteria.max_recall_lag, f"recalled over more than {criteria.max_recall_lag:g} years")
    exclude(in_crisis, CRISIS_YEAR)
    registered = (rows.source_type == "crvs").to_numpy()
    departure = safe_logit(q_free) - safe_logit(q_previous)
    noise = np.sqrt(np.maximum(se**2 - rows.se_completeness.to_numpy() ** 2, 0))
    # Surveys and censuses get more room, because their bias is yet to be taken out.
    room = np.inf if context.stand_in else criteria.max_departure * np.where(registered, 1, 1.5)
    exclude(np.abs(departure) > room + 3 * noise, "implausibly far from the previous revision")
    exclude(
        _spikes(rows, registered & (reason == ""), departure, noise, criteria.spike),
        "stands out from the neighbouring years",
    )
    # Other modellers' estimates copy complete registration, and their agreement would pass for precision.
    years = pd.MultiIndex.from_arrays([rows.indicator, np.floor(dates)])
    complete = registered & (reason == "") & (rows.completeness == 1).to_numpy()
    exclude(
        (rows.source_type == "estimate") & years.isin(years[complete]),
        "an estimate of a year with complete registration",
    )
    return rows.assign(
        q=q,
        q_crisis_free=q_free,
        q_previous=np.nan if context.stand_in else q_previous,
        q5=np.interp(dates, context.years + 0.5, context.q5),
        se_sampling=se,
        se_conversion=se_conversion,
        used=reason == "",
        reason=pd.array(reason, dtype="str"),
    ).drop(columns="se_logit")
