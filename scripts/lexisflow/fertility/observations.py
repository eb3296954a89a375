"""Observations of fertility and of the sex ratio at birth, from published rates and from registered births."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexisflow.core.age_groups import OPEN_END, resolve_ages
from lexisflow.core.ages import FERTILE_AGES, SEXES, Array
from lexisflow.mortality.completeness import half_width
from lexisflow.mortality.series import EXCLUDED_SOURCE, MOST_UNKNOWN, source_rank

GROUPS = FERTILE_AGES[::5]
REPORT = ["date", "source", "source_type", "method"]
COLUMNS = [*REPORT, "indicator", "age_start", "age_span", "value", "se_log", "report_tfr", "reason"]
TYPES = dict.fromkeys(COLUMNS, "float64") | dict.fromkeys([*REPORT[1:], "indicator", "reason"], "str")
LEAST_COMPLETENESS, COMPLETE_FROM = 0.6, 0.98
# Where completeness is not stated, registration that is this near to the previous revision counts as complete.
AGREEMENT, AGREEMENT_YEARS = 0.03, 3
MOST_DEPARTURE = 0.5  # in logs, from the previous revision


def _table(rows: Sequence[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=COLUMNS).astype(TYPES)


def _by_age(
    report: tuple, start: Array, span: Array, rate: Array, se: Array, reason: str, has_tfr: bool
) -> list[tuple]:
    """One report's rates: as given, in five-year groups, and as a TFR if they cover ages 15-49."""
    ages = (start[:, None] <= FERTILE_AGES) & (start[:, None] + span[:, None] > FERTILE_AGES)
    finest = np.where(ages, span[:, None], np.inf)
    ages &= (finest == finest.min(axis=0)) & (np.cumsum(finest == finest.min(axis=0), axis=0) == 1)
    single, known = rate @ ages, ages.sum(axis=0)
    tfr = single.sum() if known[5:40].all() else np.nan
    rows = []
    if np.isfinite(tfr) and not has_tfr:
        error = np.sqrt(((se * ages.sum(axis=1)) ** 2).sum()) / max(tfr, 1e-9)
        rows.append((*report, "tfr", np.nan, np.nan, tfr, error, tfr, reason))
    fitting = (start // 5 == (start + span - 1) // 5) & ages.any(axis=1)
    for g, first in enumerate(GROUPS):
        share = (ages * fitting[:, None])[:, 5 * g : 5 * g + 5].sum(axis=1) / 5
        if np.isclose(share.sum(), 1):
            value, error = share @ rate, np.sqrt(((share * se)[share > 0] ** 2).sum())
            rows.append((*report, "asfr", first, 5, value, error / max(value, 1e-9), tfr, reason))
    for i in np.flatnonzero((span == 1) | ~fitting):
        why = reason or ("" if fitting[i] else "its ages are not within one five-year group")
        rows.append(
            (
                *report,
                "single_age" if span[i] == 1 else "asfr",
                start[i],
                span[i],
                rate[i],
                se[i] / max(rate[i], 1e-9),
                tfr,
                why,
            )
        )
    return rows


def from_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """From the table `fertility_observations`."""
    reason = np.where(rates.duplicated(), "an exact duplicate of another row", "")
    rates = rates.assign(reason=reason, age_span=rates.age_span.mask(rates.age_span < 0, 5))
    totals = rates[rates.age_start.isna()]
    parts = [totals.assign(indicator="tfr", value=totals.rate, se_log=totals.se / totals.rate, report_tfr=totals.rate)]
    stated, rows = set(totals[REPORT].itertuples(index=False, name=None)), []
    for key, group in rates[rates.age_start.notna()].groupby([*REPORT, "reason"]):
        start, span, rate, se = group[["age_start", "age_span", "rate", "se"]].to_numpy(float).T
        rows += _by_age(key[:-1], start, span, rate, se, key[-1], key[:-1] in stated)
    return pd.concat([parts[0][COLUMNS].astype(TYPES), _table(rows)], ignore_index=True)


def from_births(
    births: pd.DataFrame, years: Array, women: Array, pattern: Array, priority: Sequence[str]
) -> pd.DataFrame:
    """From the table `births`, over `women` (year, age). Births without ages give a TFR under the age `pattern`."""
    rows: list[tuple] = []
    chosen: dict[int, str] = {}
    for (year, source), group in sorted(
        births.groupby(["year", "source"]), key=lambda g: source_rank(g[0][1], priority)
    ):
        report, t = (year + 0.5, source, "crvs", "direct"), np.clip(year - years[0], 0, len(years) - 1)
        reason = f"another series was chosen: {chosen[year]} has priority" if year in chosen else ""
        values, sex = group[["age_start", "age_span", "births"]].to_numpy(float), group.sex.fillna("both").to_numpy(str)
        parts = {name: values[sex == name] for name in set(sex)}
        groups = {name: resolve_ages(*part.T) for name, part in parts.items()}
        totals = {name: groups[name].count.sum() or parts[name][:, 2].sum() for name in parts}
        if all(totals.get(name) for name in SEXES):
            girls, boys = (totals[name] for name in SEXES)
            rows.append((*report, "srb", np.nan, np.nan, boys / girls, np.sqrt(1 / girls + 1 / boys), np.nan, reason))
        used = ["both"] if "both" in parts else list(SEXES)
        total = sum(totals.get(name, np.nan) for name in used)
        if np.isnan(total):
            rows.append((*report, "tfr", *[np.nan] * 5, "births are given for one sex only"))
            continue
        chosen.setdefault(year, source)
        first = groups[used[0]]
        alike = all(np.array_equal(groups[name].start, first.start) for name in used)
        by_age = alike and first.covers(15, 45) and first.unknown_share <= MOST_UNKNOWN
        tfr = total / max(pattern[t] @ women[t], 1e-9)
        if by_age:
            start = first.start.clip(FERTILE_AGES[0], FERTILE_AGES[-1])
            end = np.where(first.end == OPEN_END, start + 5, first.end).clip(start + 1, FERTILE_AGES[-1] + 1)
            count, exposed = sum(groups[name].count for name in used), np.cumsum(np.append(0, women[t] + 1e-9))
            exposure = exposed[end] - exposed[start]
            tfr = (count / exposure) @ (end - start)
            rows += _by_age(report, start, end - start, count / exposure, np.sqrt(count + 0.5) / exposure, reason, True)
        rows.append((*report, "tfr", np.nan, np.nan, tfr, (total + 0.5) ** -0.5, tfr, reason))
    return _table(rows)


def from_sex_ratios(ratios: pd.DataFrame) -> pd.DataFrame:
    """From the table `sex_ratios`. Without a standard error, the number of births gives one."""
    se = (ratios.se / ratios.srb).fillna(2 / np.sqrt(ratios.births))
    reason = np.where(ratios.duplicated(), "an exact duplicate of another row", "")
    rows = ratios.assign(indicator="srb", method="direct", value=ratios.srb, se_log=se, reason=reason)
    return rows.reindex(columns=COLUMNS).astype(TYPES)


def select(
    rows: pd.DataFrame,
    years: Array,
    stated: Array | None,
    previous: Array,
    excluded: Sequence[str],
    trusted: Sequence[str] = (),
) -> pd.DataFrame:
    """Correct registration for its `stated` completeness, and mark each row used or not, and unbiased or not.

    `previous` is the previous revision's TFR by year, missing if there is none. `trusted` sources are unbiased.
    """
    dates, middles = rows.date.to_numpy(), years + 0.5
    is_tfr, rate = (rows.indicator == "tfr").to_numpy(), (rows.indicator != "srb").to_numpy()
    registered = (rows.source_type == "crvs").to_numpy() & (rows.method == "direct").to_numpy() & rate
    earlier, z = np.interp(dates, middles, previous), np.where(registered, 1.0, np.nan)
    unbiased, doubt = registered.copy(), np.zeros(len(rows))
    if stated is not None:
        z *= np.interp(dates, middles, stated)
        doubt = np.nan_to_num(half_width(z) / z / np.sqrt(3))
        z[z >= COMPLETE_FROM] = 1
        unbiased = z == 1
    elif np.isfinite(previous).all() and (totals := registered & is_tfr & (rows.value > 0).to_numpy()).any():
        ratios, distance = rows.value.to_numpy()[totals] / earlier[totals], np.abs(dates[:, None] - dates[totals])
        near = distance <= np.maximum(distance.min(axis=1, keepdims=True), AGREEMENT_YEARS)
        unbiased &= np.abs(np.nanmedian(np.where(near, ratios, np.nan), axis=1) - 1) <= AGREEMENT
    scale = 1 / np.maximum(np.nan_to_num(z, nan=1), 0.01)
    value, reason = rows.value.to_numpy() * scale, rows.reason.to_numpy(object, copy=True)
    far = np.abs(np.log(np.maximum(value, 1e-9) / earlier)) > MOST_DEPARTURE + 3 * rows.se_log.fillna(0).to_numpy()
    for where, why in [
        (rows.source.isin(excluded).to_numpy(), EXCLUDED_SOURCE),
        ((dates < years[0]) | (dates >= years[-1] + 1), "outside the years of the estimates"),
        (z < LEAST_COMPLETENESS, f"registration is under {LEAST_COMPLETENESS:.0%} complete"),
        ((value <= 0) & (rows.indicator != "single_age").to_numpy(), "the rate is 0"),
        ((value >= 0.6) & rate & ~is_tfr, "over 0.6 births a woman in a year"),
        (far & is_tfr, "implausibly far from the previous revision"),
    ]:
        reason[(reason == "") & where] = why
    return rows[COLUMNS].assign(
        value_given=rows.value,
        value=value,
        report_tfr=rows.report_tfr * scale,
        completeness=z,
        se_shared=np.hypot(np.nan_to_num(rows.get("se_shared", 0.0)), doubt),
        unbiased=unbiased | rows.source.isin(trusted),
        previous_tfr=earlier,
        used=reason == "",
        reason=pd.array(reason, dtype="str"),
    )
