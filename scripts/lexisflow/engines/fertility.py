"""ST-GPR of fertility by five-year age group (GBD 2019 appendix, 3.3), in logits between 0 and an upper bound."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lexisflow.core.ages import Array
from lexisflow.fertility.by_age import END_SHARES, usual_rates
from lexisflow.fertility.observations import GROUPS
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.space_time import Model, Series, SpaceTime
from lexisflow.inference.units import matern

# Zeta and scale are table G's. Its time weights are beta densities, for which those of mortality stand in.
TABLE = ((0.6, 0.7, 15), (0.7, 0.5, 15), (0.8, 0.4, 15), (0.9, 0.3, 10), (0.99, 0.2, 5))
LEADING, ORDER = 2, (2, 1, 3, 4, 5, 6, 7)  # ages 20-24 come first, and are a covariate of the others
MODELS = {g: Model((0, -0.1, 0, 0) if g == LEADING else (0, 0, 1, 0), TABLE) for g in ORDER}
HIGHEST = 1.6 * usual_rates(np.array(8.0))
KNOT, SOURCE_SD, NOISE_SD, SPLIT_SD = -0.5, 0.1, 0.08, 0.03
SHARED_ERROR = 0.7  # between the errors of two age groups


@dataclass(frozen=True)
class Mothers:
    """A place's used `fertility_observations`, and by year its schooling and its previous shares, missing if none."""

    region: str
    years: Array
    rows: pd.DataFrame
    schooling: Array
    shares: Array

    def _rates(self, g: int) -> pd.DataFrame:
        """The group's own observations, and the totals of reports without ages, split by the shares."""
        rows = self.rows[self.rows.indicator.isin(["tfr", "asfr"])]
        by_age = (rows.indicator == "asfr").groupby([rows.date, rows.source, rows.method]).transform("any").astype(bool)
        totals = rows[~by_age]
        split = totals.value.to_numpy() * np.interp(totals.date, self.years + 0.5, self.shares[:, g]) / 5
        split = np.where(np.isnan(split), usual_rates(totals.value.to_numpy())[:, g], split)
        totals = totals.assign(value=split, se_log=np.hypot(totals.se_log.fillna(0), SPLIT_SD))
        return pd.concat([rows[(rows.indicator == "asfr") & (rows.age_start == GROUPS[g])], totals])

    def series(self, g: int, leading: Array) -> Series:
        """Each source is moved to the reference: complete registration, else birth histories, else all alike."""
        rows = self._rates(g)
        share, dates = np.clip(rows.value.to_numpy() / HIGHEST[g], 1e-4, 0.97), rows.date.to_numpy()
        y, se = logit(share), np.minimum(rows.se_log.fillna(0).to_numpy(), 2) / (1 - share)
        trusted, direct = rows.unbiased.to_numpy(), ((rows.source_type == "dhs") & (rows.method == "direct")).to_numpy()
        reference = next((at for at in (trusted, direct) if at.any()), np.ones(len(y), dtype=bool))
        source = pd.factorize(rows.source + rows.source_type + rows.method)[0]
        bias = SOURCE_SD**2 * (source[:, None] == source) * np.outer(~reference, ~reference)
        noise = np.diag(se**2 + NOISE_SD**2 * ~trusted + 1e-4)
        gain = bias @ np.linalg.inv(bias + noise + 4 + matern(dates, 0.7, 20))
        doubt = rows.se_shared.to_numpy() / (1 - share) + NOISE_SD / 2 * ~trusted
        known = np.diag(se**2) + bias - gain @ bias + np.outer(doubt, doubt) * matern(dates, 1, 15)
        design = np.stack([np.ones(len(leading)), self.schooling - 6, leading, np.maximum(leading - KNOT, 0)], axis=1)
        kind = np.where(trusted, "", rows.source_type.to_numpy(str))
        density = trusted.sum() + 0.5 * len(np.unique(dates[~trusted] // 2))
        return Series(self.region, design, 0 * leading, dates - self.years[0], y - gain @ y, known, kind, density)


def fit_world(places: Mapping[str, Mothers]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    leading: dict[str, Array] = {code: np.zeros(len(place.years)) for code, place in places.items()}
    for g in ORDER:
        series = {code: place.series(g, leading[code]) for code, place in places.items()}
        fit = SpaceTime.fit(series, MODELS[g])
        arrays |= fit.to_arrays(str(GROUPS[g]))
        leading = {code: fit.posterior(code, own).mean for code, own in series.items()} if g == LEADING else leading
    return arrays


def fit_place(code: str, place: Mothers, world: Mapping[str, Array]) -> tuple[Array, Gaussian]:
    """Rates (year, group), with ages 10-14 and 50-54 from their neighbours, and the log TFR."""
    years = len(place.years)
    rates, leading, factors = np.zeros((years, len(GROUPS))), np.zeros(years), []
    for g in ORDER:
        posterior = SpaceTime.from_arrays(world, str(GROUPS[g]), MODELS[g]).posterior(code, place.series(g, leading))
        rates[:, g], leading = HIGHEST[g] * expit(posterior.mean), posterior.mean if g == LEADING else leading
        factors.append((rates[:, g] * expit(-posterior.mean))[:, None] * np.linalg.cholesky(posterior.covariance))
    rates[:, [0, -1]] = END_SHARES * rates[:, [1, -2]]
    total, together = rates.sum(axis=1), np.sum(factors, axis=0)
    spread = SHARED_ERROR * together @ together.T + (1 - SHARED_ERROR) * sum(factor @ factor.T for factor in factors)
    return rates, Gaussian(np.log(5 * total), spread / np.outer(total, total))
