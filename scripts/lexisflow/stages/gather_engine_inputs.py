"""What the engines need of a country besides its observations: covariates, rates by age, and its own life tables."""

import numpy as np
from scipy.special import logit

from lexisflow.core.ages import AGES, SEXES, Array, sum_groups
from lexisflow.core.life_table import life_table
from lexisflow.engines.places import CHILD_GROUPS, INFANT_GROUPS, STARTS, WHOLE_STARTS, WIDTHS
from lexisflow.engines.relational import BOUNDS
from lexisflow.measures.health import standardised_rate
from lexisflow.mortality.crises import CrisisTables
from lexisflow.mortality.hiv import hiv_series, peak_prevalence
from lexisflow.mortality.indicators import hazard_of, probability_of, safe_logit
from lexisflow.mortality.registered import Registered, rows_by
from lexisflow.mortality.smoothing import moving_sum
from lexisflow.stages.development import development
from lexisflow.stages.fit_standards import untreated_by_sex
from lexisflow.stages.given_series import covariate
from lexisflow.stages.job import Job
from lexisflow.stages.model_tables import by_sex
from lexisflow.stages.registered_years import registered_years

EARLY_MONTHS = 0.65  # the share of post-neonatal deaths before six months, which is assumed
TABLE_DEATHS, EVERY = 5000, 3  # the deaths from which a table serves others; the years between historical ones
MOST_UNTREATED, MOST_COVID = 0.005, 0.02  # in a table without HIV and without crises


def _in_groups(single: Array) -> Array:
    """Sums in the engines' groups, with nothing in the infants'."""
    return np.pad(sum_groups(single, WHOLE_STARTS), [(0, 0), (0, 0), (INFANT_GROUPS, 0)])


def _children(job: Job, mx: Array) -> dict[str, Array]:
    rows, seen = job.read("child"), job.read("child_observations")
    names = ("q_early_neonatal", "q_late_neonatal", "q_post_neonatal", "q_1_to_4")
    early, late, post, rest = (hazard_of(by_sex(rows, name)) for name in names)
    second = mx[..., 1] / mx[..., 1:5].sum(axis=-1)
    hazards = [early, late, EARLY_MONTHS * post, (1 - EARLY_MONTHS) * post, second * rest, (1 - second) * rest]
    q5, sd, basis = by_sex(rows, "q5"), by_sex(rows, "log_sd")[:, 0], rows.basis.to_numpy()[: len(job.years)]
    seen = seen[seen.used & (seen.indicator == "5q0") & (seen.observed_sex == "both")]
    data = np.stack([job.years + 0.5, logit(q5.mean(axis=1)), sd / (1 - q5.mean(axis=1))])
    if (basis == "observations").any() and len(seen):
        own = np.stack(
            [seen.date, logit(seen.q_adjusted), np.hypot(seen.se_logit, np.where(seen.reference, 0.02, 0.1))]
        )
        data = np.hstack([data[:, basis != "observations"], own])
    return {"q5": q5, "child_sd": sd, "child": data, "child_mx": np.stack(hazards, axis=-1) / WIDTHS[:CHILD_GROUPS]}


def _surveyed(job: Job) -> Array:
    rows = job.read("surveys").query("observed_sex != 'both' and reason == '' and value > 0 and se > 0")
    rows = rows[rows.indicator.isin(["q", "mx"]) & (rows.age_start >= 5) & (rows.age_span == 5)]
    rows = rows[
        (rows.date >= job.years[0]) & (rows.date < job.years[-1] + 1) & ~rows.source.isin(job.setting("exclude_source"))
    ]
    rate = np.where(rows.indicator == "q", hazard_of(rows.value.to_numpy()) / 5, rows.value)
    return np.stack(
        [rows.date, rows.observed_sex == SEXES[1], np.searchsorted(STARTS, rows.age_start), rate, rows.se / rows.value]
    )


def _own_tables(job: Job, data: Registered, deaths: Array, mx: Array, usable: Array) -> Array:
    """Rows of the year, whether the table may serve others, and its logits. Few deaths are pooled over years."""
    total = deaths.sum(axis=(1, 2))
    if not usable.any():
        return np.zeros((0, 2 + len(SEXES) * (len(BOUNDS) - 1)))
    window = 2 * int(np.clip(TABLE_DEATHS / 2 / (np.median(total) + 1), 0, 7)) + 1
    found, due = (
        moving_sum(sum_groups(x, BOUNDS)[usable, :, :-1], data.at[usable], window) for x in (deaths, mx * data.exposure)
    )
    hazard = sum_groups(hazard_of(life_table(mx[usable], SEXES).qx), BOUNDS)[..., :-1] * (found + 1) / (due + 1)
    ends = np.array([min(one.starts[-1] for one in pair) for pair in data.series])
    ends = np.minimum(ends, np.where(data.vetted, 100, 85))[usable]
    logits = np.where(BOUNDS[1:] <= np.maximum(ends, 75)[:, None, None], safe_logit(probability_of(hazard)), np.nan)
    universal = (data.complete & (total >= TABLE_DEATHS))[usable]
    return np.column_stack([job.years[data.at[usable]], universal, logits.reshape(len(logits), -1)])


def _historical_tables(job: Job) -> list[Array]:
    """Those of before the first year, which alone show high mortality."""
    rows, found = job.read("life_tables"), []
    rows = rows[
        (rows.year < job.years[0]) & (rows.year % EVERY == 0) & ~rows.source.isin(job.setting("exclude_source"))
    ]
    tables = rows_by(rows, ["year", "source", "sex"], ["age_start", "qx"])
    for year, source in sorted({key[:2] for key in tables}):
        pair = [tables.get((year, source, sex), np.zeros((0, 2))) for sex in SEXES]
        if all(np.isin(BOUNDS[:-4], table[:, 0]).all() for table in pair):
            hazard = [np.add.reduceat(hazard_of(t[:, 1]), np.searchsorted(t[:, 0], BOUNDS[:-4]))[:-1] for t in pair]
            if (np.array(hazard) > 0).all():
                logits = np.pad(safe_logit(probability_of(np.array(hazard))), [(0, 0), (0, 4)], constant_values=np.nan)
                found.append(np.append([year, 1], logits))
    return found


def run(job: Job) -> None:
    (mx, crisis), (population,) = job.cubes("previous", "mx", "crisis_mx"), job.cubes("denominators", "population")
    hiv = job.read("hiv")
    totals, by_age = (job.read(name).query("type == 'covid19'") for name in ("crises", "crises_by_age"))
    covid = np.maximum(CrisisTables(totals, job.read("patterns"), by_age).in_years(job.years).rates(population), 0)
    other = np.maximum(crisis - covid, 0)
    data = registered_years(job, population, mx, crisis)
    data = data.subset(
        ((other * population).sum(axis=(1, 2)) / population.sum(axis=(1, 2)))[data.at]
        < job.config.inclusion.crisis_rate
    )
    deaths, exposure = np.zeros((2, *mx.shape))
    exposure[data.at] = data.exposure
    deaths[data.at] = data.split(np.maximum(mx + crisis, mx / 2)[data.at])
    deaths = np.maximum(deaths - other * exposure, deaths / 2)
    epidemic = np.zeros((len(job.years), len(SEXES), 2))
    if peak_prevalence(hiv, job.years) >= job.config.mortality.hiv_prevalence:
        epidemic = np.array([hiv_series(hiv, sex, job.years) for sex in SEXES]).transpose(2, 0, 1)
    measures, children = development(job.read("covariates"), job.years, job.inputs["fertility"][0]), _children(job, mx)
    covariates = np.stack(
        [logit(measures["sdi"].clip(0.01, 0.99)), np.log(measures["ldi"]), measures["schooling"]], axis=1
    )
    if missing := [name for name in ("sdi", "ldi", "schooling") if np.isnan(measures[name]).any()]:
        job.note(
            "choice",
            f"The GBD engines take {', '.join(missing)} from child mortality, since `covariates` does not give them",
        )
    pattern = _in_groups(mx * population) / (_in_groups(population) + 1e-300)
    pattern[..., :CHILD_GROUPS] = children["child_mx"]
    normal, toll = (standardised_rate(rates * population, population, rates).mean(axis=1) for rates in (mx, covid))
    rate, untreated = np.log1p(toll / normal), untreated_by_sex(hiv, job.years)[..., 1]
    usable = ((untreated.max(axis=1) < MOST_UNTREATED) & (rate < MOST_COVID))[data.at]
    arrays = {
        "years": job.years,
        "covariates": covariates,
        "island": np.nan_to_num(covariate(job.read("covariates"), "island", job.years)),
        "epidemic": epidemic,
        "untreated": untreated,
        "covid": rate,
        "deaths": _in_groups(deaths),
        "exposure": _in_groups(exposure * (AGES > 0)),
        "pattern": pattern,
        "surveyed": _surveyed(job),
        "tables": np.vstack([_own_tables(job, data, deaths[data.at], mx[data.at], usable), *_historical_tables(job)]),
        "vetted": np.isin(np.arange(len(job.years)), data.at[data.vetted]),
    }
    job.write_arrays("inputs", arrays | children)
