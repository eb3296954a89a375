"""Take each of a country's censuses through the protocol, and set aside those that cannot be reconciled."""

import numpy as np
import pandas as pd

from lexisflow.census.counts import INCOMPLETE, Census, choose_censuses
from lexisflow.census.enumeration import Place, net_errors
from lexisflow.census.protocol import Adjusted, Rates, adjust
from lexisflow.census.screening import irreconcilable
from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import RADIX, life_table
from lexisflow.migration.benchmarks import REGISTER_SD
from lexisflow.stages.fit_census_errors import places, stored_error_model
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_asfr
from lexisflow.tables.store import read_arrays

EARLIEST = 10  # years before the first from which a census can still give the base
LARGE_ERROR = 0.05
CHILDREN_DOUBT = 0.5  # the SD of the children who are added, as a share of them
PARTIAL_CONCEPTS = ("partial", "residents_only", "citizens_only", "nationals_only")
SUMMARY = {"date": float, "source": "str", "concept": "str", "counted": float, "adjusted": float, "net_error": float}
SUMMARY |= {"error_basis": "str", "own_sd": float, "shared_sd": float, "smoothing": "str", "grade": "str"}
SUMMARY |= dict.fromkeys(["whipple", "myers", "bachi", "age_ratio", "sex_ratio", "joint"], float)
SUMMARY |= {"single_ages": bool, "used": bool, "reason": "str"}
STEPS = {"sex": "str", "date": float, "step": "str", "age_start": int, "age_span": int, "population": float}


def _named(job: Job, setting: str, censuses: list[Census]) -> Array:
    """The censuses whose years a setting names."""
    years, named = np.array([int(census.date) for census in censuses]), list(map(int, job.setting(setting)))
    for year in sorted(set(named) - set(years)):
        job.note("fallback", f"The settings table has {setting} {year}, but there is no census of that year")
    return np.isin(years, named)


def _reasons(job: Job, censuses: list[Census], totals: Array, rates: Rates, mx: Array) -> list[str]:
    """Why each adjusted census is not used, if it is not."""
    dates, years = np.array([census.date for census in censuses]), job.years
    reasons, forced = np.full(len(dates), "", dtype=object), _named(job, "use_census", censuses)
    reasons[_named(job, "exclude_census", censuses)] = "it is excluded in the settings table"
    reasons[(dates < years[0] - EARLIEST) | (dates > years[-1] + 1)] = "outside the years of the estimates"
    people, sure = rates.population.sum(axis=(1, 2)), forced.copy()

    def set_aside(i: int, why: str) -> None:
        reasons[i] = why
        job.note("fallback", f"The census of {int(dates[i])} is set aside: {why}. The settings table can overrule this")

    for i in np.flatnonzero((reasons == "") & ~forced).tolist():
        if censuses[i].coverage == 1 and censuses[i].concept in PARTIAL_CONCEPTS:
            set_aside(i, "it counts only part of the population, and has no coverage")
    if rates.independent:
        gaps, compared = totals / np.interp(dates, years + 0.5, people) - 1, (reasons == "") & (dates >= years[0])
        far = compared & (np.abs(gaps) > job.config.censuses.max_departure)
        sure |= compared & ~far
        if far.sum() > max(compared.sum() / 2, 1):
            job.note("fallback", "Most censuses are far from the previous revision, and are believed instead of it")
        else:
            for i in np.flatnonzero(far & ~forced).tolist():
                set_aside(i, f"its total is {gaps[i]:+.0%} from the previous revision's")
    at = np.flatnonzero((reasons == "") & (dates >= years[0]))
    natural = ((rates.asfr * rates.population[:, 0]).sum(axis=1) - (mx * rates.population).sum(axis=(1, 2))) / people
    trusted = sure[at] | np.array([censuses[i].is_register for i in at], dtype=bool)
    if not trusted.all():
        for i, gap in irreconcilable(dates[at], totals[at], years, natural, trusted).items():
            set_aside(at[i], f"its total is {gap:+.0%} from what the other censuses imply")
    return list(reasons)


def _step_rows(censuses: list[Census], adjusted: list[Adjusted]) -> pd.DataFrame:
    parts = [
        (sex, census.date, step, starts, np.append(np.diff(starts), -1), counts[s])
        for census, one in zip(censuses, adjusted, strict=True)
        for step, (starts, counts) in one.steps.items()
        for s, sex in enumerate(SEXES)
    ]
    lengths = [len(part[-1]) for part in parts]
    labels = [np.repeat([part[i] for part in parts], lengths) for i in range(3)]
    values = [np.concatenate([np.zeros(0), *(part[i] for part in parts)]) for i in range(3, 6)]
    return pd.DataFrame(dict(zip(STEPS, [*labels, *values], strict=True))).astype(STEPS)


def _schooling(place: Place, dates: Array) -> Array:
    """Where it is not known, what is usual at that child mortality."""
    q5, schooling = (np.interp(dates, place.years + 0.5, column) for column in place.covariates.T[:2])
    return np.where(np.isnan(schooling), 6.5 - 2.5 * (q5 - np.log(0.05)), schooling)


def run(job: Job) -> None:
    offered, (place,) = choose_censuses(job.read("censuses")), places(job)
    censuses = [census for census in offered if not census.reason]
    dates = np.array([census.date for census in censuses])
    mx, crisis, population = job.cubes("previous", "mx", "crisis_mx", "population")
    lived, srb = life_table(mx + crisis, SEXES).nLx / RADIX, job.read("sex_ratio").srb.to_numpy()
    rates = Rates(job.years, lived, read_asfr(job.inputs["fertility"][0]), srb, population, job.params["has_previous"])
    errors, schooling = (
        net_errors(place, stored_error_model(read_arrays(job.inputs["model"][0])), dates),
        _schooling(place, dates),
    )
    rows, adjusted = [], []
    for i, census in enumerate(censuses):
        error, own, shared = errors.error[i], errors.own_sd[i], errors.shared_sd[i]
        basis = "survey" if errors.surveyed[i] else "model"
        gap = census.total / census.coverage / np.interp(census.date, job.years + 0.5, population.sum(axis=(1, 2))) - 1
        if done := basis == "survey" and rates.independent and abs(error) > max(LARGE_ERROR, 3 * abs(gap)):
            job.note(
                "choice",
                f"The census of {int(census.date)} agrees with the previous revision though its survey found an error "
                f"of {error:+.0%}, so its counts are taken to be adjusted already",
            )
        if census.is_register or census.concept == "adjusted" or done:
            error, own, shared, basis = 0, REGISTER_SD if census.is_register else own / 2, 0, "none"
        if job.years[0] - EARLIEST <= census.date < job.years[0]:
            job.note(
                "choice", f"The census of {int(census.date)} is before the first year, whose rates are used for it"
            )
        adjusted.append(one := adjust(census, error, rates, schooling[i], job.choice("census_smoothing")))
        shared = np.hypot(shared, CHILDREN_DOUBT * (one.benchmark.sum() / one.steps["open_group"][1].sum() - 1))
        row = {
            "adjusted": one.benchmark.sum(),
            "net_error": error,
            "error_basis": basis,
            "own_sd": own,
            "shared_sd": shared,
        }
        single = one.steps["smoothing"][0].size > 50 and one.smoothing == "none"
        rows.append(row | {"smoothing": one.smoothing, "grade": one.grade, "single_ages": single} | one.scores)
    reasons = _reasons(job, censuses, np.array([row["adjusted"] for row in rows]), rates, mx + crisis)
    rows = [row | {"reason": reason} for row, reason in zip(rows, reasons, strict=True)]
    others = [census for census in offered if census.reason]
    for census in others:
        rows.append({"reason": census.reason, "single_ages": False})
        if census.reason == INCOMPLETE and not (np.abs(dates - census.date) < 1).any():
            job.note("fallback", f"The census of {int(census.date)} is not used: {INCOMPLETE}")
    for row, census in zip(rows, [*censuses, *others], strict=True):
        row |= {
            "date": census.date,
            "source": census.source,
            "concept": census.concept,
            "counted": census.total,
            "used": not row["reason"],
        }
    job.write_by_sex("steps", _step_rows(censuses, adjusted))
    job.write_both(
        "summary", pd.DataFrame(rows, columns=list(SUMMARY)).astype(SUMMARY).sort_values("date", kind="stable")
    )
