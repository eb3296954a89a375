"""SVD-Comp (Clark 2019; Houle and others 2022): age patterns from child and adult mortality, HIV prevalence and ART.

Logit qx at ages 0-99 is a mean plus a few singular vectors, whose weights are regressed on those four.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lexisflow.core.ages import AGES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.matching import single_age_rates

COMPONENTS, MODELLED_AGES = 6, 100
# Untreated, half of those infected die within about ten years (Todd and others 2007), so deaths trail prevalence.
LAG = 6
# Simulated epidemics: the usual age of death from AIDS, and its rate at that age per unit of untreated prevalence.
PEAK_AGE, PEAK_RATE = {"female": 34.0, "male": 41.0}, 0.14


@dataclass(frozen=True)
class SvdComp:
    """One sex's `mean` (age), `components` (component, age) and `coefficients` (regressor, component)."""

    sex: str
    mean: Array
    components: Array
    coefficients: Array

    def rates(self, q5: Array, q45: Array, untreated: Array) -> Array:
        """Rates (table, age 0-99) that have about these probabilities."""
        qx = expit(self.mean + _regressors(q5, q45, untreated) @ self.coefficients @ self.components)
        return single_age_rates(qx, self.sex)


def untreated_prevalence(prevalence: Array, art: Array) -> Array:
    """(year, 2): the prevalence of the year and of `LAG` years before, times the share not on ART in the year."""
    return np.stack([prevalence, prevalence[np.maximum(np.arange(len(art)) - LAG, 0)]], axis=1) * (1 - art)[:, None]


def _regressors(q5: Array, q45: Array, untreated: Array) -> Array:
    child, adult = logit(q5) + 2.5, logit(q45) + 1
    # The share of adult deaths that are from AIDS levels off, and the pattern with it.
    hiv = untreated / (untreated + 0.4 * -np.log1p(-q45)[:, None])
    plain = np.stack([np.ones_like(child), child, adult, child**2 / 4, adult**2 / 4, child * adult / 4], axis=1)
    return np.hstack([plain, hiv, hiv * adult[:, None]])


def hiv_age_pattern(sex: str) -> Array:
    """Relative death rates from AIDS, log-normal in age."""
    return np.exp(-(np.log(np.maximum(AGES - 10, 0.1) / (PEAK_AGE[sex] - 10)) ** 2) / (2 * 0.38**2))


def simulate_epidemics(mx: Array, sex: str, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rates (table, age) with deaths from AIDS added, and the untreated prevalences behind them."""
    untreated = rng.uniform(0, 0.5, (len(mx), 1)) ** 2 * rng.uniform(0.7, 1.3, (len(mx), 2))
    return mx + PEAK_RATE * untreated[:, 1:] * hiv_age_pattern(sex), untreated


def fit_svd_comp(mx: Array, untreated: Array, sex: str) -> SvdComp:
    """From crisis-free rates (table, age). Tables with an epidemic count as much in all as those without."""
    table = life_table(mx, sex)
    y = logit(np.clip(table.qx[:, :MODELLED_AGES], 1e-6, 0.9))
    epidemic = untreated.max(axis=1) > 0.01
    weight = 1 / np.where(epidemic, epidemic.sum(), (~epidemic).sum())
    mean = weight @ y / weight.sum()
    components = np.linalg.eigh(((y - mean).T * weight) @ (y - mean))[1][:, ::-1][:, :COMPONENTS].T
    design = _regressors(table.q(0, 5), table.q(15, 45), untreated)
    # The ridge keeps a model that is fitted to one country's tables usable a little beyond them.
    ridge = 1e-4 * np.eye(design.shape[1])
    coefficients = np.linalg.solve(
        (design.T * weight) @ design + ridge, (design.T * weight) @ (y - mean) @ components.T
    )
    return SvdComp(sex, mean, components, coefficients)
