"""Hiding observations of 45q15, and each engine's predictions of them from the rest.

The previous revision has seen the hidden data. So there is no anchor, and a place with anything hidden takes no part
in the bias regression, gets the world's biases, and loses other modellers' estimates.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.series import interpolation_matrix, random_stream
from lexisflow.engines.onemod import SCALE, SURVEY_SD, drawn_rates, indicator_logits
from lexisflow.engines.onemod import World as OneMod
from lexisflow.engines.places import Place
from lexisflow.engines.stgpr import World as Stgpr
from lexisflow.engines.stgpr import kinds
from lexisflow.mortality.adult import Country, fit_country, fit_world
from lexisflow.mortality.bias import adjusted, fit_world_bias
from lexisflow.mortality.indicators import safe_logit
from lexisflow.mortality.observations import NOISE_TYPES, Observations, noise_kinds

DRAWS = 200
Places = Mapping[str, Place]
# For a place's code, a sex and some observations: the mean and SD of logit 45q15 by year, and the rows' further noise.
Predictor = Callable[[str, int, pd.DataFrame], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Settings:
    """Those of the sections `validation`, `previous` and `mortality` that the fits need."""

    seed: int
    share: float
    last_years: int
    folds: int
    error_sd: float
    error_range: float
    hiv_start: int
    pool_country_sds: bool


def hidden_years(fold: str, code: str, place: Place, settings: Settings) -> Array:
    """For the fold `random`, `last_years` or `countries_N`."""
    rng, rows = random_stream(settings.seed, "held out", fold.partition("_")[0], code), place.observations
    if fold == "random":
        return rng.random(len(place.years)) < settings.share
    if fold == "last_years":
        return place.years > rows.date[rows.source_type != "estimate"].max() - 0.5 - settings.last_years
    return np.full(len(place.years), rng.integers(settings.folds) == int(fold.partition("_")[2]))


def split(places: Places, hidden: Mapping[str, Array], error_sd: float) -> tuple[dict[str, Place], pd.DataFrame]:
    """From places with `selected_observations`: the same without their `hidden` years, and the hidden rows of 45q15."""
    rows = pd.concat([place.observations for place in places.values()], ignore_index=True)
    first = next(iter(places.values())).years[0]
    out = np.array(
        [hidden[code][int(date) - first] for code, date in zip(rows.country, rows.date, strict=True)], dtype=bool
    )
    touched = rows.country.isin([code for code, years in hidden.items() if years.any()])
    rows = rows.assign(q_previous=rows.q_previous.mask(touched), hidden=out)[
        ~(touched & (rows.source_type == "estimate"))
    ]
    parts = [rows[:0]]
    for _, of_kind in rows[rows.indicator != "35q15"].groupby(["sex", "indicator"]):
        world = fit_world_bias(of_kind[~of_kind.hidden])
        parts += [adjusted(own, world, error_sd) for _, own in of_kind.groupby("country")]
    rows = pd.concat(parts[1:] or parts)
    kept, seen = {}, rows[~rows.hidden]
    for code, place in places.items():
        shown, dates = ~hidden[code], (place.surveyed[0] - first).astype(int)
        counts = {name: getattr(place, name) * shown[:, None, None] for name in ("deaths", "exposure")}
        kept[code] = replace(
            place, observations=seen[seen.country == code], surveyed=place.surveyed[:, shown[dates]], **counts
        )
    return kept, rows[rows.hidden & (rows.indicator == "45q15")]


def wpp(places: Places, settings: Settings) -> Predictor:
    def country(place: Place, s: int) -> Country:
        seen = Observations.from_table(place.seen(SEXES[s], "45q15"), settings.error_range)
        hiv = (place.epidemic[:, s, 0], place.epidemic[:, s, 1]) if place.epidemic.any() else None
        return Country(place.region, place.years, place.q5.mean(axis=1), seen, hiv)

    worlds = [
        fit_world(
            [country(place, s) for place in places.values()],
            sex,
            "45q15",
            settings.hiv_start,
            settings.pool_country_sds,
        )
        for s, sex in enumerate(SEXES)
    ]

    def predict(code: str, s: int, rows: pd.DataFrame) -> tuple[Array, Array, Array]:
        fit = fit_country(own := country(places[code], s), worlds[s]).posterior
        mean, sds = fit.weights @ fit.means, (worlds[s].general if own.hiv is None else worlds[s].hiv).sds
        variance = fit.weights @ (np.diagonal(fit.covariances, axis1=1, axis2=2) + (fit.means - mean) ** 2)
        return mean, np.sqrt(variance), np.array([sds[f"noise/{NOISE_TYPES[kind]}"] for kind in noise_kinds(rows)])

    return predict


def space_time(places: Places, settings: Settings) -> Predictor:
    world, known = Stgpr.fit(places), {}

    def predict(code: str, s: int, rows: pd.DataFrame) -> tuple[Array, Array, Array]:
        if code not in known:
            known[code] = world.levels(code, places[code])
        adult = known[code].adults[s]
        return adult.mean, np.sqrt(np.diag(adult.covariance)), world.adults[s].non_sampling(kinds(rows))

    return predict


def one_model(places: Places, settings: Settings) -> Predictor:
    world = OneMod.fit(places)

    def predict(code: str, s: int, rows: pd.DataFrame) -> tuple[Array, Array, Array]:
        fit, rng = world.fitted(places[code], s), random_stream(settings.seed, "held out", code, SEXES[s])
        draws = indicator_logits(drawn_rates(fit, places[code], s, DRAWS, rng)[0])[..., 0]
        mean = indicator_logits(SCALE * expit(fit.logits))[:, 0]
        return mean, draws.std(axis=0), SURVEY_SD * (rows.source_type != "crvs").to_numpy()

    return predict


def naive(places: Places, settings: Settings) -> Predictor:
    """The place's nearest observation, with the errors of a random walk; without any, its region's mean then."""
    rows = pd.concat(
        [place.seen(sex, "45q15").assign(region=place.region) for place in places.values() for sex in SEXES]
    )
    rows = rows.assign(y=safe_logit(rows.q_adjusted.to_numpy(float))).sort_values("date")
    steps = rows.groupby(["country", "sex"])[["y", "date"]].diff(5).query("date > 0")
    step = np.nan_to_num(1.4826 * (steps.y / np.sqrt(steps.date)).abs().median(), nan=0.03)

    def predict(code: str, s: int, hidden: pd.DataFrame) -> tuple[Array, Array, Array]:
        place, of_sex = places[code], rows[rows.sex == SEXES[s]]
        pools = of_sex[of_sex.country == code], of_sex[of_sex.region == place.region], of_sex
        pool = next((pool for pool in pools if len(pool)), pd.DataFrame({"date": [0.0], "y": -1.5, "se_logit": 0.0}))
        distance, y = np.abs(place.years[:, None] + 0.5 - pool.date.to_numpy()), pool.y.to_numpy()
        if pool is pools[0]:
            at = distance.argmin(axis=1)
            return (
                y[at],
                np.hypot(step * np.sqrt(distance.min(axis=1)), pool.se_logit.to_numpy()[at]),
                np.zeros(len(hidden)),
            )
        near = distance <= distance.min(axis=1, keepdims=True) + 5
        mean = near @ y / near.sum(axis=1)
        return (
            mean,
            np.sqrt(((near * (y - mean[:, None]) ** 2).sum(axis=1) + 0.25) / near.sum(axis=1)),
            np.zeros(len(hidden)),
        )

    return predict


PREDICTORS = {"wpp": wpp, "stgpr": space_time, "onemod": one_model, "naive": naive}


def predictions(places: Places, hidden: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The hidden rows' logit `y`, and each engine's mean and its predictive SD, as `NAME` and `NAME_sd`."""
    hidden = hidden.reset_index(drop=True)
    found = {f"{name}{part}": np.zeros(len(hidden)) for name in PREDICTORS for part in ("", "_sd")}
    for name, fit in PREDICTORS.items() if len(hidden) else ():
        predict = fit(places, settings)
        for (code, sex), rows in hidden.groupby(["country", "sex"]):
            mean, sd, noise = predict(code, SEXES.index(sex), rows)
            sampling = interpolation_matrix(places[code].years + 0.5, rows.date.to_numpy())
            found[name][rows.index] = sampling @ mean
            found[f"{name}_sd"][rows.index] = np.linalg.norm([sampling @ sd, noise, rows.se_logit], axis=0)
    registered, epidemic = hidden.source_type == "crvs", [places[code].epidemic.any() for code in hidden.country]
    names = ["complete registration", "incomplete registration", "surveys, with HIV"]
    situation = np.select(
        [registered & (hidden.completeness == 1), registered, np.array(epidemic, bool)], names, "surveys"
    )
    y = safe_logit(hidden.q_adjusted.to_numpy(float)) if len(hidden) else np.zeros(0)
    return (
        hidden[["country", "sex", "date", "source"]]
        .astype(dict.fromkeys(["country", "sex", "source"], "str"))
        .assign(situation=pd.array(situation, "str"), y=y, **found)
    )
